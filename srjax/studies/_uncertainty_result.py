"""What an uncertainty study gives."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from srjax._tables import Block, Readable, Table, jsonable, number, quantity, warning_blocks
from srjax.inference._ensemble import central
from srjax.studies._inputs import Inputs
from srjax.studies._sampler import Curves

_LOOSEST_MEAN = 0.25


@dataclass(frozen=True)
class Range:
    low: float
    median: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray, level: float) -> "Range":
        return cls(*central(values, level).tolist())

    def __str__(self) -> str:
        return f"{number(self.low, 5)} to {number(self.high, 5)}"


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate and its standard error."""

    value: float
    stderr: float

    def __str__(self) -> str:
        return f"{number(self.value, 6)} ± {number(self.stderr, 2)}"


@dataclass(frozen=True)
class Choice:
    """One decision, taken in every draw.

    `cost` is its mean and `cvar` the mean over the dearest tail. `expected_range` comes from the
    uncertain inputs alone; `realised_range` adds the randomness of the fault counts. With a
    target or a cap, `meets_target` is the share of draws in which the decision keeps it.
    """

    decision: dict[str, float]
    cost: Estimate
    cvar: Estimate
    expected_range: Range
    realised_range: Range
    meets_target: float | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Uncertainty(Readable):
    """Three decisions, and the range of the optimum that each draw has for itself.

    `plug_in` takes the best estimates as true, `expected` has the least mean cost, and `cautious`
    the least CVaR. `regret` is what `plug_in` costs above `expected`, and `value_of_information`
    what knowing the truth would save beyond that. `counts` gives the draws by status, `unbounded`
    those with no finite total of faults, and `samples` every draw's inputs and optimum.
    """

    draws: int
    level: float
    risk: float
    optimum: dict[str, Range]
    plug_in: Choice | None
    expected: Choice
    cautious: Choice
    regret: Estimate | None
    value_of_information: Estimate
    counts: dict[str, int]
    unbounded: int
    samples: dict[str, np.ndarray]
    warnings: list[str]
    _inputs: Inputs
    _curves: Curves | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            return asdict(value) if isinstance(value, Range | Estimate | Choice) else value

        shown = {k: v for k, v in vars(self).items() if k != "samples" and not k.startswith("_")}
        return jsonable(plain(shown) | {"seed": self._inputs.study.seed})

    @property
    def _is_mean_reliable(self) -> bool:
        return self.expected.cost.stderr < _LOOSEST_MEAN * abs(self.expected.cost.value) + 1e-300

    def _recommendation(self) -> str:
        if not self._is_mean_reliable:
            return "A few extreme draws rule the mean cost, so no decision is reliably the best."
        unit = self._inputs.unit
        decision = ", ".join(
            f"{name} {quantity(v, unit)}" for name, v in self.expected.decision.items()
        )
        cost = f"at a mean cost of {number(self.expected.cost.value, 6)}"
        return f"Allowing for what is uncertain, the best on average is {decision}, {cost}."

    def _sources(self) -> str:
        study, sources = self._inputs.study, []
        if self._curves is not None and self._curves.posterior is not None:
            sources.append("the model's family and parameters, allowing for bursts")
        elif self._curves is not None:
            sources.append(
                f'the parameters of {study.family} (name = "auto" also doubts the family)'
            )
        return f"{self.draws:,} draws of {'; '.join([*sources, *study._distributions])}"

    def _choices(self) -> Table:
        tail = f"dearest {1 - self.risk:.0%}"
        choices = {
            "plug-in": self.plug_in,
            "least mean cost": self.expected,
            f"least in the {tail}": self.cautious,
        }
        shown = {name: choice for name, choice in choices.items() if choice is not None}
        rows: list[list[Any]] = [
            [name, *(number(choice.decision[name]) for choice in shown.values())]
            for name in self.expected.decision
        ]
        labels = {
            "cost": "mean cost",
            "cvar": f"mean of the {tail}",
            "expected_range": f"expected cost, {self.level:.0%} range",
            "realised_range": "the same with chance counts",
        }
        rows += [
            [text, *(str(getattr(c, key)) for c in shown.values())] for key, text in labels.items()
        ]
        if self.expected.meets_target is not None:
            rows.append(
                ["chance of meeting the target", *(f"{c.meets_target:.0%}" for c in shown.values())]
            )
        return Table("One decision for all draws (± is Monte Carlo error)", ["", *shown], rows)

    def _blocks(self) -> list[Block]:
        rows = [
            (name.replace("_", " "), *vars(each).values()) for name, each in self.optimum.items()
        ]
        title = f"The optimum, if each draw were known to be true ({self.level:.0%} range)"
        regret = (
            ""
            if self.regret is None
            else f"Taking the plug-in decision costs {self.regret} more on average. "
        )
        return [
            *warning_blocks(self.warnings),
            self._recommendation(),
            f"From {self._sources()}. Times are in units of one {self._inputs.unit}.",
            self._choices(),
            f"{regret}Knowing the truth before deciding would save {self.value_of_information}.",
            Table(title, ["", "low", "median", "high"], rows),
        ]

    def __repr__(self) -> str:
        return f"Uncertainty(expected={self.expected.decision}, draws={self.draws})"
