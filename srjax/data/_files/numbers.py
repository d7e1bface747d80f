"""Numbers as people write them: decimal commas, thousands marks, wide digits."""

import contextlib
import re
import unicodedata

import numpy as np

from srjax.data._files.table import Column, Table

# Far above any time or count, and low enough that sums cannot overflow.
_LARGEST = 1e100
_NAME_THE_MARK = "name the decimal mark with --decimal . or --decimal ,"
_INFINITY = re.compile("(?i)[-+]?inf(inity)?")
_FORMS = {
    point: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d+)(\{point}\d*)?|\{point}\d+)"
        r"([eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def parse_numbers(table: Table, column: Column, decimal: str | None, whole: bool) -> np.ndarray:
    """The number for each distinct value of `column`, NaN where there is none or it is vast."""
    numbers = parse_any_numbers(table, column, decimal, whole, _NAME_THE_MARK)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def parse_any_numbers(
    table: Table, column: Column, decimal: str | None, whole: bool, mend: str
) -> np.ndarray:
    """As `parse_numbers`, with infinity kept. `mend` says how to settle an ambiguous mark."""
    values = column.values
    if decimal == "." or (decimal is None and table.delimiter != ";"):
        with contextlib.suppress(ValueError):
            numbers = np.array([value or "nan" for value in values], float)
            if "_" not in (joined := "".join(values)) and not (whole and "." in joined):
                return numbers
    values = [unicodedata.normalize("NFKC", value[:60]).replace("−", "-") for value in values]
    point, comma = (np.array([_number(value, mark) for value in values]) for mark in ".,")
    if decimal:
        return point if decimal == "." else comma
    differ = (point < comma) | (point > comma)
    lacking = np.isnan(point).sum() - np.isnan(comma).sum()
    if lacking or not differ.any():
        return comma if lacking > 0 else point
    if whole:
        fractions = [(numbers % 1 > 0).any() for numbers in (point, comma)]
        if fractions[0] != fractions[1]:
            return comma if fractions[0] else point
    if table.delimiter != ";" and not any("," in value for value in values):
        return point
    # Three decimals would not spare exactly the numbers below 1000.
    plain = point[point == comma]
    if differ.sum() > 2 and len(plain) > 2 and 100 <= plain.max() < 1000 and not (plain % 1).any():
        return np.fmax(point, comma)
    code = differ.argmax()
    raise table.error(
        (column.codes == code).argmax(),
        column,
        f"could be {point[code]:g} or {comma[code]:g}; {mend}",
    )


def _number(text: str, point: str) -> float:
    if not _FORMS[point].fullmatch(text):
        return float(text) if _INFINITY.fullmatch(text) else np.nan
    return float(re.sub(rf"[^-+\deE{point}]", "", text).replace(",", "."))
