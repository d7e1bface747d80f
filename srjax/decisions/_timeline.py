"""Where a record stands today, and when it should be looked at again."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import first_fault_time
from srjax.execution.internal import library_of
from srjax.inference.internal import VersionForecast, has_few_periods, trend_since_first_fault

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Column = Float[np.ndarray, " row"]

REVIEW_SHARE = 0.25
"""The next plan is due when the record is this much longer, and so has something new to say."""

FEWEST_FAULTS = 20


class Timeline(NamedTuple):
    """What a decision needs to know of each record, besides its forecast.

    Attributes:
        today: The end of the record.
        length: The time since its first fault.
        faults: The faults in it.
        period: The usual length of its periods, or 0 for exact failure times.
        review: When to plan again.
        pace: How fast the forecast's curve runs from today on, against the calendar.
        today_on_curve: Where today is on that curve.
        is_given: Whether the release is given.
        is_short: Whether the record is too short to tell much, with no other evidence.
        has_trend: Whether faults have been getting rarer, by the Laplace test.
    """

    today: Column
    length: Column
    faults: Column
    period: Column
    review: Column
    pace: Column
    today_on_curve: Column
    is_given: Bool[np.ndarray, " row"]
    is_short: Bool[np.ndarray, " row"]
    has_trend: Bool[np.ndarray, " row"]

    @classmethod
    def of(cls, data: FaultData, is_whole: bool) -> Timeline:
        """Return it for a flat batch with open dates. With `is_whole`, reviews are whole times."""
        xp, today, period = library_of(data), data.ends[:, -1], period_of(data)
        length, faults = today - first_fault_time(data), (data.counts + data.exact).sum(1)
        length = xp.where(length > 0, length, today)
        review = today + in_periods(REVIEW_SHARE * length, period)
        return cls(
            today,
            length,
            faults,
            period,
            xp.ceil(review) if is_whole else review,
            np.ones(len(today)),
            today,
            np.zeros(len(today), bool),
            (faults < FEWEST_FAULTS) | has_few_periods(data),
            trend_since_first_fault(data).shows_growth,
        )

    @classmethod
    def of_version(
        cls, version: VersionForecast, batch_of_one: FaultData, is_whole: bool
    ) -> Timeline:
        """Return it for a version. After its release, news comes on the field's time scale."""
        plain, pace = cls.of(batch_of_one, is_whole), version.environment or 1.0
        plain = plain._replace(is_short=plain.is_short & (not version.earlier))
        if version.data.released is None:
            return plain
        plain = plain._replace(is_given=np.ones(1, bool))
        if version.planned > version.data.end:
            return plain._replace(review=np.minimum(plain.review, version.planned))
        wait = REVIEW_SHARE * max(version.age, version.field_scale)
        return plain._replace(
            review=plain.today + in_periods(np.array(wait), plain.period),
            pace=np.full(1, pace),
            today_on_curve=np.full(1, version.tested + pace * version.age),
        )

    @property
    def review_on_curve(self) -> Column:
        return self.today_on_curve + self.pace * (self.review - self.today)


def period_of(data: FaultData) -> np.ndarray:
    """Return the usual length of each record's periods, or 0 for exact failure times."""
    xp = library_of(data)
    if data.calendar is not None:
        # A version's record can be too short to show it, but dated data know it.
        return xp.ones(data.shape) * ~data.exact.any(-1)
    widths = xp.diff(data.ends, prepend=0.0)
    is_counted = (widths > 0) & (data.ends >= first_fault_time(data)[..., None] + widths / 2)
    is_counted |= ~is_counted.any(-1, keepdims=True) & (widths > 0)
    ordered, middle = xp.sort(xp.where(is_counted, widths, np.inf)), is_counted.sum(-1) // 2
    return xp.take_along_axis(ordered, middle[..., None], -1)[..., 0] * ~data.exact.any(-1)


def in_periods(length: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Return `length` rounded up to whole periods, where the data have periods."""
    xp = library_of(length, period)
    whole = xp.ceil(length / xp.where(period > 0, period, 1.0) * (1 - 1e-9)) * period
    return xp.where(period > 0, whole, length)
