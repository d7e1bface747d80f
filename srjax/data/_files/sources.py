"""From a file, standard input or a frame to a table of columns."""

import functools
import io
import math
import os
import re
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from srjax._core import InputError, unknown
from srjax.data._files.delimited import frame_grid, from_text
from srjax.data._files.grid import HEAD_ROWS, find_header, to_table
from srjax.data._files.json import as_text, from_json
from srjax.data._files.table import Column, Table, check_size, listed
from srjax.data._files.text import decode_as

MAX_BYTES = 2**30
_MAX_SHEET_CELLS = 10**8


def load_table(
    source: Any,
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    names: Collection[str] = (),
) -> Table:
    """The columns of `source` as text. A file's kind is told by its content, not its name.

    `names` is for a table whose headers the user writes as keys. They find the header, no row is
    taken for a total or a unit, and there is no limit on the rows.
    """
    table = _load(source, sheet, delimiter, encoding, names)
    if not names:
        check_size(table.name, len(table.lines), len(table.columns))
    return table


def _load(
    source: Any,
    sheet: str | None,
    delimiter: str | None,
    encoding: str | None,
    names: Collection[str],
) -> Table:
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, "the frame", "frame")
    name = "standard input" if str(source) == "-" else str(source)
    raw = _bytes(source, name, math.inf if names else MAX_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(raw, name, sheet, names)
    if raw.startswith(b"PAR1"):
        return _from_parquet(raw, name, is_limited=not names)
    text, used = decode_as(raw, name, encoding)
    del raw
    if re.match(r"\s*<[?!a-zA-Z][^>]*>\s*<", text):
        raise InputError(f"{name}: this is HTML or XML; export it as CSV, xlsx or JSON.")
    if fenced := re.fullmatch(r"(?s)\s*```\w*(\r?\n.*)```\s*", text):
        text = fenced[1]
    is_json = re.match(r'\s*(//.*\s+)?(\{\s*["}]|\[\s*([\[\]{"]|[-\d.]+\s*[,\]]))', text)
    table = from_json(text, name) if is_json else from_text(text, name, delimiter, names)
    table.encoding = used
    if used != "utf-8":
        table.format += f", {used}"
    if used == "cp1252" and not encoding:
        table.notes.append("Not UTF-8, so read as Windows-1252; --encoding names another.")
    if sheet is not None:
        table.notes.append("The file has no sheets, so `sheet` was not used.")
    return table


def _bytes(source: Any, name: str, most: float) -> bytes:
    def limited(file: BinaryIO, size: int = 0) -> bytes:
        chunks: list[bytes] = []
        while size <= most and (chunk := file.read(2**20)):
            chunks.append(chunk)
            size = max(size, (len(chunks) - 1) * 2**20 + len(chunk))
        if size > most:
            raise InputError(f"{name}: over the limit of 1 GiB; export fewer columns or rows.")
        return b"".join(chunks)

    if str(source) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped in; name a file instead of -.")
        return limited(getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode()))
    try:
        path = Path(os.path.expanduser(source))
        if path.is_dir():
            raise InputError(f"{name}: is a folder. Name one file; `srjax portfolio` takes all.")
        with path.open("rb") as file:
            return limited(file, path.stat().st_size)
    except OSError as error:
        raise InputError(f"{name}: cannot read it ({error.strerror}); check the path.") from None


def _from_frame(frame: Any, name: str, kind: str) -> Table:
    library = type(frame).__module__.partition(".")[0]
    if library not in ("pandas", "polars") or not hasattr(frame, "head"):
        raise InputError(
            f"cannot read a {type(frame).__name__}: give a path, or a pandas or Polars frame. "
            "FaultData.from_counts and from_times take lists and arrays."
        )
    if type(frame).__name__ == "LazyFrame":
        frame = frame.collect()
    if type(frame).__name__ == "Series":
        frame = frame.to_frame()
    if library == "polars":
        columns = [_polars_column(s) for s in frame]
    else:
        if any(frame.index.names) or frame.index.dtype.kind not in "iu":
            if frame.index.dtype.kind == "M" and not frame.index.name:
                frame = frame.rename_axis("date")
            frame = frame.reset_index(allow_duplicates=True)
        columns = [Column(str(n), functools.partial(_pandas_cells, s)) for n, s in frame.items()]
    return Table(name, kind, columns, np.arange(1, len(frame) + 1))


def _polars_column(series: Any) -> Column:
    import polars as pl

    def numbers() -> np.ndarray:
        # Through text, a 32-bit 0.29 stays the decimal 0.29.
        exact = series.cast(pl.String) if series.dtype == pl.Float32 else series
        return exact.cast(pl.Float64).to_numpy()

    cells = functools.partial(_polars_cells, series)
    return Column(series.name, cells, numbers if series.dtype.is_numeric() else None)


def _polars_cells(series: Any) -> list[str]:
    import polars as pl

    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Duration, pl.Binary):
        return list(map(as_text, series.to_list()))
    return series.cast(pl.String).fill_null("").to_list()


def _pandas_cells(series: Any) -> list[str]:
    return list(map(as_text, (series.astype(str) if series.dtype.kind == "M" else series).tolist()))


def _from_parquet(raw: bytes, name: str, is_limited: bool) -> Table:
    import polars as pl

    try:
        if is_limited:
            check_size(name, pl.scan_parquet(io.BytesIO(raw)).select(pl.len()).collect().item())
        return _from_frame(pl.read_parquet(io.BytesIO(raw)), name, "Parquet")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name}: the Parquet file is damaged; write it again.") from None


def _from_workbook(raw: bytes, name: str, sheet: str | None, keys: Collection[str]) -> Table:
    import zipfile
    import zlib

    import fastexcel

    try:
        if raw.startswith(b"PK"):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(raw)), name)
        book = fastexcel.read_excel(raw)
        names = book.sheet_names if sheet is None else [_sheet(book.sheet_names, sheet, name)]
        names = names[:1] if keys else names
        sheets = [book.load_sheet(n, header_row=None, skip_rows=0, dtypes="string") for n in names]
        visible = [one for one in sheets if one.visible == "visible"] or sheets
        grids = {one.name: frame_grid(one.to_polars()) for one in visible if one.height}
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(
            f"{name}: not a workbook that can be opened. If it is an archive, unpack it; if it "
            "has a password or is damaged, save it again as xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{name}: there are no rows of data; check the file and --sheet.")
    likely = [
        title
        for title, grid in grids.items()
        if grid.height > 1
        and find_header([grid.row(at) for at in range(min(HEAD_ROWS, grid.height))])[1]
    ] or list(grids)
    if len(likely) > 1:
        raise InputError(f"{name}: has the sheets {listed(likely, 40)}; choose one with --sheet.")
    return to_table(grids[likely[0]], name, f"workbook, sheet {likely[0]}", names=keys)


def _sheet(names: list[str], wanted: str, name: str) -> str:
    by_position = {str(at): title for at, title in enumerate(names, 1)}
    choices = by_position | {title.strip().casefold(): title for title in names}
    if wanted.strip().casefold() not in choices:
        raise InputError(f"{name}: {unknown('sheet', wanted, names)}")
    return choices[wanted.strip().casefold()]


def _check_unpacked(archive: Any, name: str) -> None:
    """A sheet is held as a full rectangle, so one far cell can ask for all memory."""
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{name}: over the limit of 1 GiB once unpacked; save it as CSV.")
    for part in archive.namelist():
        if part.startswith("xl/worksheets/"):
            with archive.open(part) as file:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if corner:
                width = functools.reduce(lambda total, char: 26 * total + char - 64, corner[1], 0)
                if width * int(corner[2]) > _MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, over "
                        f"the limit of {_MAX_SHEET_CELLS:,} cells; delete the stray cells."
                    )
