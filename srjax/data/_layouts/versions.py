"""A row per bug, by the versions that it affects: the one to plan, and those before it."""

import dataclasses
import datetime
from collections import defaultdict

import numpy as np

from srjax._core import unknown
from srjax.data._calendar import date_of, day_number
from srjax.data._faults import FaultData
from srjax.data._files.table import Column, listed
from srjax.data._layouts.dated import EARLIEST, binned, found_days, span, window
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.releases import Release, read_releases
from srjax.data._trackers import versions as words

# An export whose first row comes this many days after a release has missed its first faults.
_LATE_START = 31


class Affected:
    """The versions that a reading's rows name, by their keys."""

    def __init__(
        self, reading: Reading, columns: list[Column], releases: dict[str, Release]
    ) -> None:
        self.names: dict[str, str] = {}
        self._codes: dict[str, list[tuple[Column, int]]] = defaultdict(list)
        for column in columns:
            is_labels = column in reading.roles.get("labels", ())
            for code, cell in enumerate(column.values):
                for name in words.names_in(cell):
                    key = words.version_key(name)
                    if not is_labels or words.is_numbered(name) or key in releases:
                        self.names.setdefault(key, name)
                        self._codes[key].append((column, code))

    def rows_naming(self, keys: list[str], rows: np.ndarray) -> np.ndarray:
        """For each of `rows`, whether it names any of `keys`."""
        codes = defaultdict(list)
        for column, code in (pair for key in keys for pair in self._codes[key]):
            codes[column].append(code)
        named = [np.isin(column.codes[rows], own) for column, own in codes.items()]
        return np.any([np.zeros(len(rows), bool), *named], 0)


def version_columns(reading: Reading) -> list[Column]:
    """Those that the user names, or else all that have the best header."""
    if (name := (reading.options.columns or {}).get("version")) is not None:
        return reading.table.named(name) if name else []
    ranks = {column: words.rank_as_affected(column.name) for column in reading.table.columns}
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    return [column for column, rank in ranks.items() if rank == best]


def count_versions(reading: Reading) -> None:
    """Where no version is chosen, the account still tells of them."""
    if columns := version_columns(reading):
        affected = Affected(reading, columns, {})
        reading.without_version = int(
            (~affected.rows_naming([*affected.names], reading.rows)).sum()
        )
        if affected.names:
            reading.notes.append(
                f"Every version in {columns[0].name!r} is counted together "
                f"({listed(affected.names.values())}); --affects picks one."
            )


def read_version(reading: Reading, everything: np.ndarray, last: float) -> FaultData:
    """The version that `affects` picks, up to the day `last`. The reading keeps its rows alone.

    `everything` holds the day of every row of the export.
    """
    options, columns = reading.options, _checked_columns(reading)
    assert options.affects is not None
    releases = {}
    if options.releases is not None:
        releases = read_releases(options.releases, options.date_order, options.timezone)
    affected = Affected(reading, columns, releases)
    _warn_of_numbers(reading, columns, affected, releases)
    # Each release goes with the names that bugs give it, such as "affects/3.2" for the tag v3.2.
    aliases = defaultdict(list)
    for key in affected.names:
        aliases[words.same_version(key, releases) or key].append(key)
    wanted = words.same_version(words.version_key(options.affects), {*aliases, *releases})
    wanted = wanted or next(
        (k for k in aliases if words.version_key(options.affects) in aliases[k]), None
    )
    if wanted is None:
        known = [*affected.names.values(), *(each.name for each in releases.values())]
        raise unknown("version", options.affects, [*dict.fromkeys(known)][:60]).within(reading.name)

    listed_day = releases[wanted].day if wanted in releases else None
    if listed_day is None and releases and options.released is None:
        reading.warnings.append(
            f"the releases give {options.affects} no date, so it is taken as open. --released sets "
            "one, or `open`."
        )
    day = release_day(reading, listed_day)
    since, until = window(reading)
    first_day = np.floor(np.nanmin(everything[everything >= EARLIEST])) if since is None else since
    if day is not None and day < first_day - (_LATE_START if since is None else 0):
        raise reading.error(
            f"{options.affects} was released on {date_of(day)}, but the rows start on "
            f"{date_of(first_day)}, so its first faults are missing. Export earlier rows too."
        )
    before = min(each for each in (day, listed_day, (until or int(last)) + 1) if each is not None)
    past = {
        k: r for k, r in releases.items() if r.day is not None and r.day < before and k != wanted
    }
    rows = {key: affected.rows_naming(aliases[key], reading.rows) for key in past}
    earlier = _earlier(reading, past, rows, first_day, last)

    has_version = affected.rows_naming([*affected.names], reading.rows)
    is_own = affected.rows_naming(aliases[wanted], reading.rows)
    days, reading.without_version = found_days(reading)[is_own], int((~has_version).sum())
    for reason, rest in (
        ("naming no version", ~has_version),
        ("of other versions", has_version & ~is_own),
    ):
        reading.dropped |= {reason: int(rest.sum())} if rest.any() else {}
    reading.rows = reading.rows[is_own]
    data = counted(reading, days, last, day)
    return dataclasses.replace(data, version=options.affects, earlier=earlier)


def release_day(reading: Reading, listed_day: int | None = None) -> int | None:
    """The option `released` overrules a table."""
    given = reading.options.released
    if isinstance(given, float):
        raise reading.error("its rows are dated, so give --released as 2024-03-31.")
    return day_number(given) if isinstance(given, datetime.date) else None if given else listed_day


def counted(reading: Reading, days: np.ndarray, last: float, release: int | None) -> FaultData:
    """Faults on these `days`, in periods one of which ends as the day of any `release` begins."""
    since, until = window(reading)
    if release is not None and since is not None and release < since:
        raise reading.error("--since is after the release; the record must start before it.")
    first = min(days.min(initial=last if until is None else until), release or np.inf)
    calendar, end = span(reading, first, last, "week", release)
    released = None if release is None else calendar.time(date_of(release - 1))
    return binned(calendar, days, end, split=released).with_release(released)


def _checked_columns(reading: Reading) -> list[Column]:
    if not (columns := version_columns(reading)):
        raise reading.error(
            f"--affects needs the version that each bug was found in, and none of the columns "
            f"({listed((c.name for c in reading.table.columns), 12)}) is known as that. A fix "
            "version is not it. Name a column of milestones or labels with --columns version=NAME."
        )
    if words.is_planned(columns[0].name):
        reading.warnings.append(
            f"{columns[0].name!r} seems to hold the version that fixes a bug, not the one that has "
            "it. Faults found in the field would then be counted to a later version."
        )
    reading.used["version"] = list(dict.fromkeys(column.name for column in columns))
    return columns


def _warn_of_numbers(
    reading: Reading, columns: list[Column], affected: Affected, releases: dict[str, Release]
) -> None:
    """A spreadsheet or a frame may have turned 1.10 into 1.1 before the file was read."""
    shortened = {key: key.rstrip("0") for key in releases if key.count(".") == 1}
    lost = [
        k for k, short in shortened.items() if k not in affected.names and short in affected.names
    ]
    if lost:
        reading.warnings.append(
            f"no bug names {lost[0]}, but some name {shortened[lost[0]]}. If versions were stored "
            "as numbers, the two were merged; store them as text."
        )
    elif any(column.numbers and any("." in text for text in column.values) for column in columns):
        reading.warnings.append("the versions are stored as numbers, so 1.10 is read as 1.1.")


def _earlier(
    reading: Reading,
    past: dict[str, Release],
    rows: dict[str, np.ndarray],
    first_day: float,
    last: float,
) -> tuple[FaultData, ...]:
    """The versions in `past` that can be evidence, oldest first."""
    days, found, left_out = found_days(reading), [], defaultdict(list)
    for key, (name, day) in sorted(past.items(), key=lambda pair: pair[1].day or 0):
        assert day is not None
        if day < first_day:
            left_out["released before the rows start"].append(name)
        elif not rows[key].any():
            left_out["that no bug names"].append(name)
        else:
            aside = dataclasses.replace(reading, notes=[], warnings=[])
            found.append(
                dataclasses.replace(counted(aside, days[rows[key]], last, day), version=name)
            )
    for reason, names in left_out.items():
        reading.notes.append(f"Earlier versions {reason} are no evidence: {listed(names)}.")
    if reading.options.releases is None:
        reading.notes.append("--releases gives the dates of earlier versions, to learn from them.")
    elif past and not found:
        reading.warnings.append(
            "no earlier version has both a release date and bugs to learn from."
        )
    return tuple(found)
