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


def first_limits(
    policy: Policy[Any], end: np.ndarray, min_release: np.ndarray, max_release: np.ndarray
) -> list[np.ndarray]:
    """The least and greatest first decision. A release cannot be in the past."""
    now = np.maximum(min_release, end) if "release" in policy.decisions else min_release
    low, high = policy._limits(now, np.maximum(max_release, now))[0]
    return [low + 0.0 * end, high + 0.0 * end]


def advise(
    data: FaultData,
    prospects: Prospects,
    policy: Policy[Any],
    limits: list[np.ndarray],
    level: float,
    seed: int,
) -> Advice:
    """`limits` are those of `first_limits`, and must not be empty."""
    pricing, (low, high) = Pricing(policy, prospects.end), limits
    least = pricing.least_allowed(prospects.draws)
    needed = low if least is None else np.quantile(least, level, 1, method="higher")
    needed = np.ceil(needed) if policy.whole else needed
    is_reachable = (needed <= high) & (needed < np.inf)
    # A target that no time can meet, with no last time either, is looked at again at the review.
    earliest = np.clip(
        np.where(is_reachable | (high < np.inf), needed, prospects.review), low, high
    )
    choose = _choose_release if pricing.decides_release else _choose_once
    choice = choose(pricing, prospects, earliest, high)
    decision = choice.decision

    spent = np.where(pricing.decides_release, prospects.end, 0.0) * np.eye(len(decision), 1)
    curves = np.hstack([prospects.after_record(0.0), prospects.expected, prospects.spread])
    points = np.dstack([spent, decision[..., None].repeat(1 + len(SPREAD), 2)])
    so_far, cost, *as_advised = pricing.cost(curves, points).T
    # What ends before the review will not be planned again.
    ends_soon = ~choice.is_waiting & (decision.sum(0) < prospects.review)
    is_final = ends_soon | (not pricing.decides_release)
    committed = np.where(is_final[:, None], np.transpose(as_advised), choice.committed)

    code = np.full(len(cost), OPTIMAL, np.int8)
    code[(decision[0] == high) & (high < policy._limits(low, math.inf)[0][1])] = AT_LIMIT
    code[choice.is_endless] = UNBOUNDED
    code[~is_reachable] = UNREACHABLE
    code[~np.isfinite(cost)] = INVALID
    rate, window = rules(data, prospects, choice.break_even, decision)
    meets = (
        np.nan * cost if least is None else np.mean(least <= decision[0, :, None] * (1 + 1e-12), 1)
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
        np.minimum(choice.foreseen.decision[0].min(1), decision[0]),
        np.maximum(choice.foreseen.decision[0].max(1), decision[0]),
        *regret_of(committed, choice.foreseen.cost, so_far),
        *pricing.outcomes(prospects.draws, prospects.noise, past, decision, seed),
    )


def regret_of(
    committed: np.ndarray, foreseen: np.ndarray, so_far: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean waste over the curves of the spread, and its share of the cost still to come."""
    with np.errstate(invalid="ignore"):
        regrets = np.nan_to_num(np.maximum(committed - foreseen, 0.0), posinf=0.0)
        to_come = committed - np.nan_to_num(so_far, posinf=0.0)[:, None]
    return regrets.mean(1), np.mean(regrets / np.maximum(to_come, regrets + 1e-300), 1)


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
    found = pricing.releasing_at(np.hstack([typical, expected]), release[:, None])
    usual, on_average = found.decision[1].T
    return np.array([release, np.maximum(usual, np.minimum(on_average, np.ceil(review - release)))])


def _choose_release(
    pricing: Pricing, prospects: Prospects, low: np.ndarray, high: np.ndarray
) -> _Choice:
    review = np.clip(prospects.review, low, high)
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
    if_waiting = np.where(foreseen < np.inf, np.maximum(foreseen, review[:, None]), review[:, None])
    releases = np.hstack([soon[:, None].repeat(2 + len(SPREAD), 1), if_waiting])
    curves = np.hstack([prospects.news, prospects.spread, prospects.spread])
    on_news, released, waited = np.split(
        pricing.releasing_at(curves, releases).cost, [2, 2 + len(SPREAD)], 1
    )
    with np.errstate(invalid="ignore"):
        gain = (prospects.weights.mean(2) * (on_news - found["news"].cost)).sum(1)
    # At a steady rate a release only moves the faults to the field, though costs may not show it.
    must_go_on = ~prospects.shows_growth & (soon == low) & (prospects.rate_now > break_even[0])
    is_waiting = (prospects.review < high) & ((gain > 0) | (soon >= prospects.review) | must_go_on)

    is_endless = is_waiting & (later == np.inf)
    release = np.where(is_endless, review, np.where(is_waiting, later, soon))
    decision = with_release(
        pricing, prospects.typical, prospects.expected, prospects.review, release
    )
    committed = np.where(is_waiting[:, None], waited, released)
    return _Choice(decision, is_waiting, is_endless, break_even, found["spread"], committed)


def _choose_once(
    pricing: Pricing, prospects: Prospects, low: np.ndarray, high: np.ndarray
) -> _Choice:
    """A period such as a warranty is promised once, so it is the best on average."""
    searches = {"spread": (prospects.spread, low, high), "mean": (prospects.expected, low, high)}
    found = _search_together(pricing, searches)
    decision = found["mean"].decision[..., 0]
    is_endless = decision[0] == np.inf
    decision = np.where(decision == np.inf, prospects.review - prospects.end, decision)
    never = np.zeros(len(low), bool)
    return _Choice(
        decision, never, is_endless, np.nan * decision, found["spread"], found["spread"].cost
    )


def _search_together(
    pricing: Pricing, searches: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> dict[str, Optima]:
    """Each search is some curves and their limits. One call is far quicker than many."""
    curves, lows, highs = zip(*searches.values(), strict=True)
    sizes = [each.shape[1] for each in curves]
    limits = (np.repeat(np.transpose(each), sizes, 1) for each in (lows, highs))
    found, stops = pricing.optima(np.hstack(curves), *limits), np.cumsum(sizes)
    return {
        name: found.take(slice(stop - size, stop))
        for name, size, stop in zip(searches, sizes, stops, strict=True)
    }
