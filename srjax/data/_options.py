"""Every option of `read`, checked."""

import contextlib
import datetime
import math
import os
import re
import zoneinfo
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from srjax._core import InputError, unknown
from srjax.data._account import LAYOUTS
from srjax.data._calendar import PERIODS
from srjax.data._schedule import WEEKDAYS
from srjax.data._trackers.headers import ROLES
from srjax.data._trackers.severities import SEVERITIES
from srjax.data._trackers.vocabulary import key

_PERIOD_NAMES = {key(name) + plural: name for name in PERIODS for plural in ("", "s")} | {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "workday": "working day",
    "businessday": "working day",
}


class ReadOptions(BaseModel):
    """The options of `read`, which are also the keys of a study's [data] table.

    None leaves a choice to the reader.

    Args:
        period: For dates, "day", "working day", "week" or "month". For numeric times, the length of
            one period.
        since: The start of observation: a date, or a time in the file's units.
        until: The end of observation: a date, which is included, or a time.
        where: Keep only the rows with one of these values in each of these columns.
        exclude: Leave out the rows with any of these values in these columns.
        layout: "counts", "cumulative", "intervals", "times", "gaps" or "bugs". The last also says
            that every row is a bug, where the file does not.
        columns: The column for a role, such as {"created": "Opened"}.
        project: The column that names each row's project.
        bug_types: The types or labels that mark a bug.
        closed_statuses: The statuses that mean closed.
        keep_all: Whether to count rows of every type and resolution.
        sheet: The sheet of a workbook, by name or number, or the number of a table in a text file.
        date_order: The order of day, month and year in dates such as 03/04/2024.
        timezone: Where days begin, such as "Asia/Tokyo". The default is UTC.
        decimal: The decimal mark.
        delimiter: What separates cells: a character, "tab" or "space".
        encoding: The text encoding, such as "cp1251".
        affects: The version to plan, such as "3.2". Only the bugs that affect it are counted, and
            the versions released before it become the data's `earlier`.
        releases: The release dates: a dict of dates by version, or a file or a frame of the two.
        released: The release of these data, which overrules `releases`: a date, a time in the
            file's units, or "open".
        severities: What some of the source's own ratings mean, such as {"1": "blocker"}. Each is
            "blocker", "critical", "major", "minor", "trivial" or "none".
        pause: The spans in which nobody tests, past or planned. "2025-12-22..2026-01-04" includes
            both days. Without dates, "45..55" is from one time to the other.
        holidays: Single days on which nobody tests.
        working_week: The days on which people test, such as "mon-fri" or "sun-thu".
        effort: Changes in test effort: {"2026-03-01": 2} is twice the usual from that day on.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    period: str | float | None = None
    since: datetime.date | float | None = None
    until: datetime.date | float | None = None
    where: dict[str, tuple[str, ...]] | None = None
    exclude: dict[str, tuple[str, ...]] | None = None
    layout: str | None = None
    columns: dict[str, str] | None = None
    project: str | None = None
    bug_types: tuple[str, ...] | None = None
    closed_statuses: tuple[str, ...] | None = None
    keep_all: bool | None = None
    sheet: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    affects: str | None = None
    releases: Any = None
    released: datetime.date | float | Literal["open"] | None = None
    severities: dict[str, str] | None = None
    pause: tuple[tuple[datetime.date | float, datetime.date | float], ...] | None = None
    holidays: tuple[datetime.date, ...] | None = None
    working_week: tuple[int, ...] | None = None
    effort: dict[datetime.date | float, float] | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: Any) -> Any:
        tidy = _TIDIERS.get(info.field_name)
        return value if value is None or tidy is None else tidy(value)


def checked(options: Mapping[str, Any]) -> ReadOptions:
    for name in options.keys() - ReadOptions.model_fields.keys():
        raise unknown("reading option", name, ReadOptions.model_fields)
    try:
        return ReadOptions(**options)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error", first["msg"])
        message = cause if isinstance(cause, InputError) else f"{cause}."
        raise InputError(f"{first['loc'][0]}: {message}") from None


def _number(value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    return math.nan


def _period(value: Any) -> str | float:
    if _number(value) > 0:
        return float(value)
    if isinstance(value, str) and key(value) in _PERIOD_NAMES:
        return _PERIOD_NAMES[key(value)]
    raise ValueError(f"must be {', '.join(PERIODS)} or a number above 0, but is {value!r}")


def _moment(value: Any) -> datetime.date | float:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if _number(value) >= 0:
        return float(value)
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(str(value).replace("/", "-"))
    raise ValueError(f"must be a date such as 2024-03-31 or a time of at least 0, but is {value!r}")


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list | tuple | set) else [value]))


def _filters(value: Any) -> dict[str, tuple[str, ...]]:
    if isinstance(value, Mapping):
        return {name: _texts(wanted) for name, wanted in value.items()}
    filters: dict[str, tuple[str, ...]] = {}
    for pair in _texts(value):
        name, equals, wanted = pair.partition("=")
        if not equals:
            raise ValueError(f"write NAME=VALUE, not {pair!r}")
        filters[name.strip()] = (*filters.get(name.strip(), ()), wanted.strip())
    return filters


def _columns(value: Any) -> dict[str, str]:
    columns = _filters(value)
    for role, names in columns.items():
        if role not in ROLES:
            raise unknown("role", role, ROLES)
        if len(names) != 1:
            raise ValueError(f"give one column for {role}")
    return {role: names[0] for role, names in columns.items()}


def _layout(value: Any) -> str:
    if str(value) not in LAYOUTS:
        raise unknown("layout", value, LAYOUTS)
    return str(value)


def _timezone(value: Any) -> str:
    try:
        return zoneinfo.ZoneInfo(value).key
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(f"must be a name such as UTC or Asia/Tokyo, but is {value!r}") from None


def _delimiter(value: Any) -> str:
    value = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value), str(value))
    if len(value) != 1 or value in '"\r\n':
        raise ValueError(f"must be one character, tab or space, but is {value!r}")
    return value


def _encoding(value: Any) -> str:
    try:
        "".encode(value)
    except (LookupError, TypeError):
        raise ValueError(f"must be a name such as utf-8 or cp1251, but is {value!r}") from None
    return value


def _version(value: Any) -> str:
    if isinstance(value, float) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(
            f"a version is text in quotes, since 1.10 is not 1.1, but is {value!r:.60}"
        )
    return str(value).strip()


def _dates_by_version(
    table: Mapping[Any, Any], prefix: str = ""
) -> dict[str, datetime.date | None]:
    """Checked. TOML reads a bare 3.10 = DATE as a table 3 with a key 10, which is undone here."""
    dates: dict[str, datetime.date | None] = {}
    for name, date in table.items():
        if not isinstance(name, str):
            raise ValueError(f"versions are text, so put {name!r} in quotes: 1.10 is not 1.1")
        if isinstance(date, Mapping):
            dates |= _dates_by_version(date, f"{prefix}{name}.")
            continue
        try:
            dates[prefix + name] = datetime.date.fromisoformat(str(date)[:10]) if date else None
        except ValueError:
            raise ValueError(
                f"{prefix}{name} needs a date such as 2024-03-31, not {date!r:.60}"
            ) from None
    return dates


def _releases(value: Any) -> Any:
    if isinstance(value, Mapping):
        return _dates_by_version(value)
    if not isinstance(value, str | os.PathLike) and not hasattr(value, "head"):
        raise ValueError(f"must be a file, or a table of dates by version, but is {value!r:.60}")
    return value


def _severities(value: Any) -> dict[str, str]:
    meant = {str(word): key(names[-1]) for word, names in _filters(value).items() if names}
    for name in set(meant.values()) - {*SEVERITIES, "none"}:
        raise unknown("severity", name, (*SEVERITIES[::-1], "none"))
    return meant


def _moment_of_schedule(value: Any) -> datetime.date | float:
    moment = _moment(value)
    if isinstance(moment, datetime.date) and not 1950 <= moment.year < 2200:
        raise ValueError(f"must lie in the years 1950 to 2199, but is {value!r}")
    return moment


def _pauses(value: Any) -> tuple[tuple[Any, Any], ...]:
    found = []
    for each in value if isinstance(value, list | tuple) else [value]:
        ends = each if isinstance(each, list | tuple) else str(each).split("..")
        if not 1 <= len(ends) <= 2:
            raise ValueError(f"write FIRST..LAST, not {each!r:.60}")
        first, last = (_moment_of_schedule(str(end).strip()) for end in (ends[0], ends[-1]))
        if type(first) is not type(last) or (first == last and isinstance(first, float)):
            raise ValueError(f"write two dates or two times as FIRST..LAST, not {each!r:.60}")
        if last < first:  # type: ignore[operator]
            raise ValueError(f"{ends[0]}..{ends[-1]} ends before it starts; swap them")
        found.append((first, last))
    return tuple(found)


def _holidays(value: Any) -> tuple[datetime.date | float, ...]:
    days = [_moment_of_schedule(day.strip()) for text in _texts(value) for day in text.split(",")]
    if any(isinstance(day, float) for day in days):
        raise ValueError(f"must be dates such as 2025-12-25, but is {value!r:.60}")
    return tuple(days)


def _working_week(value: Any) -> tuple[int, ...]:
    days = set[int]()
    for span in ",".join(_texts(value)).lower().split(","):
        names = [name.strip()[:3] for name in re.split(r"-|\.\.", span)]
        if len(names) > 2 or not set(names) <= set(WEEKDAYS):
            raise ValueError(f"must be days such as mon-fri or mon,wed, but is {value!r:.60}")
        first, last = WEEKDAYS.index(names[0]), WEEKDAYS.index(names[-1])
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return tuple(sorted(days))


def _efforts(value: Any) -> dict[datetime.date | float, float]:
    efforts = {start: each[-1] for start, each in _filters(value).items() if each}
    for each in efforts.values():
        if not 1e-3 <= _number(each) <= 1e3:
            raise ValueError(
                f"must be a multiple of the usual, from 0.001 to 1000, but is {each!r:.60}; no "
                "effort at all is a pause"
            )
    return {_moment_of_schedule(start): float(each) for start, each in efforts.items()}


_TIDIERS: dict[str, Any] = {
    "period": _period,
    "since": _moment,
    "until": _moment,
    "where": _filters,
    "exclude": _filters,
    "layout": _layout,
    "columns": _columns,
    "bug_types": _texts,
    "closed_statuses": _texts,
    "sheet": str,
    "timezone": _timezone,
    "delimiter": _delimiter,
    "encoding": _encoding,
    "affects": _version,
    "releases": _releases,
    "severities": _severities,
    "pause": _pauses,
    "holidays": _holidays,
    "working_week": _working_week,
    "effort": _efforts,
    "released": lambda value: "open" if key(str(value)) == "open" else _moment(value),
}
