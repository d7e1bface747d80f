"""How far a decision's cost may stray, and how many faults may show."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from srjax.decisions._costs import KIND_SHIFT, Costs
from srjax.decisions._decide import Decision, for_each_draw
from srjax.decisions._scenarios import Cases, Shared
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import hot_kernel, library_of, map_in_bulk
from srjax.inference.internal import Mixture, central
from srjax.models.internal import Tabulated
from srjax.policies import Policy

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Column = Float[np.ndarray, " scenario"]
    Draws = Float[np.ndarray, "scenario draw"]

DRAWN_BLOCK = 62
"""The scenarios whose draws fit a processor's cache."""


def cost_range(cases: Cases, shared: Shared, decision: Decision) -> tuple[Column, Column, Any]:
    """Return the two ends of each decision's likely cost, and whether its faults all had prices."""
    rows = cases, decision.values
    costs, has_prices = map_in_bulk(_cost_draws, rows, shared, block=DRAWN_BLOCK)
    low, _, high = central(costs.T, shared.level)
    return low, high, has_prices


def alarm_of(cases: Cases, shared: Shared) -> Column:
    """Return the top of the range of the faults that show before the review."""
    line = cases.timeline
    return central(counts_until(line.review, line, cases.mixed(shared), shared).T, shared.level)[2]


def counts_until(
    time: Column, line: Timeline, draws: Mixture, shared: Shared, repeats: int = 1
) -> Draws:
    """Return draws of the faults from today up to a time, with each curve used so many times."""
    means, xp = draws.of_draws(line.faults_until(time, draws.curves)), library_of(time, draws)
    means, dispersion = (xp.tile(each, repeats) for each in (means, draws.dispersion))
    return shared.noise.at(np.arange(means.shape[1])).counts(xp.maximum(means, 0.0), dispersion)


def faults_so_far(policy: Policy[Any], curve: Tabulated, line: Timeline) -> Column:
    """Return the faults that have shown since the policy began to count them."""
    today = line.today_on_curve
    origin = library_of(policy, today).minimum(policy.time_origin() + 0 * today, today)
    return curve.left_at(origin) - curve.left_at(today)


def cost_draws(
    cases: Cases, shared: Shared, values: np.ndarray, draws: Mixture
) -> tuple[Draws, Bool[np.ndarray, " scenario"]]:
    """Return the cost in each draw with the chance in its counts, and if all those had a price."""
    past = faults_so_far(cases.policy, cases.mean, cases.timeline)[:, None]
    (policy, decision), curves = for_each_draw((cases.policy, tuple(values.T)), draws.curves)
    ahead = Costs(curves, policy, decision, 0 * past, past).ahead(
        (math.inf,) * len(decision), lambda figure: draws.of_draws(figure.reshape(len(past), -1))
    )
    places = np.arange(draws.dispersion.shape[1])
    realised = ahead.realised(
        draws.dispersion, lambda kind: shared.noise.at(np.roll(places, KIND_SHIFT * kind))
    )
    return realised, cast(np.ndarray, ahead.has_prices.all(1))


@hot_kernel
def _cost_draws(rows: tuple[Cases, np.ndarray], shared: Shared) -> tuple[Draws, np.ndarray]:
    return cost_draws(rows[0], shared, rows[1], rows[0].mixed(shared))
