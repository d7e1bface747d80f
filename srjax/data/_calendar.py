"""The link between time in periods and dates."""

import datetime
import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srjax._core import unknown
from srjax.data._schedule import Clock, Schedule

PERIODS = ("day", "working day", "week", "month")
_EPOCH = datetime.date(1970, 1, 1)
_FARTHEST = 4e6
# For so many days a working week is followed day by day, and then by its average.
_DAYS_FOLLOWED = 7 * 52 * 20
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the beginning of the day `start`, and one unit of time is one `period`.

    Months are calendar months. Working days are Monday to Friday, and a weekend takes no time.
    Data that were read with pauses, working days or test effort count the time tested.
    """

    start: datetime.date
    period: str
    _schedule: Schedule | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.period not in PERIODS:
            raise unknown("period", self.period, PERIODS)

    def date(self, time: float) -> datetime.date | None:
        """The date on which `time` is reached, or None when no calendar goes that far."""
        time = float(time)
        if not abs(time) < _FARTHEST:
            return None
        if self._schedule is not None:
            today, reached = date_of(self._schedule.today), self._plain.date(self._passed(time))
            # During a pause, the time at which the data end is still today's.
            return reached and (max(reached, today) if time > self.time(today) - 1e-9 else reached)
        if time == 0:
            return self.start
        first = np.datetime64(self.start, "D")
        if self.period == "month":
            whole, share = divmod(time + _months(np.float64(day_number(self.start))), 1)
            month = np.datetime64(int(whole), "M")
            first = month.astype("M8[D]")
            time = share * ((month + ONE_MONTH).astype("M8[D]") - first).astype(int)
        days = math.ceil(round(time * (7 if self.period == "week" else 1), 7)) - 1
        is_working = self.period == "working day"
        day = (
            np.busday_offset(first, days, "forward") if is_working else first + days * ONE_DAY
        ).item()
        return day if isinstance(day, datetime.date) else None

    def time(self, date: datetime.date) -> float:
        """The time at the end of the day `date`."""
        return float(self._times(np.float64(day_number(date) + 1)))

    def _times(self, days: Any) -> Any:
        """Time in periods at moments given in days since 1970."""
        if self._clock is not None:
            return self._clock.tested_by(self._plain._times(days))
        start = day_number(self.start)
        if self.period == "month":
            return _months(days) - _months(np.float64(start))
        if self.period == "working day":
            return _working_days(days) - _working_days(start)
        return (days - start) / (7 if self.period == "week" else 1)

    def _with_schedule(self, schedule: Schedule | None) -> "Calendar":
        calendar = Calendar(self.start, self.period)
        vars(calendar).update(_schedule=schedule)
        return calendar

    def _released_at(self, time: float) -> "Calendar":
        """Return it with the schedule of testing ended by a release, if none has ended it."""
        schedule, last = self._schedule, self.date(time)
        if schedule is None or schedule.release is not None or last is None:
            return self
        return self._with_schedule(replace(schedule, release=day_number(last) + 1))

    def _passed(self, tested: Any) -> Any:
        return tested if self._clock is None else self._clock.passed_by(tested)

    def _worked(self, tested: Any) -> Any:
        return tested if self._clock is None else self._clock.worked_by(tested)

    @property
    def _plain(self) -> "Calendar":
        return self._with_schedule(None)

    @functools.cached_property
    def _clock(self) -> Clock | None:
        if self._schedule is None:
            return None
        first = day_number(self.start)
        days = np.arange(
            first, max(first, self._schedule.last_change) + _DAYS_FOLLOWED, dtype=float
        )
        paces = self._schedule.paces(days, fills_the_week="day" not in self.period)
        return Clock.of(self._plain._times(days), *paces)


def day_number(date: datetime.date) -> int:
    return date.toordinal() - _EPOCH.toordinal()


def date_of(day: float) -> datetime.date:
    return _EPOCH + datetime.timedelta(math.floor(day))


def _working_days(days: Any) -> Any:
    weeks, rest = np.divmod(days + 3, 7)  # 1970 began on a Thursday
    return 5 * weeks + np.minimum(rest, 5)


def _months(days: Any) -> Any:
    month = np.floor(np.nan_to_num(days)).astype(np.int64).astype("M8[D]").astype("M8[M]")
    first, following = (m.astype("M8[D]").astype(np.int64) for m in (month, month + ONE_MONTH))
    return month.astype(np.int64) + (days - first) / (following - first)
