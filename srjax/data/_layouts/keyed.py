"""A table whose headers are keys of a study: a sweep's scenarios, or projects' own values."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from srjax._core import InputError, Note, as_numbers, unknown
from srjax.data._files.header import Sought, as_name
from srjax.data._files.numbers import parse_any_numbers
from srjax.data._files.sources import load_table
from srjax.data._files.table import Column, Table

_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TOTALS = ("total", "totals", "grand_total", "sum", "合計")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_MEND = "its mark may be for decimals or thousands. Write decimals with a point, and no other mark."


def read_keyed(
    source: Any, numeric: Collection[str], label: str
) -> tuple[dict[str, np.ndarray], list[Note]]:
    """Return the columns of `numeric` keys and of the `label` that names rows, and any warnings.

    The source is a file, a frame or a dict of arrays. A blank number is NaN, and labels stay as
    they were written.
    """
    if isinstance(source, Mapping):
        return _from_arrays(source, numeric, label), []
    known = {as_name(key): key for key in (*numeric, label)}
    is_dash = isinstance(source, Path) and str(source) == "-"
    table = load_table(source.absolute() if is_dash else source, sought=Sought(keys=known))
    columns = _by_key(table, known)
    if columns.keys() <= {label}:
        raise InputError(
            f"no column is a key to vary. Choose from: {', '.join(numeric)}.", source=table.name
        )
    _refuse_total(table, columns.values())
    numbers = [column for key, column in columns.items() if key != label]
    has_commas = any(
        "," in text for column in numbers if not column.numbers for text in column.values
    )
    found = {
        key: np.array([cell.strip() for cell in column.cells()], object)
        if key == label
        else _numbers(table, column, None if has_commas else ".")
        for key, column in columns.items()
    }
    warnings = [
        *_garbled(found.get(label, ()), table.encoding),
        *_unsure_points(table, numbers, has_commas),
    ]
    return found, [Note("reading", source=table.name, text=text) for text in warnings]


def _from_arrays(
    arrays: Mapping[str, Any], numeric: Collection[str], label: str
) -> dict[str, np.ndarray]:
    for key in arrays.keys() - {*numeric, label}:
        raise unknown("column", key, (*numeric, label))
    found = {
        key: np.array(values, str).astype(object) if key == label else as_numbers(key, values)
        for key, values in arrays.items()
    }
    shapes = {values.shape for values in found.values()}
    if (
        found.keys() <= {label}
        or len(shapes) != 1
        or len(shape := shapes.pop()) != 1
        or not shape[0]
    ):
        raise InputError("a table must have a column of numbers for each key, all of one length.")
    return found


def _by_key(table: Table, known: Mapping[str, str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for column in table.columns:
        name = as_name(column.name)
        # A first column with no name is the index that pandas and R write.
        if name in _NOTES or column.name == "column 1":
            continue
        if name not in known:
            raise unknown("column", column.name[:60], known.values()).within(table.name)
        if columns.setdefault(known[name], column) is not column:
            raise InputError(f"there are two columns for {name}; keep one.", source=table.name)
    return columns


def _refuse_total(table: Table, columns: Iterable[Column]) -> None:
    last = (column.text(-1) for column in columns if not column.numbers)
    if table.format != "Parquet" and any(as_name(text) in _TOTALS for text in last):
        cause = f"row {table.lines[-1]} is a total, not a scenario; remove or rename it."
        raise InputError(cause, source=table.name)


def _numbers(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    if column.numbers:
        return column.numbers()
    values = parse_any_numbers(table, column, decimal, False, _MEND)
    for code in np.flatnonzero(np.isnan(values)):
        try:
            # What a study file allows, such as 1_000, is a number here too.
            values[code] = float(column.values[code] or "nan")
        except ValueError:
            raise table.error(
                (column.codes == code).argmax(), column, "is not a plain number; mend it."
            ) from None
    return values[column.codes]


def _garbled(names: Any, encoding: str) -> list[str]:
    """Without kana, a legacy encoding is a guess: Chinese also decodes as Japanese."""
    is_sure = encoding.startswith("utf") or re.search("[ぁ-ヶ]", "".join(names))
    doubtful = [name for name in names if ("\ufffd" in name if is_sure else not name.isascii())]
    return [
        f"it is not valid UTF-8, so names such as {name!r:.60} may be garbled; save it as UTF-8."
        for name in doubtful[:1]
    ]


def _unsure_points(table: Table, columns: Sequence[Column], has_commas: bool) -> list[str]:
    """Where semicolons part the cells, 1.200 is often a thousand and two hundred."""
    if table.delimiter != ";" or has_commas:
        return []
    dotted = [text for column in columns for text in column.values if "." in text]
    if not dotted or not all(map(_MAYBE_THOUSANDS.fullmatch, dotted)):
        return []
    return [
        f"{dotted[0]} was read as {float(dotted[0]):g}; if its point marks thousands, remove it."
    ]
