"""What being wrong about a decision would waste, and whether today's step is firm."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from srjax.decisions._costs import cost_at
from srjax.decisions._decide import LIMITS, Decision, cheapest, for_each_draw
from srjax.decisions._limits import Limits
from srjax.decisions._scenarios import Cases, Shared
from srjax.execution.internal import library_of
from srjax.inference.internal import Mixture
from srjax.models import Model

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Column = Float[np.ndarray, " scenario"]

FIRM = 0.05
"""A step is firm if being wrong would waste less than this share of the cost still to come, and the
opposite step would cost more than this share more."""

# The draws are put in so many groups, from the fewest faults to the most.
_GROUPS = 5


class Risk(NamedTuple):
    """What `Recommendation` documents, with a row for each scenario."""

    spent: Column
    soonest: Column
    latest: Column
    regret: Column
    regret_share: Column
    opposite: Float[np.ndarray, "scenario decision"]
    opposite_cost: Column
    is_firm: Bool[np.ndarray, " scenario"]


def risk_of(cases: Cases, shared: Shared, decision: Decision) -> Risk:
    """Return the risk of each decision."""
    xp, line, policy = library_of(cases, decision), cases.timeline, cases.policy
    values = decision.values
    spent = spent_so_far(cases, shared, decision)
    allowed = [(decision.earliest, cases.limits[0][1]), *cases.limits[1:]]
    groups, opposite_limits = _group_means(cases.mixed(shared)), _opposite(cases, decision)
    searches = [(groups, allowed), (groups, _committed(cases, decision, allowed))]
    if shared.is_linear:
        searches.append((jax.tree.map(lambda leaf: leaf[:, None], cases.mean), opposite_limits))
    (best, least), (_, committed), *others = _search_together(cases, shared, searches)
    if shared.is_linear:
        opposite, opposite_cost = (each[:, 0] for each in others[0])
    else:
        opposite, opposite_cost = cheapest(policy, cases.curve(shared), opposite_limits, shared)
    regret = xp.nan_to_num(xp.maximum(committed - least, 0.0), posinf=0.0).mean(1)
    share = regret / xp.maximum(decision.cost - spent, regret + 1e-300)
    has_opposite = xp.isfinite(opposite_cost) & (opposite != values).any(1)
    opposite_cost = xp.where(has_opposite, opposite_cost, np.nan)
    is_close = opposite_cost - decision.cost < FIRM * (decision.cost - spent)
    is_close &= decision.limit != LIMITS.index("target")
    return Risk(
        spent,
        xp.minimum(best[..., 0].min(1), values[:, 0]),
        xp.maximum(best[..., 0].max(1), values[:, 0]),
        regret,
        share,
        xp.where(has_opposite[:, None], opposite, np.nan),
        opposite_cost,
        (share <= FIRM) & ~is_close & ~line.is_short,
    )


def spent_so_far(cases: Cases, shared: Shared, decision: Decision) -> Column:
    """Return the cost if every period ended today, and no more faults showed."""
    xp, so_far = library_of(cases, decision), [low for low, _ in cases.limits]
    if "release" in cases.policy.decisions:
        so_far[0] = xp.minimum(decision.values[:, 0], cases.timeline.today)
    return xp.nan_to_num(cost_at(cases.policy, cases.mean.so_far(), so_far), posinf=0.0)


def _group_means(draws: Mixture) -> Model:
    """Return the mean curve of each group of draws, which is what knowing its size would tell."""
    xp, count = library_of(draws), draws.dispersion.shape[1]
    group = xp.argsort(xp.argsort(draws.of_draws(draws.curves.omega))) * _GROUPS // count
    is_member = group[:, None] == np.arange(_GROUPS)[:, None]
    return draws.means(is_member / np.bincount(np.arange(count) * _GROUPS // count)[:, None])


def _until_review(cases: Cases, values: np.ndarray) -> list[np.ndarray]:
    """Return how long each decision's period would be if it lasted until the review."""
    xp = library_of(cases, values)
    starts = cases.policy.time_origin() + (xp.cumsum(values, 1) - values).T
    lengths = cases.timeline.review - starts
    return list(xp.ceil(lengths - 1e-9) if cases.policy.whole else lengths)


def _committed(cases: Cases, decision: Decision, allowed: Limits) -> Limits:
    """What ends before the review stands, and the rest can be decided again.

    Where no period can be ended today, as with a warranty, the whole decision is what is judged.
    """
    xp, found = library_of(cases, decision), []
    is_whole_plan = running_period(cases, decision.values) < 0
    for value, length, (low, high) in zip(
        decision.values.T, _until_review(cases, decision.values), allowed, strict=True
    ):
        stands = (value < length) | is_whole_plan
        found.append(
            (xp.where(stands, value, xp.clip(length, low, high)), xp.where(stands, value, high))
        )
    return found


def _opposite(cases: Cases, decision: Decision) -> Limits:
    """The period that is running ends today, or goes on to the review if it was to end today."""
    xp, line, found = library_of(cases, decision), cases.timeline, []
    running = running_period(cases, decision.values)
    for place, (value, length, (low, high)) in enumerate(
        zip(decision.values.T, _until_review(cases, decision.values), cases.limits, strict=True)
    ):
        goes_on, is_free = value > low, (running == 0) & (place > 0) & ~line.is_given
        turned = xp.where(goes_on, low, xp.clip(length, low, high)), xp.where(goes_on, low, high)
        kept = xp.where(is_free, low, value), xp.where(is_free, high, value)
        found.append(
            tuple(xp.where(running == place, *pair) for pair in zip(turned, kept, strict=True))
        )
    return found  # type: ignore[return-value]


def running_period(cases: Cases, values: np.ndarray) -> np.ndarray:
    """Return the place of the decision whose period could be ended today, or else −1."""
    xp, line = library_of(cases, values), cases.timeline
    if "release" not in cases.policy.decisions:
        return np.full(len(values), -1)
    is_in_field = (values[:, 0] <= line.today * (1 + 1e-9)) & (values.shape[1] > 1)
    return xp.where(line.is_given, xp.where(is_in_field, 1, -1), 0)


def _search_together(
    cases: Cases, shared: Shared, searches: list[tuple[Model, Limits]]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each search is some curves for each case, and their limits. One call is far quicker."""
    xp, sizes = library_of(cases, searches), [curves.batch_shape[1] for curves, _ in searches]
    curves = jax.tree.map(lambda *each: xp.concatenate(each, 1), *(each[0] for each in searches))
    own = np.repeat(np.arange(len(sizes)), sizes)
    limits = jax.tree.map(
        lambda *each: xp.stack(each, 1)[:, own].ravel(), *(each[1] for each in searches)
    )
    policy, flat = for_each_draw(cases.policy, curves)
    values, cost = cheapest(policy, flat, limits, shared)
    values, cost = values.reshape(*curves.batch_shape, -1), cost.reshape(curves.batch_shape)
    return [(values[:, own == place], cost[:, own == place]) for place in range(len(sizes))]
