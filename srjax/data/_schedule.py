"""When testing goes on and at what effort, and the clock of time tested that follows from it."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from srjax.execution.internal import library_of

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# Beyond any time that a calendar can date, in periods.
_FAR = 1e7


class Clock(NamedTuple):
    """At some moments: the time that has passed, and the time tested, which counts the effort.

    The time `worked` stops in a pause too, but runs alike whatever the effort of testing.
    """

    passed: np.ndarray
    tested: np.ndarray
    worked: np.ndarray

    @classmethod
    def of(cls, edges: np.ndarray, efforts: np.ndarray, at_work: np.ndarray) -> Self:
        """Return the clock of some intervals. Each has an effort, and the last never ends."""
        passed = np.append(edges, edges[-1] + _FAR)
        totals = (
            np.append(0.0, np.cumsum(np.diff(passed) * pace))
            for pace in (efforts * at_work, at_work)
        )
        return cls._make(np.append(-_FAR, each.round(10)) for each in (passed, *totals))

    def tested_by(self, passed: Any) -> Any:
        return np.round(np.interp(passed, self.passed, self.tested), 9)

    def passed_by(self, tested: Any) -> Any:
        """Return the earliest moment at which so much time has been tested."""
        after = np.searchsorted(self.tested, tested - 1e-9).clip(1, len(self.tested) - 1)
        pace = np.diff(self.tested)[after - 1] / np.diff(self.passed)[after - 1]
        return self.passed[after] - np.maximum(self.tested[after] - tested, 0.0) / pace

    def worked_by(self, tested: Any) -> Any:
        times, first = np.unique(self.tested, return_index=True)
        return library_of(tested).interp(tested, times, self.worked[first])


@dataclass(frozen=True)
class Schedule:
    """The testing calendar, in days since 1970. From the `release` on, every day counts alike.

    A pause holds its first and its last day, and an effort the day on which it begins. The data go
    up to the day `today`.
    """

    today: int
    pauses: tuple[tuple[int, int], ...] = ()
    efforts: tuple[tuple[int, float], ...] = ()
    working_week: tuple[int, ...] = tuple(range(len(WEEKDAYS)))
    release: int | None = None

    @property
    def last_change(self) -> int:
        changes = [*(last for _, last in self.pauses), *(day for day, _ in self.efforts)]
        return max(self.today, self.release or 0, *changes) + 1

    def paces(self, days: np.ndarray, fills_the_week: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return each day's effort, and how much of a day's work it holds.

        Where periods are longer than a day, the working days of a week make one whole week.
        """
        starts, efforts = np.array([(-np.inf, 1.0), *self.efforts]).T
        is_working = np.isin((days + 3) % 7, self.working_week)  # 1970 began on a Thursday
        at_work = is_working * (7 / len(self.working_week) if fills_the_week else 1.0)
        at_work[-1] = 1.0 if fills_the_week else len(self.working_week) / 7
        for first, last in self.pauses:
            at_work[(first <= days) & (days <= last)] = 0.0
        is_out = days >= (np.inf if self.release is None else self.release)
        effort = efforts[np.searchsorted(starts, days, "right") - 1]
        return np.where(is_out, 1.0, effort), np.where(is_out, 1.0, at_work)

    def as_text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Return what `as_text` wrote. Anything else raises ValueError, TypeError or KeyError."""
        given = json.loads(text)
        found = cls(
            _day(given["today"]),
            tuple((_day(first), _day(last)) for first, last in given["pauses"]),
            tuple(sorted((_day(day), float(effort)) for day, effort in given["efforts"])),
            tuple(sorted({int(day) % 7 for day in given["working_week"]})),
            None if given["release"] is None else _day(given["release"]),
        )
        if not (found.working_week and _are_efforts([1.0, *(each for _, each in found.efforts)])):
            raise ValueError(text)
        return found


def _are_efforts(efforts: Sequence[float]) -> bool:
    return all(0 <= each < np.inf for each in efforts) and efforts[-1] > 0


def _day(value: Any) -> int:
    if not abs(value) < (datetime.date(2200, 1, 1) - datetime.date(1970, 1, 1)).days + 1:
        raise ValueError(value)
    return int(value)
