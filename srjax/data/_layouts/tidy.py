"""The tidy table: a row per interval, which reads back to the same data."""

import csv
import io
import os
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError, require_suffix, write_new
from srjax.data._calendar import PERIODS, Calendar, date_of
from srjax.data._faults import FaultData
from srjax.data._files.table import Table
from srjax.data._files.text import inert
from srjax.data._fixes import FixRecords
from srjax.data._layouts.dated import found_days
from srjax.data._layouts.periods import in_periods
from srjax.data._layouts.reading import Reading, Roles
from srjax.data._trackers.versions import version_key

_FORMATS = (1, 2)
_MARK = "srjax_format"
_HEADERS = {"time": "end", "count": "faults", "exact": "faults_at_end", "unit": "unit"}
_OF_FIXES = ("found_at", "fixed_at", "fixes_until")
_OF_FORMAT_2 = ("version", "released", "earlier", *_OF_FIXES)
_OPEN = "open"


def write(data: FaultData, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write one data set as a tidy table, which has a row per interval.

    `read` gives back its intervals, counts, unit, calendar, release, fix times and earlier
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
    columns[_MARK] = [2 if names.keys() & _OF_FORMAT_2 else 1] * len(columns["end"])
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
    if fixes := data.fixes:
        order = np.argsort(fixes.found, kind="stable")
        cuts = np.searchsorted(fixes.found[order], data.ends[:-1], "right")
        for name, times in (("found_at", fixes.found), ("fixed_at", fixes.fixed)):
            lists = (" ".join(map(repr, some.tolist())) for some in np.split(times[order], cuts))
            columns[name] = [text.replace("nan", _OPEN) for text in lists]
        columns["fixes_until"] = [fixes.end] * size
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
    if any(value.startswith("2") for value in names[_MARK].values):
        optional |= {name: name for name in _OF_FORMAT_2}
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
    fixes = _fixes(reading) if first("fixes_until") else None
    data = FaultData(
        ends, counts, exact, unit, None, calendar, fixes, version=first("version") or None
    )
    return data.with_release(reading.numbers("released")[0] if first("released") else None)


def _fixes(reading: Reading) -> FixRecords:
    if not reading.roles.keys() >= {*_OF_FIXES}:
        raise reading.error(f"fix times need all of the columns {', '.join(_OF_FIXES)}.")
    found: list[float] = []
    fixed: list[float] = []
    for row in reading.rows:
        for role, times in (("found_at", found), ("fixed_at", fixed)):
            column = reading.use(role)
            try:
                times += map(float, column.text(row).replace(_OPEN, "nan").split())
            except ValueError:
                raise reading.table.error(row, column, "is not a list of times; mend it.") from None
        if len(found) != len(fixed):
            raise reading.table.error(row, column, "does not have a time for each in found_at.")
    try:
        return FixRecords(np.array(found), np.array(fixed), reading.numbers("fixes_until")[0])
    except InputError as error:
        raise error.within(reading.name) from None
