"""The decision: the least expected cost among the decisions that the limits allow.

No limit depends on a price, so a dearer input can never lower the cost.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax.decisions._costs import cost_at
from srjax.decisions._scenarios import Cases, Limits, Scenarios, Shared
from srjax.execution.internal import library_of, repeat_while, take_rows
from srjax.models import Model
from srjax.policies import Policy
from srjax.policies.internal import (
    AT_LIMIT,
    INVALID,
    OPTIMAL,
    UNBOUNDED,
    UNREACHABLE,
    cheapest_within,
    extra_figures,
    least_allowed,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Column = Float[np.ndarray, " scenario"]
    ByDecision = Float[np.ndarray, "scenario decision"]

LIMITS = ("none", "given", "max_release", "target", "no_growth", "min_release")
"""What can hold the first decision where it is. The first that applies is named."""

# Growth has stalled unless the mean rate falls below this share of today's by the review.
_STILL_FALLING = 0.9
# Where a target is sought among releases: how many times the record's length ahead, and how finely.
_FARTHEST_RELEASE, _HALVINGS = 32, 16


class Decision(NamedTuple):
    """What `Recommendation` documents, with a row for each scenario."""

    values: ByDecision
    figures: dict[str, Column]
    cost: Column
    code: Int[np.ndarray, " scenario"]
    limit: Int[np.ndarray, " scenario"]
    is_waiting: Bool[np.ndarray, " scenario"]
    shows_growth: Bool[np.ndarray, " scenario"]
    review: Column
    earliest: Column
    meets_target: Column


def decided(scenarios: Scenarios) -> Decision:
    """Return the decision of every scenario."""
    has_target = False
    if type(scenarios.policy).least_allowed is not Policy.least_allowed:
        (has_target,) = scenarios.take(np.zeros(1, int)).map(_has_target)
    return scenarios.map(decide, with_draws=bool(has_target))


def decide(cases: Cases, shared: Shared) -> Decision:
    """Return the cheapest allowed decision of each case. A target needs the cases' draws."""
    xp, policy, line = library_of(cases), cases.policy, cases.timeline
    (low, high), *later = cases.limits
    is_open = ~line.is_given & ("release" in policy.decisions)
    testing = cases.mean.testing
    by_review = testing.left_at(line.today) - testing.left_at(line.review)
    # A release is barred until the review while faults are to come faster than they have so far,
    # by more than the standard deviation of a Poisson count.
    as_so_far = line.faults * (line.review - line.today) / line.length
    is_rising = by_review > as_so_far + xp.sqrt(as_so_far)
    guarded = xp.where(is_open & is_rising, xp.clip(line.review, low, high), low)

    least = None if cases.outlook is None else _least_in_each_draw(cases, shared)
    needed = -np.inf * xp.ones_like(low)
    if least is not None:
        needed = xp.sort(least)[:, math.ceil(shared.level * (least.shape[1] - 1))]
        needed = xp.ceil(needed * (1 - 1e-12)) if policy.whole else needed
    is_reachable = (needed <= high * (1 + 1e-9)) & (needed < np.inf)
    # A target that no time can meet, with no last time either, is looked at again at the review.
    wanted = xp.where(is_reachable | (high < np.inf), needed, line.review)
    earliest = xp.clip(wanted, guarded, high)

    values, cost = cheapest(policy, cases.mean, [(earliest, high), *later])
    is_endless = cost == -np.inf
    until_review = line.review - policy.time_origin() - values[:, :-1].sum(1)
    at_review = xp.column_stack(
        [xp.maximum(line.review - policy.time_origin(), earliest), until_review]
    )
    values = xp.where(values == np.inf, at_review[:, : values.shape[1]], values)
    cost, first = cost_at(policy, cases.mean, values.T), values[:, 0]

    is_last = is_open & (first == high) & (high < policy._limits(low, math.inf)[0][1])
    statuses = [~(cases.is_valid & xp.isfinite(cost)), ~is_reachable, is_endless, is_last]
    holds = [
        line.is_given & ("release" in policy.decisions),
        is_last,
        (first == earliest) & (wanted > low) & (wanted >= guarded),
        (first == earliest) & (guarded > low),
        is_open & (first == low) & (low >= line.today + (1 if policy.whole else 1e-9)),
    ]
    is_falling = testing.rate_at(line.review) < _STILL_FALLING * testing.rate_at(line.today)
    return Decision(
        values,
        extra_figures(policy, cases.mean, list(values.T)),
        cost,
        xp.select(statuses, [INVALID, UNREACHABLE, UNBOUNDED, AT_LIMIT], OPTIMAL).astype(np.int8),
        xp.select(holds, list(range(1, len(LIMITS))), 0).astype(np.int8),
        is_open & (first >= line.review) & (line.review < high),
        line.has_trend & (line.is_given | (is_falling & ~is_rising)),
        line.review,
        earliest,
        _chance_of_meeting(least, cases, first),
    )


def cheapest(policy: Policy[Any], curve: Model, limits: Limits) -> tuple[ByDecision, Column]:
    """Return the cheapest decisions within the limits, and their cost, for a flat batch.

    Where the cost falls for ever, the first decision is inf and the cost −inf. Where every decision
    is forbidden, each is at its least and the cost is inf.
    """
    *values, cost = cheapest_within(policy, curve, limits)
    xp = library_of(values, cost)
    is_endless, has_none = values[0] == np.inf, ~xp.isfinite(cost)
    kept = [
        xp.where(has_none & ~(each == np.inf), low, each)
        for each, (low, _) in zip(values, limits, strict=True)
    ]
    return xp.stack(kept, 1), xp.where(is_endless, -np.inf, xp.where(has_none, np.inf, cost))


def for_each_draw(rows: Any, draws: Model) -> tuple[Any, Model]:
    """Return a flat batch with an entry for each draw: some `rows` repeated, and the `draws`."""
    scenarios, count = draws.batch_shape
    return take_rows(rows, np.arange(scenarios).repeat(count)), draws._flat((scenarios, count))


def _has_target(cases: Cases, shared: Shared) -> np.ndarray:
    found = least_allowed(cases.policy, cases.mean._released_at(cases.limits[0][0]))
    return np.array([found is not None])


def _has_shipped(cases: Cases) -> np.ndarray:
    has_release = cases.timeline.is_given & ("release" in cases.policy.decisions)
    return has_release & (cases.limits[0][0] < cases.timeline.today * (1 - 1e-9))


def _least_in_each_draw(cases: Cases, shared: Shared) -> Float[np.ndarray, "scenario draw"]:
    """Return the least first decision that meets the target or cap. It is moot once shipped."""
    draws = cases.drawn(shared).draws
    rows = cases.policy, cases.limits[0][0], cases.timeline.length, _has_shipped(cases)
    (policy, low, length, has_shipped), flat = for_each_draw(rows, draws)
    least: Any
    if flat._moves_with_release:
        least = _first_release_that_meets(*jax.tree.map(_constant, (policy, flat, low, length)))
    else:
        least = least_allowed(policy, flat)
    return library_of(least).where(has_shipped, 0.0, least).reshape(draws.batch_shape)


def _first_release_that_meets(
    policy: Policy[Any], curve: Model, low: np.ndarray, length: np.ndarray
) -> np.ndarray:
    """A later release leaves a smaller field, so the first that meets the target is bisected."""
    xp = library_of(policy, curve, low)

    def meets(release: np.ndarray) -> np.ndarray:
        return least_allowed(policy, curve._released_at(release)) <= release * (1 + 1e-9)

    def halve(state: Any) -> Any:
        count, short, long = state
        is_met = meets(middle := (short + long) / 2)
        return count + 1, xp.where(is_met, short, middle), xp.where(is_met, middle, long)

    last = low + _FARTHEST_RELEASE * length
    found = repeat_while(lambda state: state[0] < _HALVINGS, halve, (0, low, last))[2]
    return xp.where(meets(low), low, xp.where(found < last, found, np.inf))


def _constant(leaf: Any) -> Any:
    return leaf if isinstance(leaf, np.ndarray) else jax.lax.stop_gradient(leaf)


def _chance_of_meeting(least: np.ndarray | None, cases: Cases, first: Column) -> Column:
    xp = library_of(least, cases, first)
    if least is None:
        return xp.full(first.shape, np.nan)
    chance = xp.mean(least <= first[:, None] * (1 + 1e-9), 1)
    return xp.where(_has_shipped(cases), np.nan, chance)
