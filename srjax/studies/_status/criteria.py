"""Exit criteria on one record: whether they are met today, and the chance that they will be."""

import datetime
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, Note
from srjax.data import BugRecords, FaultData
from srjax.data.internal import SEVERITIES, UNKNOWN_WORD, least_rank
from srjax.inference import Prior
from srjax.inference.internal import (
    PERIODS_A_WEEK,
    BacklogDraws,
    how_to_map,
    require_bugs,
    require_severities,
    shipped_closing_prior,
    silence_warnings,
    why_no_forecast,
)

WEEKS_AHEAD = np.array([0.0, 1, 2, 3, 4, 6, 8, 10, 13, 17, 21, 26, 32, 38, 45, 52])
"""When the criteria are looked at. A chance that is not reached by the last is never reached."""


@dataclass(frozen=True, eq=False)
class Criteria:
    """The most open bugs that are `allowed` at each level, which must all hold together."""

    allowed: Mapping[str, int]
    data: FaultData
    prior: Prior
    seed: int

    def __post_init__(self) -> None:
        bugs = require_bugs(self.data)
        for level in self.allowed.keys() & {*SEVERITIES}:
            require_severities(self.data, f"a criterion on {level} bugs")
            if count := (bugs.open_at(bugs.end) & (bugs.severity == UNKNOWN_WORD)).sum():
                raise InputError(
                    f"{count:,} open bugs have a rating that srjax does not know, so the criteria "
                    f"cannot be checked. {how_to_map(bugs)}",
                    source=self.data.account and self.data.account.source,
                )

    @property
    def bugs(self) -> BugRecords:
        return require_bugs(self.data)

    def open_today(self, level: str) -> int:
        return int((self.bugs.open_at(self.bugs.end) & self.bugs._count_at(level)).sum())

    @property
    def unmet(self) -> list[str]:
        return [level for level, most in self.allowed.items() if self.open_today(level) > most]

    @property
    def why_no_forecast(self) -> Note | None:
        has_none = np.isnan(self.bugs.fixed).all()
        return Note("nothing_closed") if has_none else why_no_forecast(self.bugs)

    @functools.cached_property
    def draws(self) -> BacklogDraws:
        return BacklogDraws(self.data, self.prior, shipped_closing_prior(), self.seed)

    @functools.cached_property
    def silences(self) -> list[Note]:
        return silence_warnings(self.draws.up_to_today, self.prior)

    @property
    def late_closings(self) -> list[Note]:
        """A silence after the newest row is more likely an export cut by the date found."""
        data = self.data
        if self.draws.today <= data.end or not self.silences or silence_warnings(data, self.prior):
            return []
        return [Note("closings_outlast_rows", last=str(self.date(float(data.end)) or data.end))]

    @property
    def week(self) -> float:
        return PERIODS_A_WEEK.get(self.data.unit, 1.0)

    @property
    def times(self) -> np.ndarray:
        return self.draws.today + self.week * WEEKS_AHEAD

    def course(self, pace: float = 1.0) -> np.ndarray:
        """Return the draws of the open bugs at the `times`."""
        kept: dict[float, np.ndarray] = vars(self).setdefault("_courses", {})
        if pace not in kept:
            kept[pace] = self.draws.open_at(self.times, pace)
        return kept[pace]

    def chances(self, draws: np.ndarray) -> np.ndarray:
        """Return the share of the draws in which every criterion holds, at each of their times."""
        holds = [draws[..., least_rank(level) - 1] <= most for level, most in self.allowed.items()]
        return np.all(holds, 0).mean(0)

    def first_time(self, chance: float, pace: float = 1.0) -> float | None:
        """Return when the chance of meeting them first reaches a level, to a day or a period."""
        is_reached = self.chances(self.course(pace)) >= chance
        if not is_reached.any() or is_reached[0]:
            return float(self.draws.today) if is_reached[0] else None
        first, last = self.times[is_reached.argmax() - 1 :][:2]
        moments = self._moments_between(first, last)
        low, high = -1, len(moments) - 1
        while high - low > 1:
            middle = (low + high) // 2
            is_met = self.chances(self.draws.open_at(moments[[middle]], pace))[0] >= chance
            low, high = (low, middle) if is_met else (middle, high)
        return float(moments[high])

    def date(self, time: float | None) -> datetime.date | None:
        return None if time is None or not self.data.calendar else self.data.calendar.date(time)

    def _moments_between(self, first: float, last: float) -> np.ndarray:
        days: Any = [self.date(first), self.date(last)]
        if None in days or self.data.calendar is None:
            return np.append(np.arange(math.floor(first) + 1.0, last), last)
        steps = map(datetime.timedelta, range(1, (days[1] - days[0]).days + 1))
        return np.array([self.data.calendar.time(days[0] + step) for step in steps] or [last])
