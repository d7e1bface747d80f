"""Logs whose rows are failures, except for one that only marks the end of observation."""

from typing import TYPE_CHECKING

import numpy as np

from srjax.data._files.table import Column, Table
from srjax.data._layouts.reading import Reading
from srjax.data._trackers import words
from srjax.data._trackers.vocabulary import Words

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_SAYS_FAILED, _SAYS_CENSORED = Words("events", "failed"), Words("events", "censored")
_QUANTITY, _TIME = Words("events", "quantity"), Words("events", "time")
_FAILURE, _END = Words("events", "failure"), Words("events", "end")
_ANY_END = Words("events", "end", "end_letter")
_TIMES = ("failure_time", "gap", "time")
# In a wider table, only a column's header can make it one of events.
_MOST_COLUMNS = 6
_Roles = dict[str, list[Column]]


def with_events(table: Table, roles: _Roles, chosen: _Roles, options: "ReadOptions") -> _Roles:
    """Return the roles with any `event` column, and the `quantity` of failures in each row."""
    given, known = options.columns or {}, roles | chosen
    is_counted = options.layout in ("counts", "cumulative", "intervals") or chosen.keys() & {
        "count",
        "cumulative",
    }
    if is_counted or known.keys() & {"exact", "period", "length"}:
        return roles
    taken = [column for columns in chosen.values() for column in columns]
    free = [column for column in table.columns if column not in taken]
    unnamed = [] if known.keys() & {*_TIMES, "created"} else [c for c in free if c.name in _TIME]
    is_timed = bool(unnamed or known.keys() & {*_TIMES}) and "created" not in known
    quantities = [column for column in free if column.name in _QUANTITY][:1] * is_timed
    has_counts = any(column not in quantities for column in known.get("count", ()))
    candidates = [] if "event" in given else free
    found = (c for c in candidates if _holds_events(table, c, is_timed, not has_counts))
    if not (events := chosen.get("event") or [*found][:1]):
        return roles
    if is_timed and not known.keys() & {"failure_time", "gap"}:
        quantities = quantities or roles.get("count", [])[:1]
    new = {"event": events, "quantity": quantities * ("quantity" not in given), "time": unnamed}
    moved = [column for columns in new.values() for column in columns]
    kept = {role: [c for c in columns if c not in moved] for role, columns in roles.items()}
    return {role: columns for each in (kept, new) for role, columns in each.items() if columns}


def ends_observation(reading: Reading) -> np.ndarray:
    """Return for each row whether it marks the end of observation, and so is no failure."""
    column = reading.use("event")
    if not _are_flags(column):
        is_dated = "created" in reading.roles
        return column.test((_END if is_dated else _ANY_END).__contains__, reading.rows)
    is_set = column.test(words.is_set, reading.rows)
    if column.name not in _SAYS_CENSORED:
        return ~is_set
    # Under "cens", some write 1 for a failure. The end cannot come before all the failures.
    return ~is_set if is_set[:-1].all() and is_set[0] else is_set


def _holds_events(table: Table, column: Column, is_timed: bool, may_be_flags: bool) -> bool:
    is_headed = column.name in _SAYS_FAILED or column.name in _SAYS_CENSORED
    if not is_headed and len(table.columns) > _MOST_COLUMNS:
        return False
    if not is_timed:
        last_and_first = column.text(-1), column.text(0)
        return any(cell in _END and not words.is_undecided(cell) for cell in last_and_first)
    if _are_flags(column):
        # pysrat's "type" is a failure at the end of an interval.
        return is_headed and may_be_flags and column.role != "type"
    has_failures = any(value in _FAILURE for value in column.values)
    is_known = all(value in _FAILURE or value in _ANY_END for value in column.values)
    return (has_failures and is_known) or any(value in _END for value in column.values)


def _are_flags(column: Column) -> bool:
    values = column.values
    return all(each in ("0", "1", "0.0", "1.0") or words.is_flag(each) for each in values)
