"""The tidy table: a row per interval, which reads back to the same data."""

import csv
import io
import json
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError, require_suffix, write_new
from srjax.data._bugs import UNDATED, BugRecords, bug_records
from srjax.data._calendar import PERIODS, Calendar, date_of
from srjax.data._faults import FaultData
from srjax.data._files.table import Table
from srjax.data._files.text import inert
from srjax.data._fixes import FixRecords
from srjax.data._layouts.dated import found_days
from srjax.data._layouts.periods import in_periods
from srjax.data._layouts.reading import Reading, Roles
from srjax.data._schedule import Schedule
from srjax.data._trackers.severities import UNKNOWN_WORD, name_of_rank
from srjax.data._trackers.versions import version_key

_FORMATS = (1, 2, 3)
_MARK = "srjax_format"
_HEADERS = {"time": "end", "count": "faults", "exact": "faults_at_end", "unit": "unit"}
_OF_FIXES = ("found_at", "fixed_at", "fixes_until")
_OF_FORMAT_2 = ("version", "released", "earlier", *_OF_FIXES)
_OF_FORMAT_3 = ("severities", "components", "unknown_words", "undated_at", "schedule")
_OPEN = "open"
_RANKS = {name_of_rank(rank): rank for rank in range(UNKNOWN_WORD, 6)}


def write(data: FaultData, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write one data set as a tidy table, which has a row per interval.

    `read` gives back its intervals, counts, unit, calendar, release, bugs and earlier
    versions. Those versions have rows of their own, below the others.

    Args:
        data: The data set.
        path: A file whose name ends in .csv, .tsv or .parquet.
        overwrite: Whether an existing file may be replaced.
    """
    suffix = require_suffix(path, (".csv", ".tsv", ".parquet"))
    if data.shape:
        raise InputError("write takes one data set, not a batch; index the batch first.")
    parts = [_columns(data), *(_columns(each) for each in data.earlier)]
    for place, part in enumerate(parts if data.earlier else ()):
        part["earlier"] = [place] * len(part["end"])
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {
        name: [cell for part in parts for cell in part.get(name, [None] * len(part["end"]))]
        for name in names
    }
    # A table that needs nothing newer stays open to an older srjax.
    needed = 3 if names.keys() & _OF_FORMAT_3 else 2 if names.keys() & _OF_FORMAT_2 else 1
    columns[_MARK] = [needed] * len(columns["end"])
    content = _parquet(columns) if suffix == ".parquet" else _text(columns, suffix)
    write_new(path, content, overwrite)


def _columns(data: FaultData) -> dict[str, list[Any]]:
    size = len(data.ends)
    columns: dict[str, list[Any]] = {
        "end": [int(end) if end.is_integer() else end for end in data.ends.tolist()],
        "faults": data.counts.astype(np.int64).tolist(),
        "faults_at_end": data.exact.astype(np.int64).tolist(),
        "unit": [inert(data.unit)] * size,
    }
    if data.calendar:
        columns["last_day"] = [data.calendar.date(end) for end in data.ends]
        columns["counted_from"] = [data.calendar.start] * size
    if data.version is not None:
        columns["version"] = [inert(data.version)] * size
    if data.released is not None:
        columns["released"] = [float(data.released)] * size
    if data.calendar and data.calendar._schedule:
        columns["schedule"] = [data.calendar._schedule.as_text()] + [None] * (size - 1)
    return columns | (_columns_of_bugs(data.bugs, data.ends) if data.bugs else {})


def _columns_of_bugs(bugs: BugRecords, ends: np.ndarray) -> dict[str, list[Any]]:
    """Each cell lists the bugs of its interval: first those with a closing time or open."""
    is_undated, rows = bugs.fixed == UNDATED, np.searchsorted(ends[:-1], bugs.found)
    order = np.lexsort([bugs.fixed, bugs.found, is_undated, rows])
    own = np.split(order, np.searchsorted(rows[order], np.arange(1, len(ends))))

    def times(values: np.ndarray, is_wanted: np.ndarray) -> list[str]:
        lists = (values[some[is_wanted[some]]].tolist() for some in own)
        return [" ".join(map(repr, each)).replace("nan", _OPEN) for each in lists]

    columns: dict[str, list[Any]] = {
        "found_at": times(bugs.found, ~is_undated),
        "fixed_at": times(bugs.fixed, ~is_undated),
        "fixes_until": [float(bugs.end)] * len(ends),
    }
    if is_undated.any():
        columns["undated_at"] = times(bugs.found, is_undated)
    if bugs.severity.any():
        columns["severities"] = [" ".join(map(name_of_rank, bugs.severity[some])) for some in own]
    if bugs.component.any():
        names = np.array(bugs.components)[bugs.component.astype(int)]
        columns["components"] = [json.dumps(names[some].tolist()) for some in own]
    if bugs.unknown_words:
        columns["unknown_words"] = [json.dumps(bugs.unknown_words)] + [None] * (len(ends) - 1)
    return columns


def _text(columns: dict[str, list[Any]], suffix: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerows([list(columns), *zip(*columns.values(), strict=True)])
    return text.getvalue().encode()


def _parquet(columns: dict[str, list[Any]]) -> bytes:
    import polars as pl

    buffer = io.BytesIO()
    pl.DataFrame(
        columns, schema_overrides={"end": pl.Float64}, infer_schema_length=None
    ).write_parquet(buffer)
    return buffer.getvalue()


def tidy_roles(table: Table) -> Roles | None:
    """The columns by role if this is a tidy table."""
    names = {column.name.lower().replace(" ", "_"): column for column in table.columns}
    if _MARK not in names:
        return None
    if set(names[_MARK].values) - {"", *(f"{n}{tail}" for n in _FORMATS for tail in ("", ".0"))}:
        raise InputError(
            f"{table.name}: this srjax reads {_MARK} up to {_FORMATS[-1]} only; upgrade srjax."
        )
    optional = {"created": "counted_from", "project": "project"}
    for since, own in (("2", _OF_FORMAT_2), ("3", _OF_FORMAT_3)):
        optional |= {name: name for name in own if max(names[_MARK].values) >= since}
    return {role: table.named(name) for role, name in _HEADERS.items()} | {
        role: [names[name]] for role, name in optional.items() if name in names
    }


def read_tidy(reading: Reading) -> FaultData:
    reading.layout = "counts"
    places = (
        reading.numbers("earlier", whole=True) if "earlier" in reading.roles else 0 * reading.rows
    )
    if places.min():
        raise reading.error("it holds earlier versions alone; the one to plan has `earlier` 0.")
    data, *earlier = (
        _version(replace(reading, rows=reading.rows[places == place]))
        for place in np.unique(places)
    )
    wanted = reading.options.affects
    if wanted is not None and version_key(wanted) != version_key(data.version or ""):
        raise reading.error(
            f"it was written for version {data.version}, not {wanted}; read the export itself."
        )
    if reading.options.releases is not None:
        reading.notes.append("A tidy table holds its own release dates, so --releases is not used.")
    return in_periods(reading, replace(data, earlier=tuple(earlier)))


def _version(reading: Reading) -> FaultData:
    def first(role: str) -> str:
        return reading.roles[role][0].text(reading.rows[0]) if role in reading.roles else ""

    ends = reading.numbers("time")
    counts, exact = (reading.numbers(role, whole=True) for role in ("count", "exact"))
    lengths = np.diff(ends, prepend=0)
    reading.refuse(
        (lengths < 0) | ((lengths == 0) & (counts > 0)),
        "time",
        "does not come after the row above, so time runs backwards; mend or sort the rows.",
    )
    unit, calendar = first("unit") or "period", None
    if first("created") and unit in PERIODS:
        calendar = Calendar(date_of(found_days(reading)[0]), unit)
        calendar = calendar._with_schedule(_schedule(reading) if first("schedule") else None)
    bugs = _bugs(reading) if first("fixes_until") else None
    is_undated = bugs and (bugs.fixed == UNDATED).any() and not np.isfinite(bugs.fixed).any()
    fixes = bugs._fixes() if bugs and not is_undated else None
    version = first("version") or None
    data = FaultData(ends, counts, exact, unit, None, calendar, fixes, version=version, bugs=bugs)
    return data.with_release(reading.numbers("released")[0] if first("released") else None)


def _schedule(reading: Reading) -> Schedule:
    column, row = reading.use("schedule"), reading.rows[0]
    try:
        return Schedule.from_text(column.text(row))
    except (ValueError, TypeError, KeyError, RecursionError):
        raise reading.table.error(row, column, "is no testing calendar; write it again.") from None


def _bugs(reading: Reading) -> BugRecords:
    if not reading.roles.keys() >= {*_OF_FIXES}:
        raise reading.error(f"fix times need all of the columns {', '.join(_OF_FIXES)}.")

    def listed(role: str, row: int, parse: Callable[[str], list[Any]], what: str) -> list[Any]:
        if role not in reading.roles or not (text := reading.use(role).text(row)):
            return []
        try:
            return parse(text)
        except (ValueError, KeyError, TypeError, RecursionError):
            cause = f"is not a list of {what}; mend it."
            raise reading.table.error(row, reading.use(role), cause) from None

    lists: dict[str, list[Any]] = {
        "found_at": [],
        "fixed_at": [],
        "severities": [],
        "components": [],
    }
    for row in reading.rows:
        found, fixed, undated = (
            listed(role, row, _times, "times") for role in ("found_at", "fixed_at", "undated_at")
        )
        count = len(found) + len(undated)
        cells = {
            "found_at": found + undated,
            "fixed_at": fixed + [UNDATED] * len(undated),
            "severities": listed("severities", row, _ranks, "severities") or [0] * count,
            "components": listed("components", row, _names, "names") or [""] * count,
        }
        for role, values in cells.items():
            if len(values) != count:
                each = "a time" if role == "fixed_at" else "an entry"
                cause = f"does not have {each} for each in found_at."
                raise reading.table.error(row, reading.use(role), cause)
            lists[role] += values
    found_at, fixed_at, ranks, names = map(np.array, lists.values())
    words = listed("unknown_words", reading.rows[0], _names, "words")
    end = reading.numbers("fixes_until")[0]
    try:
        FixRecords(found_at, np.where(fixed_at == UNDATED, np.nan, fixed_at), end)
    except InputError as error:
        raise error.within(reading.name) from None
    return bug_records(found_at, fixed_at, end, ranks, names.astype(str), words)


def _times(text: str) -> list[float]:
    return list(map(float, text.replace(_OPEN, "nan").split()))


def _ranks(text: str) -> list[int]:
    return [_RANKS[name] for name in text.split()]


def _names(text: str) -> list[str]:
    if not isinstance(names := json.loads(text), list):
        raise ValueError(text)
    return list(map(str, names))
