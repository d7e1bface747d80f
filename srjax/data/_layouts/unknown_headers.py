"""Roles for the columns of an export whose headers no vocabulary has."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from srjax.data._files.dates import is_date
from srjax.data._files.table import Column, Table, listed
from srjax.data._layouts.reading import filtered_columns, has_dates
from srjax.data._trackers import words
from srjax.data._trackers.exports import is_only_for_bugs
from srjax.data._trackers.headers import (
    MEASURES,
    is_about_another_thing,
    meaning_over_dates,
    says_found,
)
from srjax.data._trackers.versions import names_version, rank_as_affected
from srjax.data._trackers.vocabulary import key

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_Roles = Mapping[str, Sequence[Column]]
# A column of types or statuses has few values, and most of its rows hold a known one.
_MOST_VALUES, _MOST_ROWS = 60, 0.6


def dates_by_stems(
    columns: Sequence[Column], roles: _Roles, given: Collection[str]
) -> dict[str, list[Column]]:
    """Dates under headers such as "Date of discovery", for the roles that have no column yet."""
    columns = [column for column in columns if not names_version(column.name)]
    stems = [(stem, column) for column in columns if (stem := meaning_over_dates(column.name))]
    stems.sort(key=lambda pair: pair[0])
    is_timed = roles.keys() & {"failure_time", "gap"} or (
        roles.keys() & {*MEASURES} and roles.keys() & {"period", "time"}
    )
    found: dict[str, list[Column]] = {}
    for role in ("created", "closed") if not is_timed else ():
        if role not in roles and role not in given:
            own = [column for (meant, _), column in stems if meant == role and has_dates(column)]
            found |= {role: own} if own else {}
    return found


def lists_only_bugs(table: Table, roles: _Roles) -> bool:
    """Whether the headers say so, as "Bug ID" and "Date found" do, or it is a list of dates."""
    columns = table.columns
    telling = [c for role in ("id", "status", "type", "created") for c in roles.get(role, ())]
    dates = [c for role in ("created", "closed", "project") for c in roles.get(role, ())]
    return (
        any(words.mentions_bugs(column.name) for column in (*telling, columns[0]))
        or is_only_for_bugs([column.name for column in columns])
        or (says_found(roles["created"][0].name) and "labels" not in roles)
        or all(c in dates or rank_as_affected(c.name) is not None for c in columns)
    )


def words_by_values(
    table: Table, columns: Sequence[Column], roles: _Roles, options: "ReadOptions"
) -> dict[str, list[Column]]:
    """A column of Bug, Task and Story is the type, whatever it is called. So for statuses."""
    wanted, given = set(map(key, options.bug_types or ())), options.columns or {}
    lists_bugs = lists_only_bugs(table, roles)
    tests: dict[str, Callable[[Column], bool]] = {
        "type": lambda column: _holds_types(column, wanted, lists_bugs),
        "status": lambda column: _holds_statuses(column, roles.get("closed", ())),
        "resolution": _holds_resolutions,
    }
    is_typed = (options.layout == "bugs" and not wanted) or any(
        words.is_bug_type(value)
        or words.is_planned_work(value)
        or (wanted and wanted & {*map(key, words.items(value))})
        for role in ("type", "labels")
        for column in roles.get(role, ())
        for value in column.values
    )
    found: dict[str, list[Column]] = {}
    free = [c for c in columns if not (c.numbers or is_about_another_thing(c.name))]
    for role, test in tests.items():
        is_settled = role in given or (is_typed if role == "type" else role in roles)
        if not is_settled and (column := next(filter(test, free), None)):
            found[role] = [column]
            free.remove(column)
            has_tasks = any(map(words.is_no_kind_of_bug, column.values))
            drops_rows = not wanted and not all(map(words.is_just_bug, column.values))
            is_doubtful = role == "type" and drops_rows and (lists_bugs or not has_tasks)
            (table.warnings if is_doubtful else table.notes).append(
                f"{column.name!r} was taken as the {role} from its values; --columns {role}=NAME "
                f"names a column, and --columns {role}= none."
            )
    settled = {*roles, *found, *given}
    if "resolution" not in settled and not options.keep_all:
        known = filtered_columns(table, options)
        closing_dates = () if "status" in settled else roles.get("closed", ())
        _warn_of_outcomes(table, [c for c in free if c not in known], closing_dates)
    return found


def _warn_of_outcomes(table: Table, free: list[Column], closing_dates: Sequence[Column]) -> None:
    """A column with no role may still say, in words of its own, which rows are no faults."""
    for column in free:
        if marks := [value for value in _few_values(column) if _dismisses(value)]:
            sign = f"holds {listed(marks, 3)}"
        elif closing_dates and _goes_with_closing(column, closing_dates):
            sign = f"({listed(filter(None, column.values))}) goes with the closing dates"
        else:
            continue
        table.warnings.append(
            f"{column.name!r} {sign}, but is not known as a status or a resolution, so no row was "
            f"left out by it. Leave out what is no fault with --exclude '{column.name}=NAME', or "
            "give --columns resolution= if it says no such thing."
        )


def _goes_with_closing(column: Column, closing_dates: Sequence[Column]) -> bool:
    """Whether its words, several of them for closed rows, tell just which rows have a date."""
    if not _few_values(column) or meaning_over_dates(column.name) or has_dates(column):
        return False
    has_date = _has_date(column, closing_dates)
    closed, others = (set(column.codes[rows].tolist()) for rows in (has_date, ~has_date))
    is_repeated = 1 < len(closed) <= has_date.sum() / 2 and 0 < len(others) <= (~has_date).sum() / 2
    return bool(is_repeated) and closed.isdisjoint(others)


def _has_date(column: Column, dates: Sequence[Column]) -> np.ndarray:
    rows = np.arange(len(column.codes))
    return np.any([rows < 0, *(each.test(is_date, rows) for each in dates)], 0)


def _dismisses(cell: str) -> bool:
    return words.is_duplicate(cell) or words.is_no_fault(cell)


def _holds_types(column: Column, wanted: set[str], lists_bugs: bool) -> bool:
    values = _few_values(column)
    if not wanted.isdisjoint(map(key, values)):
        return True
    has_bugs, has_tasks = (any(map(t, values)) for t in (words.is_just_bug, words.is_planned_work))
    if lists_bugs and not (has_bugs and any(map(words.is_no_kind_of_bug, values))):
        return False

    def is_type(cell: str) -> bool:
        return words.is_just_bug(cell) or words.is_other_work(cell) or words.is_general(cell)

    # Beside bugs and tasks, many of the other types may be the team's own.
    needed = _MOST_ROWS / 2 if has_bugs and has_tasks else _MOST_ROWS
    return (has_bugs or has_tasks) and _share(column, is_type) > needed


def _holds_statuses(column: Column, closing_dates: Sequence[Column]) -> bool:
    """A review or a retest has such words too, but they do not go with the closing dates."""
    if _share(column, words.is_status) <= _MOST_ROWS:
        return False
    rows, has_date = np.arange(len(column.codes)), _has_date(column, closing_dates)
    return bool((column.test(words.is_open, rows) & has_date).sum() <= has_date.sum() / 5)


def _holds_resolutions(column: Column) -> bool:
    def is_outcome(cell: str) -> bool:
        return words.is_resolution(cell) and words.is_known_resolution(cell)

    return any(map(_dismisses, _few_values(column))) and _share(column, is_outcome) > _MOST_ROWS


def _few_values(column: Column) -> list[str]:
    return column.values if len(column.values) <= _MOST_VALUES else []


def _share(column: Column, check: Callable[[str], bool]) -> float:
    """Of the rows that are filled, in how many `check` holds."""
    if not any(values := _few_values(column)):
        return 0.0
    rows = np.bincount(column.codes) * np.array(list(map(bool, values)))
    return float(rows @ np.array(list(map(check, values))) / rows.sum())
