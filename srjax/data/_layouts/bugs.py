"""A row per bug: which rows are faults, when each was found, and whether it is fixed."""

from dataclasses import replace

import numpy as np

from srjax.data._calendar import Calendar
from srjax.data._faults import FaultData
from srjax.data._files.table import Column
from srjax.data._fixes import FixRecords
from srjax.data._layouts.dated import (
    EARLIEST,
    LATEST,
    NOT_A_DATE,
    check_span,
    found_days,
    in_window,
    window,
)
from srjax.data._layouts.periods import in_periods
from srjax.data._layouts.reading import Reading, holds
from srjax.data._layouts.versions import count_versions, counted, read_version, release_day
from srjax.data._trackers import words
from srjax.data._trackers.headers import key

# Keeps a fault found at midnight out of the period that has just ended.
_INSTANT = 1e-8


def read_dated_bugs(reading: Reading) -> FaultData:
    everything = reading.moments("created")[0]
    _select(reading)
    reading.drop(~in_window(reading, found_days(reading)), "outside --since and --until")
    days = found_days(reading)
    check_span(reading, days)
    # A newer row of any kind shows that the tracker was still in use.
    newer = np.sort(everything[(everything > days.max()) & (everything < LATEST)])
    is_near = np.diff(newer, prepend=days.max()) < max(365, np.ptp(days))
    last = newer[np.logical_and.accumulate(is_near)].max(initial=days.max())
    if reading.options.affects is None:
        count_versions(reading)
        data = counted(reading, days, last, release_day(reading))
    else:
        data = read_version(reading, everything, last)
        days = found_days(reading)
    if (everything % 1 > 0).any():
        reading.notes.append(
            f"Times with a zone are converted to {reading.options.timezone or 'UTC'}; "
            "times without one are taken as written."
        )
    if len(days) > 1 and not np.ptp(np.floor(days)):
        reading.warnings.append("every fault has the same date; check --columns created=NAME.")
    assert data.calendar is not None
    fixes = _dated_fixes(reading, data.calendar, days, float(data.end)) if len(days) else None
    return replace(data, fixes=fixes)


def read_timed_bugs(reading: Reading) -> FaultData:
    """A row per bug whose found and fixed times are numbers."""
    _select(reading)
    found, fixes = reading.numbers("created"), None
    end = found.max()
    if "closed" in reading.roles:
        fixed = reading.peek(reading.use("closed"))
        reading.refuse(
            np.isnan(fixed) & reading.roles["closed"][0].test(bool, reading.rows),
            "closed",
            "is not a number; leave the cell empty for an open fault.",
        )
        reading.refuse(
            fixed < found,
            "closed",
            "is before the fault was found. Give the time of the fix, not its duration; for "
            "counts per period, give --layout counts.",
        )
        closed = _closed(reading, ~np.isnan(fixed))
        end = np.nanmax(fixed[closed], initial=end)
        fixes = _fixes(reading, found, fixed, closed, end) if end else None
        if reading.options.until is None:
            reading.notes.append("Observation ends at the last time given; --until sets another.")
    ends, exact = np.sort(found), np.ones(len(found))
    if end > ends[-1]:
        ends, exact = np.append(ends, end), np.append(exact, 0)
    data = FaultData(ends, np.zeros_like(ends), exact, "time unit", fixes=fixes)
    data = in_periods(reading, data)
    if data.fixes is not None:
        reading.open = int(np.isnan(data.fixes.fixed).sum())
    return data


def _select(reading: Reading) -> None:
    reading.layout = "bugs"
    reading.use("created")
    if "id" in reading.roles:
        _drop_repeats(reading)
    reading.filter()
    if not reading.options.keep_all:
        pulls = reading.test("pull_request", words.is_yes)
        pulls |= reading.test("url", words.is_pull_request)
        reading.drop(pulls, "pull requests")
        _keep_bugs(reading)
        for check, reason in (
            (words.is_duplicate, "duplicates"),
            (words.is_no_fault, "not faults"),
        ):
            for role in ("resolution", "status", "labels"):
                for column in reading.roles.get(role, ()):
                    marked = column.test(check, reading.rows)
                    if marked.any():
                        reading.use(role)
                    is_named = check is words.is_no_fault and role != "labels"
                    reading.drop(marked, reason, column if is_named else None)
    undated = ~reading.test("created", bool)
    if undated.any():
        reading.warnings.append(
            f"{undated.sum():,} rows, first row {reading.table.lines[reading.rows[undated][0]]}, "
            f"have nothing in {reading.roles['created'][0].name!r} and were left out."
        )
        reading.drop(undated, "with no date found")
    if "project" in reading.roles:
        column = reading.roles["project"][0]
        if np.ptp(column.codes[reading.rows]):
            reading.warnings.append(
                f"several projects ({reading.common(column, np.ones(len(reading.rows), bool))}) "
                f"were counted as one. Choose one with --where '{column.name}=NAME', or use "
                "`srjax portfolio`."
            )


def _drop_repeats(reading: Reading) -> None:
    """Keep the newest row of each id."""
    column = reading.use("id")
    if len(column.values) == len(column.codes):
        return
    ids = column.codes[reading.rows].astype(np.int64)
    if "project" in reading.roles:
        ids += reading.roles["project"][0].codes[reading.rows] * len(column.values)
    ids = np.where(reading.test("id", bool), ids, -1 - reading.rows)
    ages = [np.nan_to_num(d) for role in ("closed", "updated") for d in reading.moments(role)]
    order = np.lexsort([*ages, ids])
    is_older = np.append(np.diff(ids[order]) == 0, False)
    found = reading.moments("created")[0][order]
    clashes = is_older & (np.abs(np.diff(found, append=0)) >= 1)
    if clashes.any():
        reading.warnings.append(
            f"{clashes.sum():,} rows repeat an id in {column.name!r} with another date, first "
            f"{column.text(reading.rows[order[clashes.argmax()]])[:40]!r}. Each id was counted "
            "once; if they are different bugs, give --columns id="
        )
    reading.drop(is_older[np.argsort(order)], "repeating an id")


def _keep_bugs(reading: Reading) -> None:
    """Let the type say what is a bug and, where it does not, the labels."""
    roles, wanted = reading.roles, reading.options.bug_types
    kinds = [role for role in ("type", "labels") if role in roles]
    if wanted:
        if not kinds:
            raise reading.error("--bug-types needs a type column; give --columns type=NAME.")
        found = [holds(column, wanted, reading.rows) for role in kinds for column in roles[role]]
        shown = [reading.use(role) for role in kinds]
        reading.drop(~np.any(found, 0), "of other types", shown[0])
        return
    # Judged on the whole file: a project without bugs must not have its tasks counted.
    telling = [role for role in kinds if any(_names_bugs(column) for column in roles[role])]
    if "type" in roles:
        column = reading.use("type")
        reading.drop(reading.test("type", words.is_other_work), "of other types", column)
        if "type" in telling:
            is_bug = reading.test("type", words.is_bug)
            general = reading.test("type", words.is_general)
            is_bug |= general & reading.test("labels", words.is_bug)
            if (~is_bug & ~general).any():
                reading.warnings.append(
                    f"rows of type {reading.common(column, ~is_bug & ~general)} were not counted "
                    "as bugs; --bug-types lists the types that are."
                )
            reading.drop(~is_bug, "of other types", column)
    if telling == ["labels"]:
        reading.use("labels")
        reading.drop(~reading.test("labels", words.is_bug), "with no bug label")
    elif not telling and kinds:
        reading.warnings.append(
            f"nothing in {roles[kinds[-1]][0].name!r} says which rows are bugs, so all that could "
            "be were counted; name the bugs' types or labels with --bug-types."
        )
    reading.drop(reading.test("severity", words.is_other_work), "enhancements")


def _names_bugs(column: Column) -> bool:
    return column.once("names bugs", lambda: any(map(words.is_bug, column.values)))


def _closed(reading: Reading, has_date: np.ndarray) -> np.ndarray:
    """The status decides; an unknown one leaves it to the closing date and the resolution."""
    closed = has_date
    if "resolution" in reading.roles and key(reading.roles["resolution"][0].name) != "reason":
        closed = closed | reading.roles["resolution"][0].test(words.is_resolution, reading.rows)
    if "status" not in reading.roles:
        return closed
    column = reading.use("status")
    if reading.options.closed_statuses:
        return holds(column, reading.options.closed_statuses, reading.rows)
    says_closed = reading.test("status", words.is_closed)
    if "type" in reading.roles and key(reading.roles["type"][0].name) in ("tracker", "トラッカー"):
        # To Redmine, a resolved issue is open until someone closes it.
        says_closed &= has_date | ~reading.test("status", words.is_resolved)
    unknown = ~reading.test("status", words.is_closed) & ~reading.test("status", words.is_open)
    if unknown.any():
        reading.notes.append(
            f"With status {reading.common(column, unknown)}, a closing date or a resolution means "
            "closed; --closed-statuses lists the closed ones."
        )
    return np.where(unknown, closed, says_closed)


def _dated_fixes(
    reading: Reading, calendar: Calendar, found: np.ndarray, end: float
) -> FixRecords | None:
    fixed = np.full(len(found), np.nan)
    for column, days in zip(
        reading.roles.get("closed", ()), reading.moments("closed"), strict=True
    ):
        unread = reading.rows[np.isnan(days)]
        for row in unread[np.unique(column.codes[unread], return_index=True)[1]]:
            if _could_be_date(column.text(row)):
                raise reading.table.error(row, column, NOT_A_DATE)
        # Databases write 0001-01-01, 1970-01-01 or 9999-12-31 for "never".
        is_real = (days >= EARLIEST) & (days < LATEST) & (days != 0)
        fixed = np.where(np.isnan(fixed) & is_real, days, fixed)
    closed = _closed(reading, ~np.isnan(fixed))
    until = window(reading)[1]
    if until is not None:
        closed = closed & ~(fixed >= until + 1)
    if reading.roles.keys() & {"closed", "status"}:
        reading.open = int((~closed).sum())
    if "closed" not in reading.roles:
        return None
    reading.use("closed")
    is_same_day = np.floor(found) == fixed
    found, fixed = (d + _INSTANT if (d % 1 > 0).any() else d + 0.5 for d in (found, fixed))
    fixed = np.where(is_same_day, np.maximum(found, fixed), fixed)
    last = np.nanmax(fixed[closed], initial=found.max())
    end = max(end, float(calendar._times(np.floor(last) + 1)))
    return _fixes(reading, calendar._times(found), calendar._times(fixed), closed, end)


def _could_be_date(cell: str) -> bool:
    return bool(cell.strip("0-:/. ")) and not words.is_open(cell)


def _fixes(
    reading: Reading, found: np.ndarray, fixed: np.ndarray, closed: np.ndarray, end: float
) -> FixRecords:
    unknown = closed & ~(fixed >= found)
    if unknown.any():
        reading.warnings.append(
            f"{unknown.sum():,} closed bugs, first in row "
            f"{reading.table.lines[reading.rows[unknown.argmax()]]}, have no closing date or one "
            "before they were found. They count as faults but give no fix time."
        )
    found, fixed = found[~unknown], np.where(closed, fixed, np.nan)[~unknown]
    order = np.lexsort([fixed, found])
    return FixRecords(found[order], fixed[order], end)
