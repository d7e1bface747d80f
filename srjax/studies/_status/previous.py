"""What has changed since an earlier run, whose JSON is given."""

import datetime
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, jsonable
from srjax.data import FaultData

PreviousLike = Mapping[str, Any] | str | os.PathLike[str]
_LARGEST_FILE = 2**26
_NO_CALENDAR = {"pause": [], "working_week": list(range(7))}


@dataclass(frozen=True)
class Outcome:
    """A figure that has come about, beside the range that was forecast for it.

    Attributes:
        subject: What was counted.
        actual: The count.
        low: The low end of the range, or None if nothing was forecast so far ahead.
        high: Its high end.
    """

    subject: str
    actual: int
    low: int | None
    high: int | None

    @property
    def is_inside(self) -> bool | None:
        """Whether the range held, if there was one."""
        is_forecast = self.low is not None and self.high is not None
        return self.low <= self.actual <= self.high if is_forecast else None  # type: ignore[operator]


@dataclass(frozen=True)
class Change:
    """How an answer has moved since an earlier run.

    Attributes:
        elapsed: The time that has been added to the data.
        outcomes: What came about, against that run's forecast.
        settings: The names of the settings that differ.
        before: That run's figures.
        with_new_data: The same figures from today's data and that run's costs, criteria and date.
            Any difference from `before` comes from the data, and the rest from the settings.
        now: Today's figures.
    """

    elapsed: float
    outcomes: list[Outcome]
    settings: list[str]
    before: dict[str, Any]
    with_new_data: dict[str, Any]
    now: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        outcomes = [vars(each) | {"is_inside": each.is_inside} for each in self.outcomes]
        return jsonable(vars(self) | {"outcomes": outcomes})


def compared(previous: PreviousLike, command: str, mark: str, compare: Any) -> Change:
    """Return `compare(the earlier run's JSON)`, which must have the key `mark`."""
    source = None if isinstance(previous, Mapping) else previous
    mend = f"give what `srjax {command} --json` printed."
    try:
        if source is not None:
            with open(os.path.expanduser(source), "rb") as file:
                previous = json.loads(file.read(_LARGEST_FILE))
        if not isinstance(previous, Mapping) or mark not in previous:
            raise InputError(f"is not the JSON of an earlier {command}; {mend}")
        return compare(previous)
    except InputError as error:
        raise error.within(source or "previous") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); {mend}", source=source) from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise InputError(f"is damaged or cut short; {mend}", source=source or "previous") from None


def elapsed_since(data: FaultData, today: float, time: Any, day: Any, unit: Any) -> float:
    """Return the time since an earlier run. Two exports may count it from different days."""
    if unit != data.unit:
        raise InputError(f"it counts time in {unit!r:.30}, and these data in {data.unit!r}.")
    is_dated = day is not None and data.calendar is not None
    then = data.calendar.time(datetime.date.fromisoformat(day)) if is_dated else float(time)  # type: ignore[union-attr]
    if then > today + 1e-6:
        raise InputError("it goes further than today's data; give the earlier of the two runs.")
    return max(today - then, 0.0)


def outcome(subject: str, actual: int, elapsed: float, waits: Any, ends: Any) -> Outcome:
    """Return a count beside the `low` and `high` of `ends`, which were forecast for some waits."""
    if not waits or elapsed > waits[-1]:
        return Outcome(subject, actual, None, None)
    low, high = (np.interp(elapsed, waits, ends[name]) for name in ("low", "high"))
    return Outcome(subject, actual, int(np.floor(low + 1e-6)), int(np.ceil(high - 1e-6)))


def differing(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    then, now = (
        _NO_CALENDAR | {key: value for key, value in each.items() if value is not None}
        for each in (then, jsonable(now))
    )
    return sorted(key for key in {*then, *now} if then.get(key) != now.get(key))


def reading_of(data: FaultData) -> dict[str, Any]:
    """Return how the data were read, as far as that can move an answer."""
    account, calendar = data.account, data.calendar
    schedule = calendar and calendar._schedule
    return {
        "version": data.version,
        "released": data._release_date or data.released,
        "columns": account and account.columns,
        "pause": schedule and schedule.pauses,
        "working_week": schedule and schedule.working_week,
    }
