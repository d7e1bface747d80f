"""`sensitivity`: which inputs matter."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from srjax._domains import PROBABILITY, Domain
from srjax._errors import InputError
from srjax._tables import Block, Readable, Table, jsonable, number, warning_blocks
from srjax.execution._devices import using
from srjax.studies._distributions import Distribution
from srjax.studies._inputs import Inputs
from srjax.studies._one_at_a_time import elasticities, switches, vary, within
from srjax.studies._sampler import FITTED, prepare_uncertain, sampler_of
from srjax.studies._sobol import sobol_indices
from srjax.studies._study import as_study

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
    """`effects` by input, the widest swing first; and `sobol` by output, then by input."""

    optimum: Any
    effects: dict[str, Effect]
    sobol: dict[str, dict[str, Share]]
    level: float
    warnings: list[str]
    _inputs: Inputs

    def to_dict(self) -> dict[str, Any]:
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

    def _effects_table(self) -> Table:
        def switch(found: dict[str, float] | None) -> str:
            return "never" if found is None else number(found["value"], 5)

        rows = [
            (
                key,
                number(each.value),
                f"{each.elasticity:+.3g}{'*' * each.is_secant}",
                " to ".join(map(number, each.ends)),
                " to ".join(number(cost, 6) for cost in each.costs),
                switch(each.switch_below),
                switch(each.switch_above),
            )
            for key, each in self.effects.items()
        ]
        columns = ["input", "value", "elasticity", "range", "optimal cost", "switch below", "above"]
        return Table("One input at a time", columns, rows)

    def _blocks(self) -> list[Block]:
        def span(value: float, ends: tuple[float, float]) -> str:
            return f"{value:.3f} ({ends[0]:.3f} to {ends[1]:.3f})"

        names = self._inputs.policy.decisions
        decision = ", ".join(f"{name} {number(getattr(self.optimum, name))}" for name in names)
        ordered = sorted(self.sobol["cost"].items(), key=lambda item: -item[1].total)
        rows = [
            (
                key,
                span(each.first, each.first_interval),
                span(each.total, each.total_interval),
                *(f"{self.sobol[name][key].total:.3f}" for name in names),
            )
            for key, each in ordered
        ]
        columns = ["input", "cost, alone", "cost, in all", *(f"{name}, in all" for name in names)]
        secant = " * Measured over ±10%, since the cost moves in steps."
        return [
            *warning_blocks(self.warnings),
            f"The optimum is {decision}, at a cost of {number(self.optimum.cost, 6)}. The cost is "
            f"most sensitive to {next(iter(self.effects))}.",
            self._effects_table(),
            "An elasticity of 0.5 means that 1% more of the input adds 0.5% to the optimal cost. "
            "A switch is the nearest value at which the decision changes."
            + secant
            * any(each.is_secant for each in self.effects.values()),
            Table(f"Shares of variance (Sobol indices, {self.level:.0%} intervals)", columns, rows),
        ]

    def __repr__(self) -> str:
        return f"Sensitivity({', '.join(self.effects)})"


def sensitivity(
    study: Any,
    *,
    data: Any = None,
    spread: float = 0.2,
    samples: int = 2048,
    level: float = 0.9,
    tolerance: float = 0.05,
    device: str | None = None,
) -> Sensitivity:
    """Elasticities, tornado ranges, switch values and Sobol indices of a study's optimum.

    An input ranges over the central `level` of its [uncertainty] distribution, or else over
    ±`spread` of its value. The Sobol indices vary the keys of [uncertainty], or without that
    table every key; a fitted model is one input, `fitted_model`. A continuous decision has
    changed when it has moved by `tolerance` of itself.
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
                f"{study._source}: there is no optimum to vary: {inputs.warnings_of(best)[0]}"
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
    values = (
        {model._size: model.params[model._size]} if is_at_limit else model.params
    ) | inputs.policy.params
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
            key in inputs.policy._stepped,
            tuple(ranges[key].tolist()),
            tuple(costs[key]["cost"].tolist()),
            *(found and {"value": found[0]} | found[1] for found in changes[key]),  # type: ignore[arg-type]
        )
        for key, value in base.items()
    }
    return dict(sorted(effects.items(), key=lambda item: -np.nan_to_num(item[1].swing, nan=np.inf)))


def _sobol(
    inputs: Inputs, effects: dict[str, Effect], samples: int, level: float
) -> tuple[dict[str, dict[str, Share]], list[str]]:
    domains = dict(inputs.policy.domains) | (
        {} if inputs.is_fitted else dict(inputs.require_model().domains)
    )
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
    note = f"{lost:,} of the Sobol samples had no optimum, and are left out of the indices."
    return shares, [note] if lost else []
