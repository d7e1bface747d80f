"""Read a table of scenarios: a column for each key, and perhaps one that names the rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from srjax._errors import InputError, unknown
from srjax.data._text import decode_as

LABEL = "scenario"
_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 50
_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "-")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TOTALS = ("total", "totals", "grand_total", "sum", "合計")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Keys = tuple[str, ...]
"""The numeric columns, and last the one that names the rows."""

Rows = Iterable[tuple[int, list[str]]]


def read_scenarios(
    path: Path, numeric: Collection[str], label: str = LABEL
) -> tuple[dict[str, np.ndarray], list[str]]:
    """A CSV, Excel or Parquet file's columns, and warnings. Blank numbers are NaN."""
    keys, encoding = (*numeric, label), "utf-8"
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the table ({error.strerror}).") from None
    try:
        if raw.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            columns = _from_binary(raw, keys)
        else:
            text, encoding = decode_as(raw, str(path), None)
            columns = _from_rows(_text_rows(text, keys), keys)
        if columns.keys() <= {label}:
            raise InputError(f"no column is a key to vary. Choose from: {', '.join(numeric)}.")
        if not len(next(iter(columns.values()))):
            raise InputError("there are no scenarios under the header.")
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    doubtful = _doubtful(columns.get(label, ()), encoding)
    return columns, [
        f"{path} is not valid UTF-8, so names such as {name!r:.60} may be garbled; "
        "save it as UTF-8."
        for name in doubtful[:1]
    ]


def _doubtful(names: Any, encoding: str) -> list[str]:
    """Without kana, a legacy encoding is a guess: Chinese also decodes as Japanese."""
    if encoding.startswith("utf") or re.search("[ぁ-ヶ]", "".join(names)):
        return [name for name in names if "\ufffd" in name]
    return [name for name in names if not name.isascii()]


def _from_binary(raw: bytes, keys: Keys) -> dict[str, np.ndarray]:
    import fastexcel
    import polars as pl

    try:
        if not raw.startswith(b"PAR1"):
            sheet = fastexcel.read_excel(raw).load_sheet(0, header_row=None, skip_rows=0)
            rows = ([_cell(value) for value in row] for row in sheet.to_polars().iter_rows())
            return _from_rows(enumerate(rows, 1), keys)
        frame = pl.read_parquet(raw)
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InputError(f"not a readable table ({error}); save it again, or as CSV.") from None
    columns = {}
    for key, column in zip(_names(frame.columns, keys), frame, strict=True):
        if key in _NOTES:
            continue
        if key == keys[-1]:
            columns[key] = np.array(list(map(_cell, column)), object)
        elif column.dtype.is_numeric():
            # Through text, a 32-bit 0.29 stays the decimal 0.29.
            exact = column.cast(pl.String) if column.dtype == pl.Float32 else column
            columns[key] = exact.cast(pl.Float64).to_numpy()
        else:
            cells = list(map(_cell, column))
            columns[key] = _numbers(key, cells, range(1, len(cells) + 1), "." in "".join(cells))
    return columns


def _cell(value: Any) -> str:
    return "" if value is None else str(value)


def _text_rows(text: str, keys: Keys) -> Iterator[tuple[int, list[str]]]:
    """Split on whichever delimiter shows the most keys in one of the first lines."""
    lines = io.StringIO(text, newline=None).readlines()

    def keys_shown(delimiter: str) -> int:
        split = (line.split(delimiter) for line in lines[:_HEADER_SEARCH_LINES])
        return max((sum(_key(cell) in keys for cell in row) for row in split), default=0)

    delimiter = max(_DELIMITERS, key=keys_shown)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}; look for a stray quote.") from None


def _from_rows(rows: Rows, keys: Keys) -> dict[str, np.ndarray]:
    filled = [(line, row) for line, row in rows if "".join(row).strip()]
    if not filled:
        raise InputError("the file is empty; give a header of keys, then a row per scenario.")
    # A title may stand above the header.
    shown = [sum(_key(cell) in keys for cell in row) for _, row in filled[:_HEADER_SEARCH_LINES]]
    (_, header), *body = filled[shown.index(max(shown)) :]
    named = [place for place, cell in enumerate(header) if _key(cell)]
    names = _names([header[place] for place in named], keys)
    # Without a name, a first column is the index that pandas and R write.
    allowed = {0, *named}
    for line, row in body:
        if len(row) <= max(named, default=0) or any(
            cell.strip() for place, cell in enumerate(row) if place not in allowed
        ):
            raise InputError(
                f"row {line} does not have one cell for each of the header's {len(names)} names. "
                "Remove notes and totals, and write decimals with a point."
            )
    lines = [line for line, _ in body]
    if body and any(_key(cell) in _TOTALS for cell in body[-1][1]):
        raise InputError(f"row {lines[-1]} is a total, not a scenario; remove or rename it.")
    columns = {
        key: [row[place].strip() for _, row in body]
        for key, place in zip(names, named, strict=True)
        if key not in _NOTES
    }
    has_points = any("." in "".join(cells) for key, cells in columns.items() if key != keys[-1])
    return {
        key: np.array(cells, object) if key == keys[-1] else _numbers(key, cells, lines, has_points)
        for key, cells in columns.items()
    }


def _key(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).strip().strip("\"'").strip().lower()
    return re.sub(r"[\s-]+", "_", plain)


def _names(header: list[str], keys: Keys) -> list[str]:
    names = list(map(_key, header))
    for name, cell in zip(names, header, strict=True):
        if name not in (*keys, *_NOTES):
            raise unknown("column", cell.strip()[:60], keys)
        if names.count(name) > 1:
            raise InputError(f"there are two columns for {name}; keep one.")
    return names


def _numbers(key: str, cells: list[str], lines: Any, has_points: bool) -> np.ndarray:
    """A comma marks decimals only in a table with no points, where it cannot mark thousands."""
    texts = [unicodedata.normalize("NFKC", cell).replace("−", "-") for cell in cells]
    with_comma = [place for place, text in enumerate(texts) if "," in text]
    is_unclear = all(_MAYBE_THOUSANDS.fullmatch(texts[place]) for place in with_comma)
    if with_comma and (is_unclear or has_points):
        raise InputError(
            f"row {lines[with_comma[0]]}: the comma in {key} {cells[with_comma[0]]!r:.60} could "
            "mark decimals or thousands. Write decimals with a point, and no thousands marks."
        )
    values = np.empty(len(texts))
    for place, text in enumerate(texts):
        try:
            values[place] = np.nan if text.lower() in _MISSING else float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"row {lines[place]}: {key} must be a plain number, but is {cells[place]!r:.60}."
            ) from None
    return values
