"""A log with a row for each change of status, made into a table with a row for each bug."""

import dataclasses
import datetime
import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data._calendar import day_number
from srjax.data._files.dates import parse_dates
from srjax.data._files.table import Column, Table, text_columns
from srjax.data._layouts.dated import NOT_A_DATE
from srjax.data._layouts.reading import has_dates, holds
from srjax.data._layouts.repeats import (
    groups,
    is_prose,
    other_columns,
    restart_column,
    summary_column,
    varies,
)
from srjax.data._layouts.roles import has_serials
from srjax.data._trackers import words
from srjax.data._trackers.headers import is_any_date, meaning_over_dates, role_of
from srjax.data._trackers.vocabulary import Words, key

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_HEADERS = {
    name: Words("status_logs", name) for name in ("id", "old", "new", "field", "event", "moment")
}
# Without From and To, this share of the ids that repeat must behave as one bug's history does.
_MOST = 0.8
# Fewer may do so by chance.
_ENOUGH_BUGS = 4


class _Log(NamedTuple):
    ids: Column
    bug: np.ndarray
    status: Column
    moment: Column
    created: Column | None
    old: Column | None
    field: Column | None


def as_bugs(table: Table, options: "ReadOptions") -> tuple[Table, np.ndarray] | None:
    """Return a row for each bug and the days of all changes, or None if the table is no log.

    A bug is found when it is first seen, and closed since the change that last closed it.
    """
    if options.layout not in (None, "bugs") or not (log := _columns_of_log(table, options)):
        return None
    dated = [log.moment, *filter(None, [log.created])]
    parsed = parse_dates(table, dated, options.date_order, options.timezone)
    days, created = parsed[0][log.moment.codes], parsed[-1][dated[-1].codes]
    rows = np.arange(len(days))
    # An export of transitions has a row with none for a bug that never changed.
    days = np.where(log.moment.test(bool, rows), days, created)
    is_change = _changes_status(log, rows)
    is_closed = is_change & _closes(log.status, rows, options)
    order = _in_order(log, days, is_closed)
    if log.old is None and not _reads_as_history(table, log, order, is_closed):
        return None
    if not all(log.ids.values) and not _has_ids_once(log.ids):
        cause = "names no bug, though each row is a change of one; fill it in or delete the row."
        raise table.error(log.ids.test(bool, rows).argmin(), log.ids, cause)
    if np.isnan(days).any():
        raise table.error(np.isnan(days).argmax(), log.moment, NOT_A_DATE)
    until = options.until
    is_known = days < (day_number(until) + 1 if isinstance(until, datetime.date) else np.inf)
    first, last = order[_starts(log.bug[order])], _latest(log.bug, order[is_known[order]])
    changes = order[(is_known & is_change)[order]]
    state, closing = _states(log, changes, is_closed)

    name = "status" if log.field else log.status.name
    statuses = [log.status.text(row) if row >= 0 else "Open" for row in state]
    cells = [_written(np.fmin(created, days)[first]), _written(np.append(days, np.nan)[closing])]
    titles = [dated[-1].name, f"{log.moment.name} of the last closing"]
    columns = text_columns(
        [*titles, name, log.ids.name],
        [*cells, statuses, [log.ids.text(row) for row in first]],
        ["created", "closed", "status", "id"],
    )
    spent = [each for each in log if isinstance(each, Column)]
    columns += [
        Column(each.name, functools.partial(_latest_cells, each, log.bug, order))
        for each in table.columns
        if each not in spent and each.role not in ("created", "updated", "id", "status")
    ]
    if log.field:
        is_resolution = log.field.test(_names("resolution"), order) & is_known[order]
        resolved = _latest(log.bug, order[is_resolution])
        resolutions = [log.status.text(row) if row >= 0 else "" for row in resolved]
        columns += text_columns(["resolution"], [resolutions] * any(resolutions))
    bugs = dataclasses.replace(
        table,
        columns=columns,
        lines=table.lines[np.maximum(last, first * (last < 0))],
        dropped=table.dropped | {"other changes of the same bugs": len(days) - len(first)},
    )
    bugs.notes.append(
        "Each row is a change of status. A bug was found when it is first seen, and is closed if "
        "its last status is; --columns id= takes each row as a bug."
    )
    if log.old and not log.created and (late := log.old.test(bool, first).sum()):
        bugs.warnings.append(
            f"the first row of {late:,} bugs is a change and not their creation, so they were "
            "found earlier than the log shows. Export the creation date too."
        )
    return bugs, days


def _columns_of_log(table: Table, options: "ReadOptions") -> _Log | None:
    given = options.columns or {}

    def headed(name: str) -> list[Column]:
        return [column for column in table.columns if column.name in _HEADERS[name]]

    def with_role(role: str) -> list[Column]:
        if role in given:
            return table.named(given[role])[:1] if given[role] else []
        own = [column for column in table.columns if column.role == role]
        return sorted(own, key=lambda column: column.meaning or ("", 0))

    def of_statuses(columns: list[Column]) -> Column | None:
        return next((c for c in columns if any(map(words.is_status, c.values))), None)

    numbered = [c for c in headed("id") if all(re.search(r"\d|^$", v) for v in c.values[:20])]
    ids = with_role("id") + numbered * ("id" not in given)
    new = of_statuses(headed("new")) if ids else None
    # A log may number its own rows too.
    repeated = next((c for c in ids if len(c.values) < len(c.codes)), ids[0] if new else None)
    if repeated is None or not (
        status := new or of_statuses(with_role("status") + headed("event"))
    ):
        return None
    old = of_statuses(headed("old"))
    field = next((c for c in headed("field") if any(map(_names("status"), c.values))), None)
    if with_role("closed") and not (old and new):
        return None
    created = [column for column in with_role("created") if _is_dated(column)]
    moments = [
        *headed("moment"),
        *(c for c in created if is_any_date(c.name)),
        *with_role("updated"),
    ]
    unknown = [c for c in table.columns if c.role in (None, "time") and _may_date_a_change(c)]
    if not (moment := next(filter(_is_dated, [*moments, *unknown, *created]), None)):
        return None
    rows = np.arange(len(repeated.codes))
    keys = [repeated.codes[np.maximum.accumulate(rows * repeated.test(bool, rows))]]
    projects = table.named(options.project)[:1] if options.project else with_role("project")[:1]
    scope = restart_column(table, repeated)
    scopes = [*projects, None if scope and _is_queue(table, scope, repeated, status) else scope]
    bug = groups(
        *keys, *(each.codes for each in scopes if each and each not in (status, old, field))
    )
    found = next((c for c in created if c is not moment and not is_any_date(c.name)), None)
    return _Log(repeated, bug, status, moment, found, old, field)


def _is_queue(table: Table, scope: Column, ids: Column, status: Column) -> bool:
    """A queue such as Triage also holds each id once, but with one status and the same words."""
    rows, prose = np.arange(len(ids.codes)), filter(is_prose, other_columns(table))
    has_one_status = len(ids.values) >= _ENOUGH_BUGS and not varies(scope.codes, status, rows).all()
    return has_one_status and not any(varies(ids.codes, column, rows).any() for column in prose)


def _may_date_a_change(column: Column) -> bool:
    """Not one such as "Due date", unless it is the date of a change or an update."""
    stem = meaning_over_dates(column.name)
    return stem is None or stem[0] == "created" or bool(re.search("chang|modif", key(column.name)))


def _has_ids_once(ids: Column) -> bool:
    """Whether each stands only in its bug's first row."""
    return bool(ids.text(0)) and ids.test(bool, np.arange(len(ids.codes))).sum() < len(ids.values)


def _is_dated(column: Column) -> bool:
    return has_dates(column) or has_serials(column)


def _changes_status(log: _Log, rows: np.ndarray) -> np.ndarray:
    if log.field:
        return log.field.test(_names("status"), rows)
    # Events such as "commented" leave the status as it was.
    return log.status.test(words.is_status if log.status.name in _HEADERS["event"] else bool, rows)


@functools.cache
def _names(role: str) -> Callable[[str], bool]:
    return lambda field: role_of(field) == role


def _closes(status: Column, rows: np.ndarray, options: "ReadOptions") -> np.ndarray:
    if options.closed_statuses:
        return holds(status, options.closed_statuses, rows)
    return status.test(words.is_closed, rows)


def _in_order(log: _Log, days: np.ndarray, is_closed: np.ndarray) -> np.ndarray:
    """Return the rows by bug and time. Within a day, they keep the direction of the file."""
    rows = np.arange(len(days))
    by_bug = np.argsort(log.bug, kind="stable")
    is_same = np.diff(log.bug[by_bug]) == 0
    forwards = np.nansum(np.sign(np.diff(days[by_bug]))[is_same])
    forwards = forwards or np.diff(is_closed[by_bug].astype(int))[is_same].sum()
    if log.old is not None:
        # Each change starts from the status in which the one before it ended.
        old, new = (np.array(each.values)[each.codes[by_bug]] for each in (log.old, log.status))
        is_one_day = is_same & (np.diff(days[by_bug]) == 0)
        chained = (new[:-1] == old[1:]).astype(int) - (new[1:] == old[:-1])
        forwards = chained[is_one_day].sum() or forwards
    return np.lexsort([rows if forwards >= 0 else -rows, days, log.bug])


def _reads_as_history(table: Table, log: _Log, order: np.ndarray, is_closed: np.ndarray) -> bool:
    """Rows of one bug describe one thing, start open and change; ids that restart do not."""
    bug, firsts = log.bug[order], order[_starts(log.bug[order])]

    # Rows with only a comment say nothing of the status.
    is_repeated = np.bincount(bug, log.status.test(bool, order)) > 1
    is_history = (~is_closed[firsts] & varies(bug, log.status, order))[is_repeated]
    summary, is_few = summary_column(table), is_repeated.sum() < _ENOUGH_BUGS
    # In a log, a description or a name may be that of each change, but a title is the bug's.
    is_title = summary is not None and bool(re.search("summary|title|subject", key(summary.name)))
    is_doubtful = is_few or not all(log.ids.values)
    for column in other_columns(table):
        if (column is summary and is_title) or (
            is_doubtful and (column is summary or is_prose(column))
        ):
            is_history &= ~varies(bug, column, order)[is_repeated] | (column is log.status)
    if not is_repeated.any() or (is_few and not all(log.ids.values)):
        return False
    return bool(varies(bug, log.moment, order).any() and is_history.mean() >= _MOST)


def _states(log: _Log, changes: np.ndarray, is_closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the row of each bug's status, and that of its last closing; -1 where there is none."""
    state = _latest(log.bug, changes)
    follows_open = np.append(True, ~is_closed[changes][:-1])[: len(changes)]
    starts_run = is_closed[changes] & (follows_open | _starts(log.bug[changes]))
    closing = np.where((state >= 0) & is_closed[state], _latest(log.bug, changes[starts_run]), -1)
    # A bug that was rejected and then closed is still no fault.
    place = np.full(len(is_closed) + 1, len(changes))
    place[changes] = np.arange(len(changes))
    dismisses = log.status.test(words.is_duplicate, changes)
    dismisses |= log.status.test(words.is_no_fault, changes)
    is_in_last_run = place[changes] >= place[closing[log.bug[changes]]]
    dismissal = _latest(log.bug, changes[dismisses & is_in_last_run])
    return np.where(dismissal >= 0, dismissal, state), closing


def _starts(bugs: np.ndarray) -> np.ndarray:
    return np.diff(bugs, prepend=-1) != 0


def _latest(bug: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return each bug's last among `rows`, which are in order, or -1."""
    latest = np.full(bug.max() + 1, -1)
    lasts = rows[np.diff(bug[rows], append=-1) != 0]
    latest[bug[lasts]] = lasts
    return latest


def _latest_cells(column: Column, bug: np.ndarray, order: np.ndarray) -> list[str]:
    filled = _latest(bug, order[column.test(bool, order)])
    return [column.text(row) if row >= 0 else "" for row in filled]


def _written(days: np.ndarray) -> list[str]:
    moments = np.round(np.nan_to_num(days) * 86400).astype("M8[s]")
    return np.where(np.isnan(days), "", np.datetime_as_string(moments)).tolist()
