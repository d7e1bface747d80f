"""The few curves that a decision is made on, drawn together from a project's many futures."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import library_of
from srjax.inference.internal import (
    AHEAD,
    FIRST_AHEAD,
    Futures,
    Luck,
    central,
    left_at,
    shows_growth,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Curves = Float[np.ndarray, "project curve stretch"]

REVIEW_SHARE = 0.25
"""The next plan is due when the record is this much longer, and so has something new to say."""

COST_DRAWS = 256

SPREAD = (0.1, 0.3, 0.5, 0.7, 0.9)
"""Quantiles that stand for five equally likely futures, from few faults to many."""

CAP = 0.95
"""No stretch of a future counts for more than this quantile of all the futures."""

# Growth has stalled unless the typical rate falls below this share of today's by the review.
_STILL_FALLING = 0.9


class Prospects(NamedTuple):
    """A curve is the faults expected in each stretch. Each field has a row for each project.

    Attributes:
        period: The usual length of the data's periods, or 0 for exact failure times.
        review: When to plan again.
        expected: The mean of the futures, each of them capped.
        spread: At each time, the `SPREAD` quantiles of the futures. The middle one is typical.
        news: The capped mean if fewer faults than usual show by the review, and if more do.
        weights: The chance of each of those two in each future.
        draws: An even sample of the futures, with the `noise` in their counts.
        left: The faults still to come in every future, with the `left_noise` in their count.
        alarm: More faults than this by the review would be a surprise.
    """

    end: Float[np.ndarray, " project"]
    period: Float[np.ndarray, " project"]
    shows_growth: Bool[np.ndarray, " project"]
    review: Float[np.ndarray, " project"]
    expected: Curves
    spread: Curves
    news: Curves
    weights: Float[np.ndarray, "project 2 future"]
    draws: Curves
    noise: Float[np.ndarray, "project draw"]
    left: Float[np.ndarray, "project future"]
    left_noise: Float[np.ndarray, "project future"]
    alarm: Float[np.ndarray, " project"]

    @property
    def typical(self) -> Curves:
        return self.spread[:, [len(SPREAD) // 2]]

    @property
    def seen(self) -> Float[np.ndarray, " project"]:
        """The faults in the record."""
        return self.expected[:, 0, :FIRST_AHEAD].sum(1)

    @property
    def rate_now(self) -> Float[np.ndarray, " project"]:
        return self.typical[:, 0, FIRST_AHEAD] / (self.end * (AHEAD[1] - 1))

    def after_record(self, ahead: np.ndarray | float) -> Curves:
        """The record, followed by these faults in the stretches ahead."""
        xp, expected = library_of(self.expected), self.expected[:, 0]
        later = xp.broadcast_to(ahead, expected[:, FIRST_AHEAD:].shape)
        return xp.hstack([expected[:, :FIRST_AHEAD], later])[:, None]


def prospects_of(
    data: FaultData, futures: Futures, is_whole: bool, level: float, luck: Luck
) -> Prospects:
    """For a flat batch. With `is_whole`, the review falls on a whole number."""
    xp, period = library_of(futures), period_of(data)
    review = data.end + in_periods(REVIEW_SHARE * data.end, period)
    review = xp.ceil(review) if is_whole else review

    faults, count = futures.faults.mT, futures.faults.shape[1]
    ranks = (np.array([*SPREAD, CAP]) * count).astype(int)
    quantiles = xp.sort(faults[:, FIRST_AHEAD:])[..., ranks]
    caps = xp.pad(quantiles[..., -1:], ((0, 0), (FIRST_AHEAD, 0), (0, 0)), constant_values=np.inf)
    capped = xp.minimum(faults, caps)
    expected = capped.mean(2, keepdims=True)
    spread = xp.hstack([expected[:, :FIRST_AHEAD].repeat(len(SPREAD), 2), quantiles[..., :-1]]).mT

    left = faults[:, FIRST_AHEAD:].sum(1)
    later = left_at(faults.mT, (review / data.end)[:, None, None])[..., 0]
    soon = xp.maximum(left - later, 0.0)
    rates = spread[:, len(SPREAD) // 2, FIRST_AHEAD:-1] / np.diff(AHEAD)
    at_review = np.searchsorted(AHEAD, 1 + REVIEW_SHARE) - 1
    is_falling = rates[:, at_review] < _STILL_FALLING * rates[:, 0]
    is_more = _chance_of_more(soon, futures.noise)
    weights = xp.stack([1 - is_more, is_more], 1)
    sample = xp.argsort(left)[:, count // COST_DRAWS // 2 :: count // COST_DRAWS]
    counts = luck.at(np.arange(count)).counts(soon, futures.noise)
    return Prospects(
        data.end,
        period,
        shows_growth(data) & is_falling,
        review,
        expected.mT,
        spread,
        weights @ capped.mT / weights.sum(2, keepdims=True),
        weights,
        futures.faults[np.arange(len(sample))[:, None], sample],
        xp.take_along_axis(futures.noise, sample, 1),
        left,
        futures.noise,
        central(counts.T, level)[2],
    )


def period_of(data: FaultData) -> np.ndarray:
    """The usual length of each data set's periods, or 0 for exact failure times."""
    xp = library_of(data.ends)
    widths = xp.diff(data.ends, prepend=0.0)
    return xp.nanmedian(xp.where(widths > 0, widths, np.nan), -1) * ~data.exact.any(-1)


def in_periods(length: np.ndarray, period: np.ndarray) -> np.ndarray:
    """`length` rounded up to whole periods, where the data have periods."""
    xp = library_of(length, period)
    whole = xp.ceil(length / xp.where(period > 0, period, 1.0) * (1 - 1e-9)) * period
    return xp.where(period > 0, whole, length)


def _chance_of_more(means: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each future, about the chance that its count comes out above the median of all.

    The root of a count is nearly normal (Anscombe), and a logistic curve stands in for that law.
    """
    xp = library_of(means)
    roots = xp.sqrt(means + 3 / 8 * noise)
    deviations = 2 * (roots - xp.median(roots, 1, keepdims=True)) / xp.sqrt(noise)
    return 0.5 + 0.5 * xp.tanh(0.85 * deviations)
