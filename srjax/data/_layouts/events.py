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
_GENERAL, _QUANTITY, _TIME = (Words("events", name) for name in ("general", "quantity", "time"))
_FAILURE, _END = Words("events", "failure"), Words("events", "end")
_NO_FAILURE = Words("events", "end", "no_failure")
_TIMES = ("failure_time", "gap", "time")
_MOST_COLUMNS = 40
_Roles = dict[str, list[Column]]


def with_events(table: Table, roles: _Roles, chosen: _Roles, options: "ReadOptions") -> _Roles:
    """Return the roles with any `event` column, and the `quantity` of failures in each row."""
    given, known = options.columns or {}, roles | chosen
    is_counted = options.layout in ("counts", "cumulative", "intervals") or chosen.keys() & {
        "count",
        "cumulative",
    }
    has_failure_times = bool(known.keys() & {"failure_time", "gap"})
    if is_counted or (known.keys() & {"exact", "period", "length"} and not has_failure_times):
        return roles
    taken = [column for columns in chosen.values() for column in columns]
    free = [column for column in table.columns if column not in taken]
    unnamed = [] if known.keys() & {*_TIMES, "created"} else [c for c in free if c.name in _TIME]
    is_timed = bool(unnamed or known.keys() & {*_TIMES}) and "created" not in known
    quantities = [column for column in free if column.name in _QUANTITY][:1] * is_timed
    has_counts = "cumulative" in known or not {*known.get("count", ())} <= {*quantities}
    if has_counts and not has_failure_times:
        return roles
    ids = [*known.get("id", ()), *known.get("status", ())]
    is_last_a_bug = not is_timed and any(column.text(-1) for column in ids)
    candidates = [] if "event" in given else free[:_MOST_COLUMNS]
    found = (c for c in candidates if _is_headed(c) or not is_last_a_bug)
    if not (events := chosen.get("event") or [c for c in found if _holds_events(c, is_timed)][:1]):
        return roles
    if _are_flags(events[0]) and not _is_headed(events[0]) and "event" not in given:
        table.warnings.append(
            f"the last row alone has {events[0].text(-1)} in {events[0].name!r}, so it was taken "
            "as the end of observation; --columns event= counts it as a failure."
        )
    new = {"event": events, "quantity": quantities * ("quantity" not in given), "time": unnamed}
    moved = [column for columns in new.values() for column in columns]
    kept = {role: [c for c in columns if c not in moved] for role, columns in roles.items()}
    return {role: columns for each in (kept, new) for role, columns in each.items() if columns}


def ends_observation(reading: Reading) -> np.ndarray:
    """Return for each row whether it marks the end of observation, and so is no failure."""
    column = reading.use("event")
    return column.once("marks", lambda: _marks(column))[column.codes[reading.rows]]


def _marks(column: Column) -> np.ndarray:
    """Return for each of a column's values whether it says that the row is no failure."""
    values, last = column.values, column.codes[-1]
    is_last_odd = len(values) == 2 < len(column.codes) and (column.codes == last).sum() == 1
    is_usual_failure = _is_headed(column) or values[0] in _FAILURE or values[0] == "2"
    # Tools differ in which code is the failure, but the end cannot come before all the failures.
    if is_last_odd and is_usual_failure and values[last] not in _FAILURE:
        return np.arange(2) == last
    if _are_flags(column):
        return np.array(list(map(words.is_set, values))) == (column.name in _SAYS_CENSORED)
    is_of_events = _is_headed(column) or column.role == "number" or values[0] in _FAILURE
    is_of_events |= column.name in _GENERAL and any(value in _FAILURE for value in values)
    return np.array([value in (_NO_FAILURE if is_of_events else _END) for value in values])


def _holds_events(column: Column, is_timed: bool) -> bool:
    """Without a telling header, the marks must be in the last row alone, or be F and C."""
    if column.role in ("created", "time", "failure_time", "gap"):
        return False
    is_marked, is_general = _marks(column)[column.codes], column.name in _GENERAL
    is_known = all(value in _FAILURE or value in _NO_FAILURE for value in column.values)
    is_last_alone = bool(is_marked[-1] and not is_marked[:-1].any())
    if not is_timed:
        says_end = column.text(-1) in _END or column.name in _SAYS_CENSORED
        return bool(is_marked.any() and is_known) or (is_last_alone and says_end)
    if _is_headed(column):
        return bool(is_marked.any()) or is_known or _are_flags(column)
    if all(value.isdecimal() for value in column.values) or _are_flags(column):
        # pysrat's "type" is a failure at the end of an interval.
        return is_last_alone and is_general and column.role != "type"
    return is_last_alone or (is_general and is_known and not is_marked.all())


def _is_headed(column: Column) -> bool:
    return column.name in _SAYS_FAILED or column.name in _SAYS_CENSORED


def _are_flags(column: Column) -> bool:
    values = column.values
    return all(each in ("0", "1", "0.0", "1.0") or words.is_flag(each) for each in values)
