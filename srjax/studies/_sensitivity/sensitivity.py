"""`sensitivity`: which inputs matter."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from srjax._core import PROBABILITY, Domain, InputError, Note, Readable, jsonable
from srjax.execution.internal import using
from srjax.policies.internal import StudyOptimum
from srjax.studies._inputs import Inputs
from srjax.studies._sensitivity.one_at_a_time import elasticities, switches, vary, within
from srjax.studies._sensitivity.sobol import sobol_indices
from srjax.studies._spec.distributions import Distribution
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._uncertainty.sampler import FITTED, prepare_uncertain, sampler_of

_SAMPLES = Domain(64, 2**18, closed_low=True, closed_high=True, whole=True)


@dataclass(frozen=True)
class Effect:
    """One input, moved alone from its `value`.

    `elasticity` is the percentage by which the optimal cost moves for one percent of the input;
    `is_secant` says that it was measured over ±10%, as the cost moves in steps. `costs` are the
    optimal costs at the two `ends` of its range. `switch_below` and `switch_above` give the nearest
    `value` at which the decision changes, and the new decision; None if there is none within a
    factor of 100.
    """

    value: float
    elasticity: float
    is_secant: bool
    ends: tuple[float, float]
    costs: tuple[float, float]
    switch_below: dict[str, float] | None
    switch_above: dict[str, float] | None

    @property
    def swing(self) -> float:
        return abs(self.costs[1] - self.costs[0])


@dataclass(frozen=True)
class Share:
    """An input's share of an output's variance: alone, and with all its interactions."""

    first: float
    first_interval: tuple[float, float]
    total: float
    total_interval: tuple[float, float]


@dataclass(frozen=True, repr=False)
class Sensitivity(Readable):
    """Which inputs move the optimum.

    Attributes:
        optimum: The optimum before any input is moved.
        effects: For each input, what moving it alone does. The widest swing comes first.
        sobol: The shares of variance, by output and then by input.
        level: The level of their intervals.
        warnings: What must be said about the inputs and the samples.
    """

    optimum: StudyOptimum
    effects: dict[str, Effect]
    sobol: dict[str, dict[str, Share]]
    level: float
    warnings: list[Note]
    _inputs: Inputs

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(
            {
                "optimum": self.optimum.to_dict(),
                "effects": {key: asdict(effect) for key, effect in self.effects.items()},
                "sobol": {
                    output: {key: asdict(share) for key, share in shares.items()}
                    for output, shares in self.sobol.items()
                },
                "level": self.level,
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Sensitivity({', '.join(self.effects)})"


def sensitivity(
    study: StudyLike,
    *,
    data: Any = None,
    spread: float = 0.2,
    samples: int = 2048,
    level: float = 0.9,
    tolerance: float = 0.05,
    device: str | None = None,
) -> Sensitivity:
    """Elasticities, tornado ranges, switch values and Sobol indices of a study's optimum.

    The Sobol indices vary the keys of [uncertainty], or without that table every key. A fitted
    model is one input, `fitted_model`.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: A file, a frame or FaultData to use in place of the study's data.
        spread: An input without a distribution ranges over its value, plus or minus this share.
        samples: The base samples for the Sobol indices.
        level: An input with a distribution ranges over this central share of it. It is also the
            level of the indices' intervals.
        tolerance: A continuous decision has changed when it has moved by this share of itself.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.

    Example:
        >>> import srjax
        >>> result = srjax.sensitivity("study.toml", samples=64)  # written by `srjax init`
        >>> print(round(result.effects["test_cost"].elasticity, 2))
        0.47
    """
    study = as_study(study, data)
    options = {"spread": spread, "level": level, "tolerance": tolerance}
    spread, level, tolerance = (PROBABILITY.one(*pair) for pair in options.items())
    samples = int(_SAMPLES.one("samples", samples))
    with using(device):
        inputs = prepare_uncertain(study)
        best = inputs.optimize()
        if math.isnan(best.cost):
            raise InputError(
                f"there is no optimum to vary: {inputs.warnings_of(best)[0]}", source=study._source
            )
        effects = effects_of(inputs, best, spread, level, tolerance)
        sobol, notes = _sobol(inputs, effects, samples, level)
    return Sensitivity(
        best, effects, sobol, level, [*inputs.warnings, *inputs.warnings_of(best), *notes], inputs
    )


def effects_of(
    inputs: Inputs, best: Any, spread: float, level: float, tolerance: float
) -> dict[str, Effect]:
    model, study = inputs.require_model(), inputs.study
    # At a family's limit its shape parameters are no estimates, so moving them means nothing.
    is_at_limit = inputs.fit is not None and inputs.fit.status == "boundary"
    moved = {
        key: own for key, own in inputs.model_keys.items() if own == model._size or not is_at_limit
    }
    values = {key: model.params[own] for key, own in moved.items()} | inputs.policy.params
    base = {key: float(value) for key, value in values.items() if math.isfinite(value)}

    def ends(key: str) -> np.ndarray:
        if key in study._distributions:
            return study._distributions[key].quantile([0.5 - level / 2, 0.5 + level / 2])
        return within(inputs.domains[key], base[key] + abs(base[key]) * np.array([-spread, spread]))

    ranges = {key: ends(key) for key in base}
    costs, slopes = vary(inputs, base, ranges), elasticities(inputs, base, best)
    changes = switches(inputs, base, best, tolerance)
    effects = {
        key: Effect(
            value,
            slopes[key],
            key in inputs.policy.stepped,
            tuple(ranges[key].tolist()),
            tuple(costs[key]["cost"].tolist()),
            *(found and {"value": found[0]} | found[1] for found in changes[key]),  # type: ignore[arg-type]
        )
        for key, value in base.items()
    }
    return dict(sorted(effects.items(), key=lambda item: -np.nan_to_num(item[1].swing, nan=np.inf)))


def _sobol(
    inputs: Inputs, effects: dict[str, Effect], samples: int, level: float
) -> tuple[dict[str, dict[str, Share]], list[Note]]:
    domains = inputs.policy.domains if inputs.is_fitted else inputs.domains
    distributions = inputs.study._distributions or {
        key: Distribution(
            "uniform", dict(zip(("low", "high"), each.ends, strict=True)), domains[key]
        )
        for key, each in effects.items()
        if key in domains and each.ends[0] < each.ends[1]
    }
    sampler, _ = sampler_of(inputs, distributions, 4 * samples)
    if sampler.curves:
        # In order of cost, the fitted model is a smooth input, which quasi-random points need.
        order = np.argsort(sampler.solve({FITTED: np.arange(sampler.curves)}).cost)
        sampler = replace(sampler, model=sampler.model._take(order))
    keys = [*([FITTED] if sampler.curves else []), *distributions]

    def solve(shares: np.ndarray) -> dict[str, np.ndarray]:
        columns = sampler.solve(sampler.values(dict(zip(keys, shares, strict=True))))._columns()
        return {name: columns[name] for name in ("cost", *inputs.policy.decisions)}

    found, lost = sobol_indices(solve, len(keys), samples, level, inputs.study.seed)
    shares = {
        output: {
            key: Share(first[0], tuple(first[1:]), total[0], tuple(total[1:]))
            for key, (first, total) in zip(keys, np.moveaxis(table, -1, 0).tolist(), strict=True)
        }
        for output, table in found.items()
    }
    return shares, [Note("sobol_samples_lost", count=lost)] if lost else []
