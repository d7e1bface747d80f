"""Dates that a spreadsheet has half converted.

Set to read the month first, Excel makes a date cell of 04/03/2024, with day and month swapped, and
leaves 13/03/2024 as text. So every date cell has a day of 12 or less, and no text has.
"""

from collections.abc import Sequence

import numpy as np

from srjax.data._calendar import date_of
from srjax.data._files.table import Column, Table

_LOW_DAYS = 12 / 30.4
# One reading is the right one if the other jumps about so much more from row to row.
_ROUGHER = 1.5
_COINCIDENCE = 0.05
# Some text stays for other reasons, such as a space in front of it.
_MOST_TEXT = 0.8


def unswapped(
    table: Table,
    columns: Sequence[Column],
    days: np.ndarray,
    is_text: np.ndarray,
    is_order_given: bool,
) -> np.ndarray:
    """Return the days of the columns' values, with day and month put back where they were swapped.

    `is_text` marks the values such as 13/03/2024, whose form does not say which number is the day.
    """
    is_cell, is_text = ~is_text & ~np.isnan(days), is_text & ~np.isnan(days)
    if not (is_cell.any() and is_text.any()):
        return days
    dates = np.floor(np.nan_to_num(days)).astype("M8[D]")
    months = dates.astype("M8[M]")
    day, month = (dates - months).astype(int), months.astype(int) % 12
    is_doubtful = is_cell & (day < 12) & (day != month)
    if not is_doubtful.any() or np.mean(day[is_text] >= 12) < _MOST_TEXT:
        return days
    other = (months + (day - month)).astype("M8[D]").astype(int) + month + days % 1
    swapped = np.where(is_doubtful, other, days)
    as_written, as_swapped = (_roughness(columns, each) for each in (days, swapped))
    if as_swapped > _ROUGHER * as_written:
        return days
    is_smoother = as_written > _ROUGHER * as_swapped
    # Date cells with a later day were typed well, and so may any of the others have been.
    has_sound_cells = (day[is_cell] >= 12).any()
    if has_sound_cells and not is_smoother:
        return days
    cells, texts = (len(np.unique(dates[each])) for each in (is_cell, is_text & (day >= 12)))
    is_no_accident = _LOW_DAYS**cells * (1 - _LOW_DAYS) ** texts < _COINCIDENCE
    at = int(is_doubtful.argmax())
    if not has_sound_cells and (is_smoother or is_no_accident):
        table.warnings.append(
            "some dates are text and the others date cells, in which a spreadsheet has swapped "
            f"day and month. {is_doubtful.sum():,} dates were swapped back, such as "
            f"{date_of(days[at])} to {date_of(swapped[at])}. To be sure, type the dates again as "
            "2024-03-31."
        )
        return swapped
    if is_order_given:
        return days
    starts = np.cumsum([0, *(len(column.values) for column in columns)])
    place = int(np.searchsorted(starts, at, "right")) - 1
    raise table.error(
        (columns[place].codes == at - starts[place]).argmax(),
        columns[place],
        f"may be {date_of(swapped[at])}: other dates are still text, so a spreadsheet may have "
        "swapped day and month where it could. Type the dates again as 2024-03-31 or, if they are "
        "right, give the order of the text with --date-order.",
    )


def _roughness(columns: Sequence[Column], days: np.ndarray) -> float:
    """Return how far the dates jump in all, down each column and along each row."""
    starts = np.cumsum([0, *(len(column.values) for column in columns)])
    grid = np.array([days[at + column.codes] for at, column in zip(starts, columns, strict=False)])
    down = sum(np.abs(np.diff(each[~np.isnan(each)])).sum() for each in grid)
    return float(down + np.nansum(np.abs(grid - grid[0])))
