"""The few curves that a decision is made on, drawn together from a project's many futures."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.inference import laplace_trend
from srjax.inference.internal import AHEAD, FIRST_AHEAD, Futures, bursty_counts, central, left_at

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
        curves = self.expected.copy()
        curves[:, 0, FIRST_AHEAD:] = ahead
        return curves

    def take(self, rows: np.ndarray) -> Prospects:
        return Prospects._make(part[rows] for part in self)


def prospects_of(
    data: FaultData, futures: Futures, is_whole: bool, level: float, seed: int
) -> Prospects:
    """For a flat batch. With `is_whole`, the review falls on a whole number."""
    period = period_of(data)
    review = data.end + in_periods(REVIEW_SHARE * data.end, period)
    review = np.ceil(review) if is_whole else review

    count = futures.faults.shape[1]
    ordered = np.sort(futures.faults.mT.copy()).mT
    capped = futures.faults.copy()
    ahead = capped[..., FIRST_AHEAD:]
    np.minimum(ahead, ordered[:, [int(CAP * count)], FIRST_AHEAD:], out=ahead)
    expected = capped.mean(1, keepdims=True)
    spread = ordered[:, (np.array(SPREAD) * count).astype(int)]
    spread[..., :FIRST_AHEAD] = expected[..., :FIRST_AHEAD]

    left = left_at(
        futures.faults, np.stack([data.end, review], 1)[:, None] / data.end[:, None, None]
    )
    soon = left[..., 0] - left[..., 1]
    rates = spread[:, len(SPREAD) // 2, FIRST_AHEAD:-1] / np.diff(AHEAD)
    at_review = np.searchsorted(AHEAD, 1 + REVIEW_SHARE) - 1
    is_falling = rates[:, at_review] < _STILL_FALLING * rates[:, 0]
    is_more = _chance_of_more(soon, futures.noise)
    weights = np.stack([1 - is_more, is_more], 1)
    sample = np.argsort(left[..., 0])[:, count // COST_DRAWS // 2 :: count // COST_DRAWS]
    counts = [
        bursty_counts(np.random.default_rng(seed), *each)
        for each in zip(soon, futures.noise, strict=True)
    ]
    return Prospects(
        data.end,
        period,
        laplace_trend(data).shows_growth & is_falling,
        review,
        expected,
        spread,
        weights @ capped / weights.sum(2, keepdims=True),
        weights,
        futures.faults[np.arange(len(sample))[:, None], sample],
        np.take_along_axis(futures.noise, sample, 1),
        central(np.transpose(counts), level)[2].astype(float),
    )


def period_of(data: FaultData) -> np.ndarray:
    """The usual length of each data set's periods, or 0 for exact failure times."""
    widths = np.diff(data.ends, prepend=0.0)
    return np.nanmedian(np.where(widths > 0, widths, np.nan), -1) * ~data.exact.any(-1)


def in_periods(length: np.ndarray, period: np.ndarray) -> np.ndarray:
    """`length` rounded up to whole periods, where the data have periods."""
    whole = np.ceil(length / np.where(period > 0, period, 1.0) * (1 - 1e-9)) * period
    return np.where(period > 0, whole, length)


def _chance_of_more(means: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each future, about the chance that its count comes out above the median of all.

    The root of a count is nearly normal (Anscombe), and a logistic curve stands in for that law.
    """
    roots = np.sqrt(means + 3 / 8 * noise)
    deviations = 2 * (roots - np.median(roots, 1, keepdims=True)) / np.sqrt(noise)
    return 0.5 + 0.5 * np.tanh(0.85 * deviations)
