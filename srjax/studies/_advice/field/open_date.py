"""The advice where the date is open, and the field is learnt from earlier versions.

As without them, the best release before the next review is set against waiting for its news. Each
release has curves of its own, so the choice is among dates that lie further apart further ahead.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.data.internal import flat_rows
from srjax.execution.internal import take_rows
from srjax.inference import Trend, laplace_trend
from srjax.inference.internal import AHEAD, FIRST_AHEAD, luck_of
from srjax.policies.internal import AT_LIMIT, INVALID, OPTIMAL, UNBOUNDED, UNREACHABLE
from srjax.studies._advice.advise import Advice, regret_of
from srjax.studies._advice.field.at_date import advise_as_planned, advise_at
from srjax.studies._advice.field.pricing import FieldPricing
from srjax.studies._advice.prospects import SPREAD, Prospects, in_periods, prospects_of
from srjax.studies._advice.rule import rules

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# In lengths of the record: how far ahead the dates lie.
_AHEAD = np.append(0.0, np.geomspace(0.01, 16, 56))
# The places of the curves that each date has. The typical one is the middle of the spread.
_EXPECTED, _SPREAD, _TYPICAL = 0, slice(1, 1 + len(SPREAD)), 1 + len(SPREAD) // 2
_AT_THE_LEVEL, _NEWS = 1 + len(SPREAD), slice(2 + len(SPREAD), None)


class _Dates(NamedTuple):
    """The least cost of each date on each of its curves: inf before the earliest allowed."""

    dates: Float[np.ndarray, "project date"]
    costs: Float[np.ndarray, "project date curve"]
    earliest: Float[np.ndarray, " project"]
    is_reachable: Bool[np.ndarray, " project"]

    def within(self, low: Value, high: Value) -> Float[np.ndarray, "project date curve"]:
        is_inside = (low <= self.dates.T) & (high >= self.dates.T)
        return np.where(is_inside.T[..., None], self.costs, np.inf)


def advise_open(pricing: FieldPricing, limits: list[np.ndarray], level: float) -> Advice:
    """`limits` are the least and the greatest release of each scenario."""
    outlook, (low, high), rows = pricing.curves.outlook, limits, np.arange(len(pricing.end))
    data, trend = flat_rows(outlook.data, rows[:1]), laplace_trend(outlook.data)
    prospects = prospects_of(
        data, outlook.futures, pricing.policy.whole, level, luck_of(outlook.seed)
    )
    review = prospects.review.repeat(len(rows))
    dates, costs, earliest, is_reachable = table = _priced_dates(pricing, prospects, limits, level)

    after = table.within(np.minimum(review, high), np.inf)
    soon = table.within(0.0, np.maximum(review, earliest))[..., _EXPECTED].argmin(1)
    later = dates[rows, after[..., _TYPICAL].argmin(1)]
    with np.errstate(invalid="ignore"):
        gain = (costs[rows, soon, _NEWS] - after[..., _NEWS].min(1)) @ prospects.weights[0].mean(1)
    is_rising = Trend(-trend.statistic).shows_growth
    is_waiting = (review < high) & ((gain > 0) | (dates[rows, soon] >= review) | is_rising)
    is_endless = is_waiting & (later == dates[:, -1]) & (later < high) & trend.shows_growth
    has_no_date = is_waiting & (is_endless | ~trend.shows_growth | ~is_reachable)
    release = np.where(is_waiting, later, dates[rows, soon])
    release = np.where(has_no_date, np.clip(review, low, high), release)

    if trend.shows_growth:
        advice = _with_release_rule(advise_at(pricing, release, level), pricing, prospects)
    else:
        advice = advise_as_planned(outlook, pricing.policy, release, level)
    is_limited = (release == high) & (high < pricing.policy._limits(low, math.inf)[0][1])
    code = np.select(
        [advice.code == INVALID, ~is_reachable, is_endless, is_limited, advice.code == UNBOUNDED],
        [INVALID, UNREACHABLE, UNBOUNDED, AT_LIMIT, UNBOUNDED],
        OPTIMAL,
    )
    waited, released = after[..., _SPREAD].min(1), costs[rows, soon, _SPREAD]
    record = np.tile(pricing.curves.record(outlook.tested), (len(rows), 1, 1))
    so_far = pricing.cost(record, pricing.decision(record[..., -1], 0.0))[:, 0]
    regret, regret_share = regret_of(
        np.where(is_waiting[:, None], waited, released), costs[..., _SPREAD].min(1), so_far
    )
    foreseen = np.take_along_axis(dates, costs[..., _SPREAD].argmin(1), 1)
    return advice._replace(
        code=code.astype(np.int8),
        is_waiting=is_waiting,
        review=review,
        alarm=prospects.alarm.repeat(len(rows)),
        earliest=earliest,
        soonest=np.minimum(foreseen.min(1), release),
        latest=np.maximum(foreseen.max(1), release),
        regret=regret,
        regret_share=regret_share,
    )


def _priced_dates(
    pricing: FieldPricing, prospects: Prospects, limits: list[np.ndarray], level: float
) -> _Dates:
    ahead = prospects.end + in_periods(_AHEAD * prospects.end, prospects.period)
    dates = np.union1d(np.ceil(ahead - 1e-9) if pricing.policy.whole else ahead, prospects.review)
    dates = np.clip(dates, limits[0][:, None], limits[1][:, None])
    each, places = np.unique(dates, return_inverse=True)
    quantiles, weights = (*SPREAD, level), prospects.weights[0]
    curves = np.array([pricing.curves.drawn_together(date, quantiles, weights) for date in each])
    curves = curves[places.reshape(dates.shape)]

    least = pricing.least_allowed(curves[:, :, _AT_THE_LEVEL])
    is_met = np.ones(dates.shape, bool) if least is None else least <= dates * (1 + 1e-9)
    earliest = np.where(is_met, dates, dates[:, -1:]).min(1)
    costs = pricing.cheapest(curves.reshape(len(dates), -1, curves.shape[-1])).cost
    table = _Dates(dates, costs.reshape(curves.shape[:3]), earliest, np.asarray(is_met.any(1)))
    return table._replace(costs=table.within(earliest, np.inf))


def _with_release_rule(advice: Advice, pricing: FieldPricing, prospects: Prospects) -> Advice:
    """The field follows the rate of testing, so the rate to wait for is that at the release."""
    rows, release = np.zeros(len(advice.cost), int), advice.decision[:, 0]
    rates = prospects.typical[0, 0, FIRST_AHEAD:-1] / (np.diff(AHEAD) * prospects.end)
    middles = prospects.end * (AHEAD[1:] + AHEAD[:-1]) / 2
    rate = np.exp(np.interp(release, middles, np.log(np.maximum(rates, 1e-300))))
    data = flat_rows(pricing.curves.outlook.data, rows)
    own = [*rules(data, take_rows(prospects, rows), rate[None], release[None])[:, 0], rate]
    parts = {name: getattr(advice, name).copy() for name in ("rate", "window", "break_even")}
    for values, of_release in zip(parts.values(), own, strict=True):
        values[:, 0] = of_release
    return advice._replace(**parts)
