"""The tidy table: a row per interval, which reads back to the same data."""

import csv
import io
import os
from typing import Any

import numpy as np

from srjax._core import InputError, require_suffix, write_new
from srjax.data._calendar import PERIODS, Calendar, date_of
from srjax.data._faults import FaultData
from srjax.data._files.table import Table
from srjax.data._files.text import inert
from srjax.data._layouts.dated import found_days
from srjax.data._layouts.periods import in_periods
from srjax.data._layouts.reading import Reading, Roles

_VERSION = 1
_MARK = "srjax_format"
_HEADERS = {"time": "end", "count": "faults", "exact": "faults_at_end", "unit": "unit"}


def write(data: FaultData, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write one data set as a tidy table, which has a row per interval.

    `read` gives back its intervals, counts, unit and calendar. Fix times are not written.

    Args:
        data: The data set.
        path: A file whose name ends in .csv, .tsv or .parquet.
        overwrite: Whether an existing file may be replaced.
    """
    suffix = require_suffix(path, (".csv", ".tsv", ".parquet"))
    if data.shape:
        raise InputError("write takes one data set, not a batch; index the batch first.")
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
    columns[_MARK] = [_VERSION] * size
    content = _parquet(columns) if suffix == ".parquet" else _text(columns, suffix)
    write_new(path, content, overwrite)


def _text(columns: dict[str, list[Any]], suffix: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerows([list(columns), *zip(*columns.values(), strict=True)])
    return text.getvalue().encode()


def _parquet(columns: dict[str, list[Any]]) -> bytes:
    import polars as pl

    buffer = io.BytesIO()
    pl.DataFrame(columns, schema_overrides={"end": pl.Float64}).write_parquet(buffer)
    return buffer.getvalue()


def tidy_roles(table: Table) -> Roles | None:
    """The columns by role if this is a tidy table."""
    names = {column.name.lower().replace(" ", "_"): column for column in table.columns}
    if _MARK not in names:
        return None
    if set(names[_MARK].values) - {str(_VERSION), f"{_VERSION}.0", ""}:
        raise InputError(f"{table.name}: this srjax reads {_MARK} {_VERSION} only; upgrade srjax.")
    optional = {"created": "counted_from", "project": "project"}
    return {role: table.named(name) for role, name in _HEADERS.items()} | {
        role: [names[name]] for role, name in optional.items() if name in names
    }


def read_tidy(reading: Reading) -> FaultData:
    reading.layout = "counts"
    ends = reading.numbers("time")
    counts, exact = (reading.numbers(role, whole=True) for role in ("count", "exact"))
    lengths = np.diff(ends, prepend=0)
    reading.refuse(
        (lengths < 0) | ((lengths == 0) & (counts > 0)),
        "time",
        "does not come after the row above, so time runs backwards; mend or sort the rows.",
    )
    unit, calendar = reading.roles["unit"][0].text(reading.rows[0]) or "period", None
    if "created" in reading.roles and unit in PERIODS:
        calendar = Calendar(date_of(found_days(reading)[0]), unit)
    return in_periods(reading, FaultData(ends, counts, exact, unit, calendar=calendar))
