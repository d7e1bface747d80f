"""Whether and when each bug of an export was closed."""

import dataclasses

import numpy as np

from srjax._core import InputError
from srjax.data._bugs import UNDATED, BugRecords, bug_records
from srjax.data._faults import FaultData
from srjax.data._files.table import Column
from srjax.data._layouts.dated import EARLIEST, LATEST, NOT_A_DATE, found_days, window
from srjax.data._layouts.ratings import components, severities
from srjax.data._layouts.reading import Reading, holds
from srjax.data._trackers import words
from srjax.data._trackers.exports import is_from_redmine
from srjax.data._trackers.vocabulary import key

# Keeps a fault found at midnight out of the period that has just ended.
_INSTANT = 1e-8
# With this share of closed rows or less, a list of at least so many looks like one of open bugs.
_FEW_CLOSED, _ROWS_TO_JUDGE = 0.15, 5


def with_dated_bugs(reading: Reading, data: FaultData) -> FaultData:
    """Return the data with a record of each of the reading's rows, if any says what is open."""
    found, calendar = found_days(reading), data.calendar
    assert calendar is not None
    fixed, closed = _closing_days(reading)
    if not reading.roles.keys() & {"closed", "status", "status_category"}:
        return data
    reading.open = int((~closed).sum())
    is_same_day = np.floor(found) == fixed
    found, fixed = (d + _INSTANT if (d % 1 > 0).any() else d + 0.5 for d in (found, fixed))
    fixed = np.where(is_same_day, np.maximum(found, fixed), fixed)
    last = np.nanmax(fixed[closed], initial=found.max(initial=EARLIEST))
    end = max(float(data.end), float(calendar._times(np.floor(last) + 1)))
    bugs = records_of(reading, calendar._times(found), calendar._times(fixed), closed, end)
    has_fixes = "closed" in reading.roles and len(found)
    return dataclasses.replace(data, bugs=bugs, fixes=bugs._fixes() if has_fixes else None)


def with_bugs_of_earlier(reading: Reading, rows: np.ndarray, version: FaultData) -> FaultData:
    """Return an earlier version with its records. A cell that spoils them is no cause to stop."""
    aside = _aside(reading, reading.rows[rows])
    try:
        return with_dated_bugs(aside, version)
    except InputError:
        return version


def count_open_among(reading: Reading, rows: np.ndarray) -> int:
    """Return how many of some rows that are about to be left out are open."""
    if not (rows.any() and reading.roles.keys() & {"closed", "status", "status_category"}):
        return 0
    aside = _aside(reading, reading.rows[rows])
    try:
        return int((~_closing_days(aside)[1]).sum())
    except InputError:
        return 0


def records_of(
    reading: Reading, found: np.ndarray, fixed: np.ndarray, closed: np.ndarray, end: float
) -> BugRecords:
    is_undated = closed & ~(fixed >= found)
    if "closed" in reading.roles:
        reading.use("closed")
        if is_undated.any():
            reading.warnings.append(
                f"{is_undated.sum():,} closed bugs, first in row "
                f"{reading.table.lines[reading.rows[is_undated.argmax()]]}, have no closing date "
                "or one before they were found. They count as faults but give no fix time."
            )
    fixed = np.where(is_undated, UNDATED, np.where(closed, fixed, np.nan))
    ranks, unknown_words = severities(reading)
    return bug_records(found, fixed, end, ranks, components(reading), unknown_words)


def _closing_days(reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's closing date, and whether it was closed by the end of observation."""
    for column, days in zip(
        reading.roles.get("closed", ()), reading.moments("closed"), strict=True
    ):
        unread = reading.rows[np.isnan(days)]
        for row in unread[np.unique(column.codes[unread], return_index=True)[1]]:
            if _could_be_date(column.text(row)):
                raise reading.table.error(row, column, NOT_A_DATE)
    fixed = _real_closing_days(reading)
    closed, until = are_closed(reading, ~np.isnan(fixed)), window(reading)[1]
    return fixed, closed if until is None else closed & ~(fixed >= until + 1)


def _real_closing_days(reading: Reading) -> np.ndarray:
    fixed = np.full(len(reading.rows), np.nan)
    for days in reading.moments("closed"):
        # Databases write 0001-01-01, 1970-01-01 or 9999-12-31 for "never".
        is_real = (days >= EARLIEST) & (days < LATEST) & (days != 0)
        fixed = np.where(np.isnan(fixed) & is_real, days, fixed)
    return fixed


def _could_be_date(cell: str) -> bool:
    return bool(cell.strip("0-:/. ")) and not words.is_open(cell)


def are_closed(reading: Reading, has_date: np.ndarray) -> np.ndarray:
    """The status's category decides, then the status, then the closing date and the resolution."""
    roles, closed = reading.roles, has_date
    if "resolution" in roles and key(roles["resolution"][0].name) != "reason":
        closed = closed | roles["resolution"][0].test(words.is_resolution, reading.rows)
    deciding = [role for role in ("status", "status_category") if role in roles]
    if deciding and reading.options.closed_statuses:
        column, statuses = reading.use(deciding[0]), reading.options.closed_statuses
        reading.warn_of_unmatched("--closed-statuses", [column], statuses)
        return holds(column, statuses, reading.rows)
    unknown = np.full(len(closed), bool(deciding))
    for role in deciding:
        reading.use(role)
        says_closed = reading.test(role, words.is_closed)
        is_known = says_closed | reading.test(role, words.is_open)
        if role == "status" and is_from_redmine([each.name for each in reading.table.columns]):
            stays_open = _stays_open_in_redmine(reading)
            is_unsure = ~is_known | reading.test(role, words.is_resolved)
            says_closed, closed = (
                each & ~(is_unsure & stays_open) for each in (says_closed, closed)
            )
        closed, unknown = np.where(is_known, says_closed, closed), unknown & ~is_known
    if unknown.any():
        reading.warnings.append(
            f"{unknown.sum():,} rows have the unknown status "
            f"{reading.common(roles[deciding[0]][0], unknown)}. They were counted as faults, and "
            "as closed if they have a closing date or a resolution; --closed-statuses lists the "
            "closed statuses."
        )
    return closed


def _stays_open_in_redmine(reading: Reading) -> np.ndarray:
    """Return for each row whether the export shows that its status does not close an issue.

    Each Redmine chooses which statuses close, and by default Resolved does not. A closing status
    always sets the closing date, but reopening does not clear it, and only updates the issue.
    """
    status = reading.roles["status"][0]

    def work() -> np.ndarray:
        whole = _whole_file(reading)
        closed, updated = (next(iter(whole.moments(role)), None) for role in ("closed", "updated"))
        if closed is None:
            return np.array(list(map(words.is_resolved, status.values)))
        is_last_change = np.ones(len(closed)) if updated is None else closed >= updated
        return _any_by(status, np.isnan(closed)) | ~_any_by(status, is_last_change)

    return status.once("stays open", work)[status.codes[reading.rows]]


def _any_by(column: Column, marked: np.ndarray) -> np.ndarray:
    return np.bincount(column.codes, marked) > 0


def _whole_file(reading: Reading) -> Reading:
    return _aside(reading, np.arange(len(reading.table.lines)))


def _aside(reading: Reading, rows: np.ndarray) -> Reading:
    """Return a reading of `rows` whose notes and warnings stay out of the account."""
    return dataclasses.replace(reading, rows=rows, used={}, notes=[], warnings=[])


def warn_if_only_open(reading: Reading) -> None:
    """Trackers list open issues by default, and fixed bugs are most of any history."""
    roles, options = reading.roles, reading.options
    telling = [r for r in ("status", "status_category", "closed", "resolution") if r in roles]
    if not telling or reading.table.pulled_at is not None:
        return

    def counted(rows: Reading) -> tuple[int, int]:
        return int(are_closed(rows, ~np.isnan(_real_closing_days(rows))).sum()), len(rows.rows)

    # A part that was picked from the file may well be open throughout.
    if options.where or options.exclude or reading.name != reading.table.name:
        closed, size = roles[telling[0]][0].once("closed", lambda: counted(_whole_file(reading)))
    else:
        closed, size = counted(_aside(reading, reading.rows))
    if size >= _ROWS_TO_JUDGE and closed <= _FEW_CLOSED * size:
        share = f"only {closed:,} of its {size:,} bugs are" if closed else "none of its bugs is"
        reading.warnings.append(
            f"{share} closed, so closed bugs seem to be missing, as they are from a tracker's "
            "default list of open issues. Forecasts need every bug that was found; export all "
            "statuses."
        )
