"""The dates on which versions were released."""

import functools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srjax._core import InputError
from srjax.data._calendar import day_number
from srjax.data._files.dates import parse_dates
from srjax.data._files.sources import load_table
from srjax.data._files.table import Column, Table, listed
from srjax.data._layouts.dated import EARLIEST, LATEST
from srjax.data._layouts.reading import has_dates
from srjax.data._trackers.headers import MEASURES, is_any_date
from srjax.data._trackers.versions import is_numbered, version_key, with_point
from srjax.data._trackers.vocabulary import key

_NAME_HEADERS = (
    "version(name|number)? tag(name)? refname name release(name)? milestone title バージョン"
)
_DATE_HEADERS = (
    "released?(date|at|on) published(at|on)? (ship|shipped|ga)(date|on)? リリース日 released date"
)
_MOST_COLUMNS = 12
_FROM_GIT = "git for-each-ref refs/tags --format='%(refname:short),%(creatordate:short)'"


class Release(NamedTuple):
    """`day` counts from 1970, and is None for a version with no date yet."""

    name: str
    day: int | None


def read_releases(
    source: Any, date_order: str | None, timezone: str | None, sheet: str | None = None
) -> dict[str, Release]:
    """By the key of each version, from a dict of dates, a file, a frame or a table."""
    if isinstance(source, Mapping):
        return {version_key(n): Release(n, d and day_number(d)) for n, d in source.items()}
    table = _load(source, sheet)
    table = table.releases or table
    names, dates = _columns(table)
    if names.numbers and any("." in name for name in names.values):
        raise InputError(
            f"{table.name}: the versions in {names.name!r} are stored as numbers, so 1.10 cannot "
            "be told from 1.1; store them as text."
        )
    days = np.floor(parse_dates(table, [dates], date_order, timezone)[0])[dates.codes]
    releases: dict[str, Release] = {}
    for row, day in enumerate(days):
        if not (name := with_point(names.text(row), table.delimiter).removeprefix("refs/tags/")):
            raise table.error(row, names, "names no version; fill it in or delete the row.")
        if dates.text(row) and not EARLIEST <= day < LATEST:
            cause = "is not a date; write it as 2024-03-31, or leave it empty if there is none yet."
            raise table.error(row, dates, cause)
        release = Release(name, int(day) if dates.text(row) else None)
        if releases.setdefault(version_key(name), release).day != release.day:
            raise table.error(row, names, "is there twice with different dates; keep one.")
    return releases


def lists_releases(table: Table) -> bool:
    """Return whether a table has a date for each of its versions, and nothing about faults."""
    roles = {column.role for column in table.columns}
    if len(table.columns) > _MOST_COLUMNS or roles & {
        *MEASURES,
        "severity",
        "resolution",
        "type",
        "closed",
    }:
        return False
    try:
        names, dates = _columns(table)
    except InputError:
        return False
    is_unheaded = names.name.startswith("column ") and any(
        re.search(r"\d\.\d+\.\d|[a-z]", name) for name in names.values
    )
    says_version = re.fullmatch("version|tag(name)?|release|バージョン", key(names.name))
    are_numbered = 2 * sum(map(is_numbered, names.values)) > len(names.values)
    is_named = is_unheaded or any(
        re.fullmatch(one, key(names.name)) for one in _NAME_HEADERS.split()
    )
    is_each_once = len(names.values) == len(names.codes)
    found = [c for c in table.columns if c.role == "created" and not is_any_date(c.name)]
    says_release = bool(re.match("release|publish|ship", key(dates.name)))
    is_of_bugs = bool(found or roles & {"id", "status"}) and not says_release
    return bool(is_each_once and not is_of_bugs and (says_version or (is_named and are_numbered)))


def holds_releases(source: Any, sheet: str | None = None) -> bool:
    """Return whether a file is such a table, or a workbook of which one sheet is."""
    try:
        return lists_releases(_load(source, sheet))
    except InputError as error:
        return any(holds_releases(source, each["sheet"]) for each in error.choices.values())


def _load(source: Any, sheet: str | None) -> Table:
    """Git's output may be parted by spaces, and have no header."""
    failure = None
    for delimiter in (None, " "):
        try:
            table = load_table(source, delimiter=delimiter, sheet=sheet)
        except InputError as error:
            if error.choices:
                raise
            failure = failure or str(error)
            continue
        if len(table.columns) > 1 or delimiter:
            return table
    raise InputError(f"{failure} To list release dates from tags, use: {_FROM_GIT}")


def _columns(table: Table) -> tuple[Column, Column]:
    """The versions and the dates. A version such as 10.10.12 can look like a date."""

    def headed(patterns: str, columns: list[Column]) -> Column | None:
        each = (c for one in patterns.split() for c in columns if re.fullmatch(one, key(c.name)))
        return next(each, None)

    def has_years(column: Column) -> bool:
        return any(re.search(r"(19|20|21)\d\d", text) for text in column.values[:20])

    columns = table.columns
    # Jira's own list of versions has a column "released" of true and false.
    filled = [column for column in columns if any(map(str.isdigit, "".join(column.values[:20])))]
    dated = [column for column in columns if has_dates(column) and has_years(column)]
    dates = headed(_DATE_HEADERS, filled) or (dated[-1] if dated else None)
    # No version may have a date yet.
    dates = dates or headed(_DATE_HEADERS, [column for column in columns if not any(column.values)])
    if dates is None and len(columns) > 3:
        # Git's default dates hold spaces, which part them into columns.
        joined = Column("the rest", functools.partial(_joined, columns[1:]))
        dates = joined if has_dates(joined) else None
    others = [column for column in columns if column is not dates]
    if dates is None or not others:
        raise InputError(
            f"{table.name}: release dates need a column of versions and one of dates, but it has "
            f"{listed(column.name for column in columns)}. From tags, use: {_FROM_GIT}"
        )
    versions = [column for column in others if any(re.search(r"\d\.\d", v) for v in column.values)]
    return headed(_NAME_HEADERS, others) or (versions or others)[0], dates


def _joined(columns: list[Column]) -> list[str]:
    """With the year moved in front of the time of day."""
    rows = zip(*(column.cells() for column in columns), strict=True)
    return [re.sub(r"(\S+:\d\d) (\d{4})\b", r"\2 \1", " ".join(cells)) for cells in rows]
