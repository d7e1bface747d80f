"""A row per bug, by the versions that it affects: the one to plan, and those before it."""

import dataclasses
import datetime
from collections import defaultdict

import numpy as np

from srjax.data._calendar import date_of, day_number
from srjax.data._faults import FaultData
from srjax.data._files.table import listed
from srjax.data._layouts.affected import Affected, read_affected, version_columns
from srjax.data._layouts.closings import count_open_among, with_bugs_of_earlier
from srjax.data._layouts.dated import EARLIEST, binned, found_days, span, window
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.releases import Release, read_releases

# An export whose first row comes this many days after a release has missed its first faults.
_LATE_START = 31
# In days; and how many bugs can be strays, or be missed in a silence, before it is remarked on.
_LONG_GAP, _FEW_BUGS, _UNLIKELY_SILENCE = 182, 3, 6


def count_versions(reading: Reading) -> None:
    """Where no version is chosen, the account still tells of them."""
    if columns := version_columns(reading):
        affected = Affected(reading, columns, {})
        reading.without_version = int((~affected.rows_naming()).sum())
        if affected.names:
            reading.notes.append(
                f"Every version in {columns[0].name!r} is counted together "
                f"({listed(affected.names.values())}); --affects picks one."
            )


def read_version(reading: Reading, everything: np.ndarray, last: float) -> FaultData:
    """The version that `affects` picks, up to the day `last`. The reading keeps its rows alone.

    `everything` holds the day of every row of the export.
    """
    options, releases = reading.options, {}
    assert options.affects is not None
    source = reading.table.releases if options.releases is None else options.releases
    if source is not None:
        releases = read_releases(source, options.date_order, options.timezone)
    affected = read_affected(reading, releases)
    wanted, releases = affected.pick(options.affects), affected.releases

    listed_day = releases[wanted].day if wanted in releases else None
    if listed_day is None and releases and options.released is None:
        reading.warnings.append(
            f"the releases give {options.affects} no date, so it is taken as open. --released sets "
            "one, or `open`."
        )
    day = release_day(reading, listed_day)
    if listed_day is not None and day not in (None, listed_day) and listed_day <= last:
        reading.warnings.append(
            f"the releases say that {options.affects} shipped on {date_of(listed_day)}, but "
            "--released gives another date, which was used."
        )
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
    rows = {key: affected.rows_naming([key]) for key in past}
    earlier = _earlier(reading, past, rows, first_day, last)

    has_version, is_own = affected.rows_naming(), affected.rows_naming([wanted])
    days, reading.without_version = found_days(reading)[is_own], int((~has_version).sum())
    _warn_of_silence(reading, last)
    if unplaced := count_open_among(reading, ~has_version):
        reading.open_left_out["that name no version"] = unplaced
    _warn_of_gaps(reading, days, day)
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
    if since is not None and len(days):
        wait, length = days.min() - since, max(last - days.min(), 1.0)
        if wait > _LONG_GAP or (
            wait > _LATE_START and wait * len(days) > _UNLIKELY_SILENCE * length
        ):
            reading.warnings.append(
                f"--since is {wait:,.0f} days before the first bug, of {date_of(days.min())}, and "
                "all that time is costed as testing that found nothing. Leave it out unless "
                "testing did begin then."
            )
    calendar, end = span(reading, first, last, "week", release)
    released = None if release is None else calendar.time(date_of(release - 1))
    return binned(calendar, days, end, split=released).with_release(released)


def _warn_of_gaps(reading: Reading, days: np.ndarray, release: int | None) -> None:
    """What looks like a slip in a date. `days` are those of the version's own bugs."""
    name, days = reading.options.affects, np.sort(days)
    if release is not None and len(days) and days[0] - release > _LONG_GAP:
        reading.warnings.append(
            f"the first bug of {name} is of {date_of(days[0])}, long after its release on "
            f"{date_of(release)}; check that date."
        )
    before = days[days < (release or np.inf)]
    gaps = np.diff(before[: _FEW_BUGS + 1])
    if len(before) > 2 * _FEW_BUGS and gaps.max() > max(_LONG_GAP, np.ptp(before) / 2):
        stop = date_of(before[gaps.argmax()]), date_of(before[gaps.argmax() + 1])
        reading.warnings.append(
            f"{name} has no bug between {stop[0]} and {stop[1]}, and that time is costed as "
            "testing. If the bugs before it are strays, leave them out with --exclude."
        )


def _warn_of_silence(reading: Reading, last: float) -> None:
    """Time after the newest row counts as time without faults, which a stale export would fake."""
    silence, days = (window(reading)[1] or last) - last, found_days(reading)
    if silence * (days > last - _LONG_GAP).sum() / _LONG_GAP > _UNLIKELY_SILENCE:
        reading.warnings.append(
            f"no row of any version is newer than {date_of(last)}, so the {silence:.0f} days up to "
            "--until count as free of faults. If the export is that old, export it again."
        )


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
            version = dataclasses.replace(counted(aside, days[rows[key]], last, day), version=name)
            found.append(with_bugs_of_earlier(reading, rows[key], version))
    for reason, names in left_out.items():
        reading.notes.append(f"Earlier versions {reason} are no evidence: {listed(names)}.")
    if reading.options.releases is None and reading.table.releases is None:
        reading.notes.append("--releases gives the dates of earlier versions, to learn from them.")
    elif past and not found:
        reading.warnings.append(
            "no earlier version has both a release date and bugs to learn from."
        )
    return tuple(found)
