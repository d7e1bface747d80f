"""The link between time in periods and dates."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import unknown

PERIODS = ("day", "working day", "week", "month")
_EPOCH = datetime.date(1970, 1, 1)
_FARTHEST = 4e6
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the beginning of the day `start`, and one unit of time is one `period`.

    Months are calendar months. Working days are Monday to Friday, and a weekend takes no time.
    """

    start: datetime.date
    period: str

    def __post_init__(self) -> None:
        if self.period not in PERIODS:
            raise unknown("period", self.period, PERIODS)

    def date(self, time: float) -> datetime.date | None:
        """The date on which `time` is reached, or None when no calendar goes that far."""
        time = float(time)
        if not abs(time) < _FARTHEST:
            return None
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
        start = day_number(self.start)
        if self.period == "month":
            return _months(days) - _months(np.float64(start))
        if self.period == "working day":
            return _working_days(days) - _working_days(start)
        return (days - start) / (7 if self.period == "week" else 1)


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
