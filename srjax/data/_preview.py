"""A source's columns as they stand, for choosing the options of `read` by sight."""

from typing import Any, NamedTuple

import numpy as np

from srjax.data._calendar import date_of
from srjax.data._layouts.affected import Affected, version_columns
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.releases import read_releases
from srjax.data._read import checked_options, load
from srjax.data._trackers.versions import by_numbers

_ROWS, _COLUMNS, _VALUES, _LETTERS = 5, 80, 100, 60


class Preview(NamedTuple):
    """The first rows under `names`, the values of each column that has few, and the versions."""

    names: list[str]
    rows: list[list[str]]
    values: dict[str, list[str]]
    versions: list[str]


def preview(source: Any, **options: Any) -> Preview:
    checked = checked_options(options)
    table = load(source, checked)
    reading = Reading(table, checked, {}, np.arange(len(table.lines)), table.name)
    versions = Affected(reading, version_columns(reading), {}).names.values()
    shown = table.columns[:_COLUMNS]
    return Preview(
        [column.name for column in table.columns],
        [[column.text(row)[:_LETTERS] for column in shown] for row in reading.rows[:_ROWS]],
        {
            c.name: sorted(filter(None, c.values), key=by_numbers)
            for c in shown
            if len(c.values) <= _VALUES
        },
        sorted(versions, key=by_numbers)[-_VALUES:],
    )


def release_dates(source: Any, own_sheet: str | None = None, /, **options: Any) -> dict[str, str]:
    """A table of releases as a study can hold it. An empty text is no date."""
    checked = checked_options(options)
    releases = read_releases(source, checked.date_order, checked.timezone, own_sheet).values()
    return {name: "" if day is None else str(date_of(day)) for name, day in releases}
