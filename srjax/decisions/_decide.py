"""The decision: the least expected cost among the decisions that the limits allow.

No limit depends on a price, so a dearer input can never lower the cost.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.decisions._costs import cost_at
from srjax.decisions._limits import Limits
from srjax.decisions._scenarios import Cases, Scenarios, Shared
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import (
    constant,
    library_of,
    repeat_while,
    select,
    take_rows,
    without_repeats,
)
from srjax.models import Model
from srjax.models.internal import Tabulated
from srjax.policies import Policy
from srjax.policies.internal import (
    AT_LIMIT,
    INVALID,
    OPTIMAL,
    UNBOUNDED,
    UNREACHABLE,
    cheapest_within,
    extra_figures,
    has_target,
    least_allowed,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Column = Float[np.ndarray, " scenario"]
    ByDecision = Float[np.ndarray, "scenario decision"]

LIMITS = ("none", "given", "max_release", "target", "no_growth", "min_release", "criteria")
"""What can hold the first decision where it is. The first that applies is named.

A study's criteria act through `min_release`, and its plan names them.
"""

ACTIONS = (
    "none",
    "commit",
    "shipped",
    "keep_team",
    "stand_down",
    "keep_testing",
    "release_on_date",
    "release_now",
)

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
    action: Int[np.ndarray, " scenario"]
    shows_growth: Bool[np.ndarray, " scenario"]
    review: Column
    earliest: Column
    meets_target: Column

    def by_name(self, policy: Policy[Any], is_off_grid: bool) -> dict[str, np.ndarray]:
        """Return each decision. Where there is none it is NaN, or −1 in a whole number."""
        xp, found = library_of(self), {}
        for name, values in zip(policy.decisions, self.values.T, strict=True):
            is_whole = policy.whole and not (is_off_grid and name == "release")
            values = xp.where(self.code == INVALID, -1 if is_whole else np.nan, values)
            found[name] = values.astype(int) if is_whole else values
        return found


def decided(scenarios: Scenarios) -> Decision:
    """Return the decision of every scenario."""
    return scenarios.map(decide, with_draws=has_target(scenarios.policy))


def decide(cases: Cases, shared: Shared) -> Decision:
    """Return the cheapest allowed decision of each case. A target needs the cases' draws."""
    xp, policy, line, curve = library_of(cases), cases.policy, cases.timeline, cases.curve(shared)
    (low, high), *later = cases.limits
    is_open = ~line.is_given & ("release" in policy.decisions)
    is_rising, is_falling = _course(*without_repeats((cases.mean.testing, line)))
    guarded = xp.where(is_open & is_rising, xp.clip(line.review, low, high), low)

    least = _least_in_each_draw(cases, shared) if has_target(policy) else None
    needed = -np.inf * xp.ones_like(low)
    if least is not None:
        needed = xp.sort(least)[:, math.ceil(shared.level * (least.shape[1] - 1))]
        needed = xp.ceil(needed * (1 - 1e-12)) if policy.whole else needed
    is_reachable = (needed <= high * (1 + 1e-9)) & (needed < np.inf)
    # A target that no time can meet, with no last time either, is looked at again at the review.
    wanted = xp.where(is_reachable | (high < np.inf), needed, line.review)
    earliest = xp.clip(wanted, guarded, high)

    values, cost = cheapest(policy, curve, [(earliest, high), *later], shared)
    is_endless = cost == -np.inf
    until_review = line.review - policy.time_origin() - values[:, :-1].sum(1)
    at_review = xp.column_stack(
        [xp.maximum(line.review - policy.time_origin(), earliest), until_review]
    )
    values = xp.where(values == np.inf, at_review[:, : values.shape[1]], values)
    cost, first = cost_at(policy, curve, values.T), values[:, 0]

    is_last = is_open & (first == high) & (high < policy._limits(low, math.inf)[0][1])
    statuses = [~(cases.is_valid & xp.isfinite(cost)), ~is_reachable, is_endless, is_last]
    holds = [
        line.is_given & ("release" in policy.decisions),
        is_last,
        (first == earliest) & (wanted > low) & (wanted >= guarded),
        (first == earliest) & (guarded > low),
        is_open & (first == low) & (low >= line.today + (1 if policy.whole else 1e-9)),
    ]
    code = select(statuses, [INVALID, UNREACHABLE, UNBOUNDED, AT_LIMIT], OPTIMAL)
    is_waiting = is_open & (first >= line.review) & (line.review < high)
    decision = dict(zip(policy.decisions, values.T, strict=True))
    return Decision(
        values,
        extra_figures(policy, curve, list(values.T)),
        cost,
        code.astype(np.int8),
        select(holds, list(range(1, len(holds) + 1)), 0).astype(np.int8),
        action_of(decision, line.today, line.age > 0, is_waiting, code == INVALID),
        line.has_trend & (line.is_given | (is_falling & ~is_rising)),
        line.review,
        earliest,
        _chance_of_meeting(least, line, policy, first),
    )


def action_of(
    decision: dict[str, Value], today: Value, has_shipped: Value, is_waiting: Value, has_none: Value
) -> Int[np.ndarray, "*batch"]:
    """Return the place in `ACTIONS` of what to do today."""
    first, *later = decision.values()
    xp = library_of(first, today)
    holds = [
        has_none,
        "release" not in decision,
        has_shipped & (not later),
        has_shipped & (sum(later) > xp.ceil(today - first - 1e-9)),
        has_shipped,
        is_waiting,
        first > today,
    ]
    return select(holds, range(len(holds)), len(holds)).astype(np.int8)


def cheapest(
    policy: Policy[Any], curve: Model, limits: Limits, shared: Shared | None = None
) -> tuple[ByDecision, Column]:
    """Return the cheapest decisions within the limits, and their cost, for a flat batch.

    Where the cost falls for ever, the first decision is inf and the cost −inf. Where every decision
    is forbidden, each is at its least and the cost is inf.
    """
    *values, cost = cheapest_within(
        policy, curve, limits, is_off_grid=shared is not None and shared.is_off_grid
    )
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


def least_on(
    policy: Policy[Any], curve: Model, low: np.ndarray, line: Timeline
) -> np.ndarray | None:
    """Return the least first decision that meets any target or cap on each of some curves."""
    if not has_target(policy):
        return None
    least: Any
    if curve._moves_with_release:
        least = _first_release_that_meets(*constant((policy, curve, low, line.length)))
    else:
        least = least_allowed(policy, curve)
    return library_of(least, line).where(_is_target_past(policy, line), 0.0, least)


def _is_target_past(policy: Policy[Any], line: Timeline) -> np.ndarray:
    return (line.age > 0) & ("release" in policy.decisions)


def _course(testing: Tabulated, line: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """Return whether faults are rising until the review, and whether their rate is falling.

    They are rising if they are to come faster than so far, by over a Poisson deviation.
    """
    by_review = testing.left_at(line.today) - testing.left_at(line.review)
    as_so_far = line.faults * (line.review - line.today) / line.length
    is_falling = testing.rate_at(line.review) < _STILL_FALLING * testing.rate_at(line.today)
    return by_review > as_so_far + library_of(as_so_far).sqrt(as_so_far), is_falling


def _least_in_each_draw(cases: Cases, shared: Shared) -> Float[np.ndarray, "scenario draw"]:
    draws, rows = cases.drawn(shared).draws, (cases.policy, cases.limits[0][0], cases.timeline)
    (policy, low, line), flat = for_each_draw(rows, draws)
    return least_on(policy, flat, low, line).reshape(draws.batch_shape)  # type: ignore[union-attr]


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


def _chance_of_meeting(
    least: np.ndarray | None, line: Timeline, policy: Policy[Any], first: Column
) -> Column:
    xp = library_of(least, line, first)
    if least is None:
        return xp.full(first.shape, np.nan)
    chance = xp.mean(least <= first[:, None] * (1 + 1e-9), 1)
    return xp.where(_is_target_past(policy, line), np.nan, chance)
