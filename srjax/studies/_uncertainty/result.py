"""What an uncertainty study gives."""

import functools
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from srjax._core import Note, Readable, Tabular, Value, jsonable, phrase
from srjax.decisions.internal import next_period, value_of_next_period
from srjax.inference.internal import CurveDraws, central
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty.kept import KeptDraws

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
        return phrase(self)


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate and its standard error."""

    value: float
    stderr: float

    def __str__(self) -> str:
        return phrase(self)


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
class Uncertainty(Readable, Tabular):
    """Three decisions, and the range of the optimum that each draw has for itself.

    Attributes:
        draws: The number of draws.
        level: The chance that a range is meant to hold.
        risk: The quantile above which costs count for `cautious`.
        optimum: For each decision and for the cost, the range over the draws' own optima.
        plug_in: The decision at the study's own values. On the forecast it is the recommendation,
            and on the fit it takes the best estimates as true.
        expected: The decision with the least mean cost.
        cautious: The decision with the least mean of the dearest costs (CVaR).
        regret: What `plug_in` costs above `expected`, on average.
        value_of_information: What knowing the truth before deciding would save beyond that.
        counts: The draws by the status of their optimum.
        unbounded: The draws with no finite total of faults.
        samples: Every draw's inputs and optimum.
        warnings: What must be said about the inputs and the draws.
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
    warnings: list[Note]
    _inputs: Inputs
    _curves: CurveDraws | None = field(repr=False)
    _kept: KeptDraws = field(repr=False)

    @property
    def basis(self) -> str:
        """What the draws rest on: the `forecast`, or the `fit`."""
        return "forecast" if self._inputs.is_on_forecast else "fit"

    @property
    def next_period(self) -> float | None:
        """The length of one more period. For exact failure times, it lasts until the review."""
        if self.basis == "fit":
            return None
        return next_period(self._inputs.question.forecasts()[0].timeline).item()

    @functools.cached_property
    def value_of_next_period(self) -> float | None:
        """What planning again after one more period would save on average, at the study's values.

        It leaves out what the period costs and the faults that it catches, which are in every
        decision's cost. It is None on the fit, and where nothing can be decided after that period.
        """
        return None if self.basis == "fit" else value_of_next_period(self._inputs.question)

    def costs(self, *, realised: bool = False, **decision: Value) -> np.ndarray:
        """Return the cost of any decisions in each draw, from which to work out any risk measure.

        The draws lie along a last axis, in the order of `samples`. An invalid one costs NaN.

        Args:
            realised: Whether to add the chance in how many faults show.
            **decision: Decisions by name, such as `release=30`, which may be arrays. One that is
                left out is that of `expected`.

        Example:
            >>> import srjax
            >>> result = srjax.uncertainty("uncertainty.toml", draws=500)  # by `srjax init --all`
            >>> print(result.costs(release=[30, 40], maintenance=20).shape)
            (2, 500)
        """
        return self._kept.costs(self.expected.decision | decision, realised)

    def _table(self) -> dict[str, Any]:
        choices = {name: getattr(self, name) for name in ("plug_in", "expected", "cautious")}
        costs = {f"cost_{k}": self.costs(**v.decision) for k, v in choices.items() if v is not None}
        return self.samples | costs

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            return asdict(value) if isinstance(value, Range | Estimate | Choice) else value

        shown = {k: v for k, v in vars(self).items() if k != "samples" and not k.startswith("_")}
        shown |= {k: getattr(self, k) for k in ("basis", "next_period", "value_of_next_period")}
        return jsonable(plain(shown) | {"seed": self._inputs.study.seed})

    @property
    def _is_mean_reliable(self) -> bool:
        return self.expected.cost.stderr < _LOOSEST_MEAN * abs(self.expected.cost.value) + 1e-300

    def __repr__(self) -> str:
        return f"Uncertainty(expected={self.expected.decision}, draws={self.draws})"
