"""From a file, standard input or a frame to a table of columns."""

import functools
import io
import math
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from srjax._core import InputError
from srjax.data._files.classic import from_classic
from srjax.data._files.delimited import from_text
from srjax.data._files.header import Sought
from srjax.data._files.jira_xml import from_jira_xml, is_jira_xml
from srjax.data._files.json import from_json
from srjax.data._files.records import as_text
from srjax.data._files.table import MAX_BYTES, Column, Table, check_size
from srjax.data._files.text import decode_as
from srjax.data._files.workbook import from_workbook

_ANY_HEADER = Sought()
_PICTURE = re.compile(rb"(?s)\x89PNG|\xff\xd8\xff|GIF8[79]a|%PDF-|RIFF....WEBP|....ftyp(hei|avi)")


@dataclass(frozen=True, eq=False)
class Upload:
    """A file that is held in memory. Its name is only for messages."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Upload":
        name = _name_of(path)
        return cls(Path(name).name, _bytes(path, name, MAX_BYTES))


def load_table(
    source: Any,
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sought: Sought = _ANY_HEADER,
) -> Table:
    """The columns of `source` as text. A file's kind is told by its content, not its name."""
    if isinstance(source, Table):
        return source
    table = _load(source, sheet, delimiter, encoding, sought)
    if not sought.keys:
        check_size(table.name, len(table.lines), len(table.columns))
    return table


def _load(
    source: Any, sheet: str | None, delimiter: str | None, encoding: str | None, sought: Sought
) -> Table:
    if isinstance(source, Upload):
        name, raw = source.name, source.content
    elif isinstance(source, str | os.PathLike):
        name = _name_of(source)
        raw = _bytes(source, name, math.inf if sought.keys else MAX_BYTES)
    else:
        return _from_frame(source, "the frame", "frame")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return from_workbook(raw, name, sheet, sought)
    if _PICTURE.match(raw):
        raise InputError(f"{name}: is a picture or a PDF, and no table; export CSV, xlsx or JSON.")
    if raw.startswith(b"PAR1"):
        return _from_parquet(raw, name, is_limited=not sought.keys)
    text, used = decode_as(raw, name, encoding)
    del raw
    table = _from_any_text(text, name, sheet, delimiter, sought)
    table.encoding = used
    if used != "utf-8":
        table.format += f", {used}"
    if not (used.startswith("utf") or encoding):
        table.notes.append(f"Not UTF-8, so read as {used}; --encoding names another.")
    return table


def _from_any_text(
    text: str, name: str, sheet: str | None, delimiter: str | None, sought: Sought
) -> Table:
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if fenced := re.fullmatch(r"(?s)\s*```\w*(\n.*)```\s*", text):
        text = fenced[1]
    if is_jira_xml(text):
        table = from_jira_xml(text, name)
    elif re.match(r"\s*<[?!a-zA-Z][^>]*>\s*<", text):
        from srjax.data._files.html import from_html

        table = from_html(text, name, sought)
    elif re.match(r'\s*(//.*\s+)?(\{\s*["}]|\[\s*([\[\]{"]|[-\d.]+\s*[,\]]))', text):
        table = from_json(text, name)
    else:
        may_be_classic = not sought.keys and delimiter in (None, " ", "\t")
        if may_be_classic and (classic := from_classic(text, name, sheet)):
            return classic
        table = from_text(text, name, delimiter, sought)
    if sheet is not None:
        table.notes.append("The file has no sheets, so `sheet` was not used.")
    return table


def _name_of(path: str | os.PathLike[str]) -> str:
    return "standard input" if str(path) == "-" else str(path)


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
