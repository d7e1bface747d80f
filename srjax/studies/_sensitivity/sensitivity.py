"""`sensitivity`: which inputs matter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Unpack, cast

import numpy as np

from srjax._core import PROBABILITY, Domain, InputError, Note, Readable, Tabular, jsonable
from srjax.data import FaultData
from srjax.decisions import Recommendation
from srjax.decisions.internal import answer
from srjax.execution.internal import using
from srjax.models import Model
from srjax.policies import Policy
from srjax.policies.internal import StudyOptimum, optimum_of
from srjax.studies._inputs import Inputs, prepare_on_basis
from srjax.studies._sensitivity.one_at_a_time import Effect, effects_of
from srjax.studies._sensitivity.problem import Problem
from srjax.studies._sensitivity.two_way import DecisionMap, checked_keys, map_of
from srjax.studies._sensitivity.variance import Share, shares_of
from srjax.studies._spec.calling import Asked, study_of, takes_a_policy
from srjax.studies._spec.loading import StudyLike

_SAMPLES = Domain(64, 2**18, closed_low=True, closed_high=True, whole=True)


@dataclass(frozen=True, repr=False)
class Sensitivity(Readable, Tabular):
    """Which inputs move the best decision and its cost.

    Attributes:
        optimum: The best decision before any input is moved.
        effects: For each input, what moving it alone does. The widest swing comes first.
        sobol: The shares of variance, by output and then by input.
        level: The level of their intervals.
        warnings: What must be said about the inputs and the samples.
        two_way: The best decision as two inputs move together, unless there are fewer.
        recommended: On the forecast, the recommendation, whose decision and cost `optimum` holds.
    """

    optimum: StudyOptimum
    effects: dict[str, Effect]
    sobol: dict[str, dict[str, Share]]
    level: float
    warnings: list[Note]
    _inputs: Inputs
    two_way: DecisionMap | None = None
    recommended: Recommendation | None = None

    @property
    def basis(self) -> str:
        """What the figures rest on: the `forecast`, or the `fit`."""
        return "fit" if self.recommended is None else "forecast"

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(
            {
                "basis": self.basis,
                "optimum": self.optimum.to_dict(),
                "recommended": self.recommended and self.recommended.to_dict(),
                "effects": {key: asdict(effect) for key, effect in self.effects.items()},
                "two_way": self.two_way and self.two_way.to_dict(),
                "sobol": {
                    output: {key: asdict(share) for key, share in shares.items()}
                    for output, shares in self.sobol.items()
                },
                "level": self.level,
                "warnings": self.warnings,
            }
        )

    def _table(self) -> dict[str, Any]:
        def row(key: str, effect: Effect) -> dict[str, Any]:
            pairs = {"value": effect.ends, "cost": effect.costs}
            pairs |= {"to_come": effect.costs_to_come} if effect.costs_to_come else {}
            found = {"input": key, "value": effect.value, "elasticity": effect.elasticity}
            found |= {
                f"{k}_{end}": v[at]
                for k, v in pairs.items()
                for at, end in enumerate(("low", "high"))
            }
            for side in ("below", "above"):
                switch, flips = (getattr(effect, f"{name}_{side}") for name in ("switch", "flips"))
                found[f"switch_{side}"] = switch["value"] if switch else np.nan
                found[f"flip_{side}"] = flips[0]["value"] if flips else np.nan
            return found | {"swing": effect.swing}

        rows = [row(*item) for item in self.effects.items()]
        return {name: [each[name] for each in rows] for name in rows[0]}

    def __repr__(self) -> str:
        return f"Sensitivity({', '.join(self.effects)})"


@takes_a_policy
def sensitivity(
    study: StudyLike | FaultData,
    *,
    data: Any = None,
    policy: Policy[Any] | None = None,
    distributions: Mapping[str, Any] | None = None,
    two_way: Sequence[str] | None = None,
    basis: str | None = None,
    model: str | type[Model] | None = None,
    spread: float = 0.2,
    samples: int = 2048,
    level: float = 0.9,
    tolerance: float = 0.05,
    seed: int | None = None,
    device: str | None = None,
    **asked: Unpack[Asked],
) -> Sensitivity:
    """Return how far each input moves the cost, and where it changes the decision or the action.

    Call it as `sensitivity(study)` or as `sensitivity(data, policy)`. The Sobol indices vary the
    keys of [uncertainty], or without that table every key. The curve of faults is one input,
    `fitted_model`.

    Args:
        study: A TOML file, its tables as a dict, or a Study. With a `policy`, the fault data.
        data: A file, a frame or FaultData to use in place of the study's data.
        policy: The costs.
        distributions: More lines of the [uncertainty] table, as a dict.
        two_way: The two keys of the map. By default, those with the widest swings.
        basis: `forecast` for the recommendation and the cost that is still to come, or `fit` for
            the optimum of the fitted curve and its whole cost. By default it is the study's, or
            with a `policy` the forecast.
        model: One family to trust, as for `recommend`.
        spread: An input without a distribution ranges over its value, plus or minus this share.
        samples: The base samples for the Sobol indices.
        level: An input with a distribution ranges over this central share of it. It is also the
            level of the indices' intervals.
        tolerance: A continuous decision has changed when it has moved by this share of itself.
        seed: The seed of the samples, in place of the study's.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.
        **asked: `earlier`, `prior`, `min_release` and `max_release`, as for `recommend`.

    Example:
        >>> import srjax
        >>> result = srjax.sensitivity("study.toml", samples=64)  # written by `srjax init`
        >>> print([flip["action"] for flip in result.effects["test_cost"].flips_above])
        ['release_on_date', 'release_now']
    """
    tables = {"uncertainty": distributions or {}}
    study = study_of(study, data, policy, asked, tables, basis=basis, seed=seed, model=model)
    options = {"spread": spread, "level": level, "tolerance": tolerance}
    spread, level, tolerance = (PROBABILITY.one(*pair) for pair in options.items())
    samples = int(_SAMPLES.one("samples", samples))
    with using(device):
        inputs = prepare_on_basis(study)
        problem, (best, advice, own) = Problem.of(inputs), _best(inputs)
        two_way = two_way and checked_keys(problem, two_way)
        effects = effects_of(problem, spread, level, tolerance)
        grid = map_of(problem, two_way or list(effects)[:2]) if len(effects) > 1 else None
        sobol, notes = shares_of(problem, effects, samples, level)
    notes = [*inputs.warnings_of_study, *study._doubts.warnings, *own, *notes]
    return Sensitivity(
        best, effects, sobol, level, list(dict.fromkeys(notes)), inputs, grid, advice
    )


def _best(inputs: Inputs) -> tuple[StudyOptimum, Recommendation | None, list[Note]]:
    advice = answer(inputs.question) if inputs.is_on_forecast else None
    if advice is None:
        notes = inputs.warnings_of(best := inputs.optimize())
    else:
        columns = advice.decision | advice.figures | {"cost": advice.cost}
        best, notes = cast(StudyOptimum, optimum_of(columns, advice._code)), advice.warnings
    if math.isnan(best.cost):
        raise InputError(f"there is no optimum to vary: {notes[-1]}", source=inputs.study._source)
    return best, advice, notes
