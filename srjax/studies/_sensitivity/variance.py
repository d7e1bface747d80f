"""The share of the variance of the cost and of each decision that is due to each input."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from srjax._core import Note
from srjax.decisions.internal import cost_at
from srjax.studies._sensitivity.one_at_a_time import Effect
from srjax.studies._sensitivity.problem import Columns, Problem
from srjax.studies._sensitivity.sobol import sobol_indices
from srjax.studies._spec.distributions import Distribution
from srjax.studies._spec.uncertainty_table import Doubts
from srjax.studies._uncertainty.sampler import FITTED, Sampler, sampler_of


@dataclass(frozen=True)
class Share:
    """An input's share of an output's variance: alone, and with all its interactions."""

    first: float
    first_interval: tuple[float, float]
    total: float
    total_interval: tuple[float, float]


def shares_of(
    problem: Problem, effects: Mapping[str, Effect], samples: int, level: float
) -> tuple[dict[str, dict[str, Share]], list[Note]]:
    """Return the Sobol indices by output and then by input, and any warnings."""
    inputs, doubts = problem.inputs, problem.inputs.study._doubts
    domains = inputs.policy.domains if inputs.is_fitted else inputs.domains
    distributions = doubts.distributions or {
        key: Distribution("uniform", dict(zip(("low", "high"), v.ends, strict=True)), domains[key])
        for key, v in effects.items()
        if key in domains and v.ends[0] < v.ends[1]
    }
    sampler, _ = sampler_of(inputs, Doubts({}), 4 * samples)
    solve = (_on_forecast if inputs.is_on_forecast else _on_fit)(problem, sampler)
    keys = [*[FITTED] * bool(sampler.curves), *distributions]
    # In order of cost, the curves are a smooth input, which quasi-random points need.
    order = (
        np.argsort(solve({FITTED: np.arange(sampler.curves)})["cost"]) if sampler.curves else None
    )

    def outputs(points: np.ndarray) -> Columns:
        shares = dict(zip(keys, points, strict=True))
        values = {key: each.quantile(shares[key]) for key, each in distributions.items()}
        if order is not None:
            values[FITTED] = order[(shares[FITTED] * len(order)).astype(int)]
        columns = solve(values)
        return {name: columns[name] for name in ("cost", *inputs.policy.decisions)}

    found, lost = sobol_indices(outputs, len(keys), samples, level, inputs.study.seed)
    shares = {
        output: {
            key: Share(first[0], tuple(first[1:]), total[0], tuple(total[1:]))
            for key, (first, total) in zip(keys, np.moveaxis(table, -1, 0).tolist(), strict=True)
        }
        for output, table in found.items()
    }
    notes = [Note("sobol_takes_independent")] * bool(doubts.correlated or len(doubts.table) > 1)
    return shares, notes + [Note("sobol_samples_lost", count=lost)] * bool(lost)


def _on_fit(problem: Problem, sampler: Sampler) -> Callable[[Columns], Columns]:
    return lambda values: sampler.solve(values)._columns()


def _on_forecast(problem: Problem, sampler: Sampler) -> Callable[[Columns], Columns]:
    """The decision is the recommendation, and the cost is what it has to come in a drawn curve."""

    def solve(values: Columns) -> Columns:
        found = problem.solve(**{key: each for key, each in values.items() if key != FITTED})
        model, policy = sampler.build(values)
        decision = {name: found[name] + 0.0 * values[FITTED] for name in policy.decisions}
        cost = cost_at(policy, model, list(decision.values()))
        return decision | {"cost": cost - (found["cost"] - found["to_come"])}

    return solve
