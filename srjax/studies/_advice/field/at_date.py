"""The advice for a release on a given date, which may be past."""

from __future__ import annotations

import math
from typing import Any

import jax
import numpy as np

from srjax.execution.internal import concatenate
from srjax.inference import laplace_trend
from srjax.inference.internal import Outlook, central, luck_of
from srjax.policies import Policy
from srjax.policies.internal import INVALID, OPTIMAL, UNBOUNDED, UNREACHABLE
from srjax.studies._advice.advise import Advice, regret_of
from srjax.studies._advice.field.pricing import FieldPricing
from srjax.studies._advice.prospects import REVIEW_SHARE, SPREAD, in_periods, period_of
from srjax.studies._advice.rule import FAULTS_IN_A_WINDOW, break_even_of


def advise_as_planned(
    outlook: Outlook, policy: Policy[Any], release: np.ndarray, level: float
) -> Advice:
    """For a version whose date is open, as if each scenario's release had been planned."""
    dates, places = np.unique(release, return_inverse=True)
    parts = []
    for place, date in enumerate(dates):
        rows = np.flatnonzero(places == place)
        pricing = FieldPricing.of(policy._take(rows), outlook.planned_for(date), len(rows))
        parts.append(advise_at(pricing, release[rows], level))
    order = np.argsort(np.argsort(places, kind="stable"))
    return jax.tree.map(lambda leaf: leaf[order], concatenate(parts))


def advise_at(pricing: FieldPricing, release: np.ndarray, level: float) -> Advice:
    """For a release in each scenario. The period after it is the best on average."""
    curves, outlook, count = pricing.curves, pricing.curves.outlook, len(release)
    dates, places = np.unique(release, return_inverse=True)
    summary = np.array([curves.drawn_together(date, SPREAD) for date in dates])[places]
    record = np.array([curves.record(date) for date in dates])[places]
    draws, noise = (np.array(part)[places] for part in zip(*map(curves.draws, dates), strict=True))

    # A target is on the release where there is one, and is past caring about once it has shipped.
    is_past = pricing.decides_release and outlook.age > 0
    least = None if is_past else pricing.least_allowed(draws)
    needed = np.zeros(count) if least is None else np.quantile(least, level, 1, method="higher")
    found = pricing.cheapest(summary, 0.0 if pricing.decides_release else needed)
    review, alarm = _next_review(pricing, level)
    is_endless = found.decision[-1, :, 0] == np.inf
    decision = found.decision[..., 0].copy()
    decision[-1] = np.where(is_endless, np.ceil(outlook.age + curves.median_wait), decision[-1])

    spent = pricing.decision(np.minimum(release, outlook.tested), pricing.period_limits[0])
    points = np.dstack([spent, decision[..., None].repeat(1 + len(SPREAD), 2)])
    so_far, cost, *committed = pricing.cost(np.hstack([record, summary]), points).T
    code = np.where(is_endless, UNBOUNDED, OPTIMAL).astype(np.int8)
    code[needed > decision[0] * (1 + 1e-9)] = UNREACHABLE
    code[~np.isfinite(cost)] = INVALID
    blank, data = np.full(count, np.nan), outlook.data
    rate, window, break_even = (
        pricing.decision(blank, each).T for each in _rule(pricing, record, summary, decision)
    )
    past = np.full(count, float(data.faults) if pricing.decides_release else outlook.seen)
    return Advice(
        decision.T,
        pricing.figures(summary[:, :1], decision[..., None]),
        cost,
        code,
        np.zeros(count, bool),
        np.full(count, bool(data.faults and laplace_trend(data).shows_growth)),
        np.full(count, review),
        np.full(count, alarm),
        release if pricing.decides_release else np.minimum(needed, decision[0]),
        blank if least is None else np.mean(least <= decision[0, :, None] * (1 + 1e-9), 1),
        rate,
        window,
        break_even,
        np.minimum(found.decision[0].min(1), decision[0]),
        np.maximum(found.decision[0].max(1), decision[0]),
        *regret_of(np.transpose(committed), found.cost[:, 1:], so_far),
        *pricing.outcomes(draws, noise, past, decision, luck_of(outlook.seed)),
    )


def whole_period(outlook: Outlook) -> np.ndarray:
    """A version's record can be too short to show it, but dated data know it."""
    return np.array(1.0) if outlook.data.calendar else period_of(outlook.data)


def _next_review(pricing: FieldPricing, level: float) -> tuple[float, float]:
    """When there will be news, and how many faults by then would be a surprise."""
    outlook = pricing.curves.outlook
    end, period = float(outlook.data.end), whole_period(outlook)
    if outlook.planned > end:
        review = min(end + float(in_periods(np.array(REVIEW_SHARE * end), period)), outlook.planned)
    else:
        wait = REVIEW_SHARE * max(outlook.age, pricing.curves.median_wait)
        review = end + float(in_periods(np.array(wait), period))
    (counts,) = outlook.further(np.array([review]), np.random.default_rng(outlook.seed))
    return review, float(central(counts, level)[2])


def _rule(
    pricing: FieldPricing, record: np.ndarray, summary: np.ndarray, decision: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rate, the window and the break-even rate of the period after the release.

    With no faults to come, lengthening the period shows the price of time. With the expected
    faults, it also moves some from one kind to another, and what it then saves is their price.
    """
    blank, period, (low, high) = np.nan * decision[0], decision[-1], pricing.period_limits
    if not (pricing.decides_release and pricing.has_period):
        return blank, blank, blank
    longer = np.minimum(low + math.ceil(pricing.curves.median_wait), high)
    trials = pricing.decision(decision[0, :, None], np.stack([low, longer, low, longer], 1))
    costs = pricing.costs(np.hstack([record, summary[:, :1]]).repeat(2, 1), trials)

    def change(values: np.ndarray) -> np.ndarray:
        return np.diff(values.reshape(-1, 2, 2))[..., 0].T

    break_even = break_even_of(costs, change, longer - low)
    window = np.minimum(np.maximum(REVIEW_SHARE * period, FAULTS_IN_A_WINDOW / break_even), period)
    window = in_periods(
        np.where(period > low, window, np.nan), whole_period(pricing.curves.outlook)
    )
    return np.where(np.isnan(window), np.nan, break_even), window, break_even
