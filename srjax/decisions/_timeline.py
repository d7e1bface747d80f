"""Where a record stands today, and when it should be looked at again."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from srjax.data import FaultData
from srjax.data.internal import first_fault_time, release_times
from srjax.execution.internal import library_of
from srjax.inference.internal import age_of, has_earlier, has_few_periods, trend_since_first_fault
from srjax.models.internal import Tabulated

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
        released: The release, or NaN while its date is open.
        age: The time in the field so far.
        is_known: Whether there is anything to forecast from.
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
    released: Column
    age: Column
    is_known: Bool[np.ndarray, " row"]
    is_short: Bool[np.ndarray, " row"]
    has_trend: Bool[np.ndarray, " row"]

    @classmethod
    def of(
        cls,
        data: FaultData,
        is_whole: bool,
        environment: Column,
        field_scale: Column,
        is_learnt: Bool[np.ndarray, " row"],
    ) -> Timeline:
        """Return it for a flat batch. After a release, news comes on the field's time scale.

        With `is_whole`, a review of testing is at a whole time.
        """
        xp = library_of(data, environment, field_scale)
        today, period, released, age = data.end, period_of(data), release_times(data), age_of(data)
        length, faults = today - first_fault_time(data), (data.counts + data.exact).sum(1)
        length = xp.where(length > 0, length, today)
        of_testing = today + in_periods(REVIEW_SHARE * length, period)
        of_testing = xp.fmin(xp.ceil(of_testing) if is_whole else of_testing, released)
        of_field = today + in_periods(REVIEW_SHARE * xp.maximum(age, field_scale), period)
        pace = xp.where(released <= today, environment, 1.0)
        return cls(
            today,
            length,
            faults,
            period,
            xp.where(released <= today, of_field, of_testing),
            pace,
            today + (pace - 1) * age,
            released,
            age,
            (faults > 0) | (is_learnt & (released == released)),
            ((faults < FEWEST_FAULTS) | has_few_periods(data)) & ~(is_learnt & has_earlier(data)),
            trend_since_first_fault(data).shows_growth,
        )

    @property
    def is_given(self) -> Bool[np.ndarray, " row"]:
        """Whether the release is given."""
        return self.released == self.released

    def faults_until(self, time: Column, curves: Tabulated) -> np.ndarray:
        """Return the faults from today up to a time, on each record's curve or on each draw of it.

        While a version's date is open, they are those of testing.
        """
        curves = curves.testing if curves._moves_with_release else curves
        ends = self.today_on_curve, self.today_on_curve + self.pace * (time - self.today)
        first, last = (
            curves.left_at(at.reshape(-1, *[1] * (curves.omega.ndim - 1))) for at in ends
        )
        return first - last


def period_of(data: FaultData) -> np.ndarray:
    """Return the usual length of each record's periods, or 0 for exact failure times."""
    xp = library_of(data)
    if data.calendar is not None:
        # A version's record can be too short to show it, but dated data know it.
        return xp.ones(data.shape) * ~data.exact.any(-1)
    widths = xp.diff(data.ends, prepend=0.0)
    is_counted = (widths > 0) & (data.ends >= first_fault_time(data)[..., None] + widths / 2)
    is_counted |= ~is_counted.any(-1, keepdims=True) & (widths > 0)
    counted = xp.where(is_counted, widths, np.inf)

    def median() -> np.ndarray:
        return xp.take_along_axis(xp.sort(counted), is_counted.sum(-1, keepdims=True) // 2, -1)

    if xp is np:
        return median()[..., 0] * ~data.exact.any(-1)
    # XLA is slow to sort, and most records have periods of one length.
    least = counted.min(-1, keepdims=True)
    is_even = ((counted == least) | ~is_counted).all()
    return jax.lax.cond(is_even, lambda: least, median)[..., 0] * ~data.exact.any(-1)


def in_periods(length: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Return `length` rounded up to whole periods, where the data have periods."""
    xp = library_of(length, period)
    whole = xp.ceil(length / xp.where(period > 0, period, 1.0) * (1 - 1e-9)) * period
    return xp.where(period > 0, whole, length)
