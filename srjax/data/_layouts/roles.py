"""Which column plays which role, from the user's word, the headers and the values."""

import datetime
import re
from typing import TYPE_CHECKING

from srjax._core import InputError
from srjax.data._files.dates import SERIALS
from srjax.data._files.grid import is_value
from srjax.data._files.table import Column, Table, listed
from srjax.data._layouts.reading import has_dates
from srjax.data._trackers.headers import REPEATABLE, key, meaning

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

MEASURES = ("count", "cumulative", "failure_time", "gap")
_NOT_FOUND_DATE = re.compile("due|start|end|deadline|target|release|期日|開始")
_Roles = dict[str, list[Column]]


def assign(table: Table, options: "ReadOptions") -> _Roles:
    """Columns by role. `value` is a column of numbers whose meaning no header gives."""
    # The version is looked for apart, since it may share a column with the labels.
    given = {role: name for role, name in (options.columns or {}).items() if role != "version"}
    if options.project is not None:
        given["project"] = options.project
    chosen = {role: table.named(name)[:1] for role, name in given.items() if name}
    taken = [column for columns in chosen.values() for column in columns]
    free = [column for column in table.columns if column not in taken]
    roles = {r: c for r, c in _by_header(free).items() if r not in given}
    if chosen.keys() & {*MEASURES}:
        roles = {role: columns for role, columns in roles.items() if role not in MEASURES}
    is_tracker = (
        "created" in roles | chosen
        and "id" in roles
        and bool(roles.keys() & {"status", "resolution"})
    )
    if is_tracker and not options.layout and any(map(has_numbers, roles.get("count", ()))):
        name = roles["count"][0].name
        table.warnings.append(
            f"each row was taken as one bug. If {name!r} counts faults, give --columns "
            f"'count={name}'; if not, --layout bugs."
        )
    if is_tracker or options.layout == "bugs":
        roles = {role: columns for role, columns in roles.items() if role not in MEASURES}
    _by_values(roles, chosen, options)
    for role in (*MEASURES, "created", "time", "period", "status", "id", "type", "project"):
        if role in roles:
            roles[role] = _best(table, role, roles[role])
    roles = {r: columns if r in REPEATABLE else columns[:1] for r, columns in roles.items()}
    roles |= chosen
    if not roles.keys() & {*MEASURES, "exact"}:
        _unlabelled(table, roles, [c for c in free if not meaning(c.name)], options)
    return roles


def has_numbers(column: Column) -> bool:
    def work() -> bool:
        sample = [value for value in column.values[:20] if value]
        return 2 * sum(map(is_value, sample)) > len(sample) and not has_dates(column)

    return column.once("has numbers", work)


def is_dated(table: Table, column: Column, options: "ReadOptions") -> bool:
    """Whether a column of moments holds dates, perhaps as serial numbers, or plain times."""
    if not has_numbers(column):
        return True
    if not _has_serials(column) or isinstance(options.period, float):
        return False
    asks_dates = any(isinstance(one, datetime.date) for one in (options.since, options.until))
    if key(column.name) in ("found", "detected") and not (options.period or asks_dates):
        raise InputError(
            f"{table.name}: column {column.name!r} could hold spreadsheet dates or plain times; "
            "give --period week (or day, month) for dates, or a number for times."
        )
    return True


def _has_serials(column: Column) -> bool:
    wholes = [found[0] for value in column.values[:200] if (found := re.match(r"\d{1,14}", value))]
    dates = [
        SERIALS[0] <= int(whole) <= SERIALS[1] or len(whole) in (8, 10, 13) for whole in wholes
    ]
    return sum(dates) > 0.9 * len(dates) or (len(dates) > 2 and sum(dates) == len(dates) - 1)


def _by_header(columns: list[Column]) -> _Roles:
    roles: _Roles = {}
    known = [(found, column) for column in columns if (found := meaning(column.name))]
    for (role, _), column in sorted(known, key=lambda pair: pair[0][1]):
        roles.setdefault(role, []).append(column)
    return roles


def _by_values(roles: _Roles, chosen: _Roles, options: "ReadOptions") -> None:
    """Move the columns whose headers mean different things in different files."""

    def move(column: Column, old: str, new: str | None) -> None:
        roles[old].remove(column)
        if not roles[old]:
            del roles[old]
        if new and new not in (options.columns or {}):
            roles.setdefault(new, []).append(column)

    for role in ("period", "time"):
        for column in list(roles.get(role, ())):
            is_serial = role == "period" and has_numbers(column) and _has_serials(column)
            if has_dates(column) or is_serial:
                move(column, role, "created")
        if role in chosen and has_dates(chosen[role][0]):
            chosen["created"] = chosen.pop(role)
    for column in list(roles.get("failure_time", ())):
        if has_dates(column):
            move(column, "failure_time", "created")
    for column in list(roles.get("count", ())):
        if "created" in roles and any(column.values) and not has_numbers(column):
            move(column, "count", None)
    # In week,found,fixed the numbers are counts; in found,fixed they are times.
    moments = roles.get("created", [])
    tallies = [column for column in moments if has_numbers(column) and not _has_serials(column)]
    has_axis = len(tallies) < len(moments) or bool((roles | chosen).keys() & {"period", "time"})
    is_counted = has_axis or options.layout in ("counts", "cumulative")
    for column in tallies if is_counted and options.layout != "bugs" else ():
        is_spare = roles.keys() & {"count", "status"} or chosen.keys() & {*MEASURES}
        move(column, "created", None if is_spare else "count")
    if "time" in roles and "type" in roles and {*roles["type"][0].values} <= {"0", "1"}:
        move(roles["type"][0], "type", "exact")
    for column in list(roles.get("closed", ())):
        if any(column.values) and not any(map(is_value, column.values[:20])):
            is_flag = {*map(key, column.values)} <= {"true", "false", "yes", "no", ""}
            move(column, "closed", "status" if is_flag else "closed")


def _best(table: Table, role: str, columns: list[Column]) -> list[Column]:
    if len(columns) > 1:
        columns = [column for column in columns if any(column.values)] or columns
    if role in MEASURES and len(columns) > 1:
        first, second = columns[:2]
        if meaning(first.name) == meaning(second.name):
            raise InputError(
                f"{table.name}: both {first.name!r} and {second.name!r} could be the faults; "
                f"choose with --columns {role}=NAME, or by the column's number."
            )
    return columns


def _unlabelled(table: Table, roles: _Roles, spare: list[Column], options: "ReadOptions") -> None:
    """Find the data in a table whose headers do not say where they are."""
    is_small = len(table.columns) - ("project" in roles) <= 2
    if "created" not in roles:
        dated = [c for c in spare if has_dates(c) and not _NOT_FOUND_DATE.search(key(c.name))]
        if len(dated) == 1:
            roles["created"] = dated
            table.warnings.append(
                f"took {dated[0].name!r} as the date found; --columns created=NAME names another."
            )
    numeric = [column for column in spare if has_numbers(column)] if len(spare) < 4 else []
    if "created" in roles:
        if is_small and numeric and options.layout != "bugs" and not options.affects:
            roles["value"] = numeric
        return
    if len(numeric) == 2 and _counts_up(numeric[0]) and "period" not in roles:
        roles["period"] = [numeric.pop(0)]
    elif len(numeric) == 2 and is_small and options.layout in ("counts", "cumulative", "intervals"):
        roles["time"] = [numeric.pop(0)]
    if "time" in roles and (not numeric or _counts_up(numeric[0]) or "number" in roles):
        return
    if len(numeric) == 1 and not roles.keys() & {"status", "updated", "closed"}:
        roles["value"] = numeric
    elif len(table.columns) == 1 and roles.keys() & {"period", "length", "number"}:
        roles.clear()
        roles["value"] = table.columns
    else:
        raise InputError(
            f"{table.name}: none of the columns ({listed((c.name for c in table.columns), 12)}) "
            "is known as a creation date, a fault count or a failure time. Export the creation "
            "date too, or name one: --columns created=NAME, count=NAME, failure_time=NAME or "
            "gap=NAME."
            + " If the names are garbled, give --encoding."
            * table.encoding.startswith("cp")
        )


def _counts_up(column: Column) -> bool:
    first = column.values[0]
    expected = [str(int(first == "1") + at) for at in range(len(column.codes))]
    return column.values == expected
