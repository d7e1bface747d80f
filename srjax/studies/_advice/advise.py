"""The decision for a flat batch of projects.

A release cannot be undone, but waiting can. So the best release before the next review is set
against testing until then, and deciding with the news that it brings. Dates beyond the review will
be planned again, so they are those of the typical future, which no heavy tail can move.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import library_of
from srjax.inference.internal import Luck
from srjax.policies import Policy
from srjax.policies.internal import AT_LIMIT, INVALID, OPTIMAL, UNBOUNDED, UNREACHABLE
from srjax.studies._advice.pricing import Optima, Pricing
from srjax.studies._advice.prospects import SPREAD, Prospects
from srjax.studies._advice.rule import break_even_rates, probe_of, rules

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Column = Float[np.ndarray, " project"]
    ByDecision = Float[np.ndarray, "project decision"]


class Advice(NamedTuple):
    """What `Recommendation` documents, with a row for each project.

    `outcomes` are draws of the cost, and `has_prices` says if they allow for chance in the counts.
    """

    decision: ByDecision
    figures: dict[str, Column]
    cost: Column
    code: Int[np.ndarray, " project"]
    is_waiting: Bool[np.ndarray, " project"]
    shows_growth: Bool[np.ndarray, " project"]
    review: Column
    alarm: Column
    earliest: Column
    meets_target: Column
    rate: ByDecision
    window: ByDecision
    break_even: ByDecision
    soonest: Column
    latest: Column
    regret: Column
    regret_share: Column
    outcomes: Float[np.ndarray, "project draw"]
    has_prices: Bool[np.ndarray, " project"]


class _Choice(NamedTuple):
    decision: Float[np.ndarray, "decision project"]
    is_waiting: Bool[np.ndarray, " project"]
    is_endless: Bool[np.ndarray, " project"]
    break_even: Float[np.ndarray, "decision project"]
    # On each curve of the spread: the optimum, and the least cost once today's step is taken.
    foreseen: Optima
    committed: Float[np.ndarray, "project curve"]
    has_gaps: Bool[np.ndarray, " project"]


def first_limits(
    policy: Policy[Any], end: np.ndarray, min_release: np.ndarray, max_release: np.ndarray
) -> list[np.ndarray]:
    """The least and greatest first decision. A release cannot be in the past."""
    xp = library_of(end)
    now = xp.maximum(min_release, end) if "release" in policy.decisions else min_release
    low, high = policy._limits(now, xp.maximum(max_release, now))[0]
    return [low + 0.0 * end, high + 0.0 * end]


def advise(
    data: FaultData,
    prospects: Prospects,
    policy: Policy[Any],
    limits: list[np.ndarray],
    level: float,
    luck: Luck,
) -> Advice:
    """`limits` are those of `first_limits`, and must not be empty."""
    xp = library_of(prospects)
    pricing, (low, high) = Pricing(policy, prospects.end), limits
    least = pricing.least_allowed(prospects.draws)
    needed = low if least is None else xp.quantile(least, level, 1, method="higher")
    needed = xp.ceil(needed) if policy.whole else needed
    is_reachable = (needed <= high) & (needed < np.inf)
    # A target that no time can meet, with no last time either, is looked at again at the review.
    earliest = xp.clip(
        xp.where(is_reachable | (high < np.inf), needed, prospects.review), low, high
    )
    choose = _choose_release if pricing.decides_release else _choose_once
    choice = choose(pricing, prospects, earliest, high)
    decision = choice.decision

    spent = xp.where(pricing.decides_release, prospects.end, 0.0) * np.eye(len(decision), 1)
    curves = xp.hstack([prospects.after_record(0.0), prospects.expected, prospects.spread])
    points = xp.dstack([spent, decision[..., None].repeat(1 + len(SPREAD), 2)])
    so_far, cost, *as_advised = pricing.cost(curves, points).T
    # What ends before the review will not be planned again.
    ends_soon = ~choice.is_waiting & (decision.sum(0) < prospects.review)
    is_final = ends_soon | (not pricing.decides_release)
    committed = xp.where(is_final[:, None], xp.stack(as_advised, 1), choice.committed)

    code = xp.select(
        [
            # What a trace could not search, the host may have to refuse.
            ~xp.isfinite(cost) | (choice.has_gaps & (xp is not np)),
            ~is_reachable,
            choice.is_endless,
            (decision[0] == high) & (high < policy._limits(low, math.inf)[0][1]),
        ],
        [INVALID, UNREACHABLE, UNBOUNDED, AT_LIMIT],
        OPTIMAL,
    ).astype(np.int8)
    rate, window = rules(data, prospects, choice.break_even, decision)
    meets = (
        np.nan * cost if least is None else xp.mean(least <= decision[0, :, None] * (1 + 1e-12), 1)
    )
    past = prospects.seen * pricing.decides_release
    return Advice(
        decision.T,
        pricing.figures(prospects.expected, decision[..., None]),
        cost,
        code,
        choice.is_waiting,
        prospects.shows_growth,
        prospects.review,
        prospects.alarm,
        earliest,
        meets,
        rate.T,
        window.T,
        choice.break_even.T,
        xp.minimum(choice.foreseen.decision[0].min(1), decision[0]),
        xp.maximum(choice.foreseen.decision[0].max(1), decision[0]),
        *regret_of(committed, choice.foreseen.cost, so_far),
        *pricing.outcomes(prospects.draws, prospects.noise, past, decision, luck),
    )


def regret_of(
    committed: np.ndarray, foreseen: np.ndarray, so_far: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean waste over the curves of the spread, and its share of the cost still to come."""
    xp = library_of(committed)
    with np.errstate(invalid="ignore"):
        regrets = xp.nan_to_num(xp.maximum(committed - foreseen, 0.0), posinf=0.0)
        to_come = committed - xp.nan_to_num(so_far, posinf=0.0)[:, None]
    return regrets.mean(1), xp.mean(regrets / xp.maximum(to_come, regrets + 1e-300), 1)


def with_release(
    pricing: Pricing,
    typical: np.ndarray,
    expected: np.ndarray,
    review: np.ndarray,
    release: np.ndarray,
) -> Float[np.ndarray, "decision project"]:
    """The whole decision that goes with a release.

    A second period cannot be taken up again once it has ended either. So it ends before the review
    only if that is also best on average.
    """
    if len(pricing.policy.decisions) == 1:
        return release[None]
    xp = library_of(typical)
    found = pricing.releasing_at(xp.hstack([typical, expected]), release[:, None])
    usual, on_average = found.decision[1].T
    return xp.array([release, xp.maximum(usual, xp.minimum(on_average, xp.ceil(review - release)))])


def _choose_release(
    pricing: Pricing, prospects: Prospects, low: np.ndarray, high: np.ndarray
) -> _Choice:
    xp = library_of(prospects)
    review = xp.clip(prospects.review, low, high)
    now, ever = first_limits(pricing.policy, prospects.end, prospects.end, np.inf + high)
    searches = {
        "spread": (prospects.spread, low, high),
        "before": (prospects.expected, low, review),
        "news": (prospects.news, review, high),
        "later": (prospects.typical, review, high),
        "probe": (probe_of(pricing, prospects), now, ever),
    }
    found = _search_together(pricing, searches)
    break_even = break_even_rates(pricing, prospects, found["probe"].decision[..., 0])
    soon, later = found["before"].decision[0, :, 0], found["later"].decision[0, :, 0]

    foreseen = found["spread"].decision[0]
    if_waiting = xp.where(foreseen < np.inf, xp.maximum(foreseen, review[:, None]), review[:, None])
    releases = xp.hstack([soon[:, None].repeat(2 + len(SPREAD), 1), if_waiting])
    curves = xp.hstack([prospects.news, prospects.spread, prospects.spread])
    on_news, released, waited = xp.split(
        pricing.releasing_at(curves, releases).cost, [2, 2 + len(SPREAD)], 1
    )
    with np.errstate(invalid="ignore"):
        gain = (prospects.weights.mean(2) * (on_news - found["news"].cost)).sum(1)
    # At a steady rate a release only moves the faults to the field, though costs may not show it.
    must_go_on = ~prospects.shows_growth & (soon == low) & (prospects.rate_now > break_even[0])
    is_waiting = (prospects.review < high) & ((gain > 0) | (soon >= prospects.review) | must_go_on)

    is_endless = is_waiting & (later == np.inf)
    release = xp.where(is_endless, review, xp.where(is_waiting, later, soon))
    decision = with_release(
        pricing, prospects.typical, prospects.expected, prospects.review, release
    )
    committed = xp.where(is_waiting[:, None], waited, released)
    return _Choice(
        decision, is_waiting, is_endless, break_even, found["spread"], committed, _has_gaps(found)
    )


def _choose_once(
    pricing: Pricing, prospects: Prospects, low: np.ndarray, high: np.ndarray
) -> _Choice:
    """A period such as a warranty is promised once, so it is the best on average."""
    xp = library_of(prospects)
    searches = {"spread": (prospects.spread, low, high), "mean": (prospects.expected, low, high)}
    found = _search_together(pricing, searches)
    decision = found["mean"].decision[..., 0]
    is_endless = decision[0] == np.inf
    decision = xp.where(decision == np.inf, prospects.review - prospects.end, decision)
    never = np.zeros(len(low), bool)
    return _Choice(
        decision,
        never,
        is_endless,
        np.nan * decision,
        found["spread"],
        found["spread"].cost,
        _has_gaps(found),
    )


def _has_gaps(found: dict[str, Optima]) -> np.ndarray:
    """Whether any of a project's searches had no answer."""
    costs = [each.cost for each in found.values()]
    return (library_of(costs).hstack(costs) == np.inf).any(1)


def _search_together(
    pricing: Pricing, searches: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> dict[str, Optima]:
    """Each search is some curves and their limits. One call is far quicker than many."""
    curves, lows, highs = zip(*searches.values(), strict=True)
    xp, sizes = library_of(curves), [each.shape[1] for each in curves]
    limits = (xp.stack(each, 1)[:, np.repeat(range(len(sizes)), sizes)] for each in (lows, highs))
    found, stops = pricing.optima(xp.hstack(curves), *limits), np.cumsum(sizes)
    return {
        name: found.take(slice(stop - size, stop))
        for name, size, stop in zip(searches, sizes, stops, strict=True)
    }
