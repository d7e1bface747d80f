"""Which column plays which role, from the user's word, the headers and the values."""

import datetime
import itertools
import re
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import InputError
from srjax.data._files.dates import SERIALS, is_date
from srjax.data._files.header import is_value
from srjax.data._files.numbers import parse_numbers, unit_ratio
from srjax.data._files.table import Column, Table, listed
from srjax.data._layouts.date_parts import joined_dates
from srjax.data._layouts.events import with_events
from srjax.data._layouts.reading import has_dates
from srjax.data._layouts.repeats import is_prose, is_tracker_key, summary_column
from srjax.data._layouts.unknown_headers import dates_by_stems, words_by_values
from srjax.data._trackers.headers import (
    MEASURES,
    REPEATABLE,
    is_any_date,
    is_percentage,
    meaning_over_dates,
    period_named,
    without_unit,
)
from srjax.data._trackers.versions import names_version
from srjax.data._trackers.vocabulary import key
from srjax.data._trackers.words import is_flag, is_open, mentions_bugs

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_MOST_LOOKED_AT = 40
_Roles = dict[str, list[Column]]
_VERSION = re.compile(r"\D*\d+(\.\d+){1,3}\D*")
_DOTTED_DATE = re.compile(r"\D*(\d+\.\d+\.\d{4}|\d{4}\.\d+\.\d+|\d\d\.\d\d\.\d\d)\D*")


def assign(table: Table, options: "ReadOptions") -> _Roles:
    """Columns by role. `value` is a column of numbers whose meaning no header gives."""
    # The version is looked for apart, since it may share a column with the labels.
    given = {role: name for role, name in (options.columns or {}).items() if role != "version"}
    if options.project is not None:
        given["project"] = options.project
    chosen = {role: table.named(name)[:1] for role, name in given.items() if name}
    taken = [column for columns in chosen.values() for column in columns]
    free = [column for column in table.columns if column not in taken]
    unknown = [column for column in free if not column.meaning]
    headed = _by_header([column for column in free if not _belies_its_header(table, column)])
    roles = with_events(table, {r: c for r, c in headed.items() if r not in given}, chosen, options)
    unknown = [c for c in unknown if not any(c in columns for columns in roles.values())]
    roles |= dates_by_stems(unknown, roles | chosen, given)
    is_counted = "period" in roles and {*roles, *chosen} & {"count", "cumulative"}
    if is_counted and not {*roles, *given} & {"created", "time"}:
        _join_dates(table, roles, unknown, options)
    if chosen.keys() & {*MEASURES}:
        roles = {r: columns for r, columns in roles.items() if r not in (*MEASURES, "value")}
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
    _by_values(table, roles, chosen, options)
    if _lists_bugs_by_no_time(table, roles, chosen, options):
        roles = {
            role: columns for role, columns in roles.items() if role not in (*MEASURES, "time")
        }
    for role in (*MEASURES, "created", "time", "period", "status", "id", "type", "project"):
        if role in roles:
            roles[role] = _best(table, role, roles[role], options)
    roles = {r: columns if r in REPEATABLE else columns[:1] for r, columns in roles.items()}
    roles |= chosen
    if not roles.keys() & {*MEASURES, "exact", "value"}:
        placed = [column for columns in roles.values() for column in columns]
        spare = [column for column in unknown if column not in placed]
        _unlabelled(table, roles, spare, options)
        if "created" in roles and "value" not in roles:
            roles |= words_by_values(table, spare, roles, options)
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
    is_short_date = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d").fullmatch
    if options.period is None and all(map(is_short_date, filter(None, column.values))):
        cause = "could be a date or a time; write 20240331, or give --period a number for times."
        raise table.error(0, column, cause)
    if not has_serials(column) or isinstance(options.period, float):
        return False
    asks_dates = any(isinstance(one, datetime.date) for one in (options.since, options.until))
    if key(column.name) in ("found", "detected") and not (options.period or asks_dates):
        raise InputError(
            f"{table.name}: column {column.name!r} could hold spreadsheet dates or plain times; "
            "give --period week (or day, month) for dates, or a number for times.",
            choices={"They are dates": {"period": "week"}, "They are times": {"period": 1}},
        )
    return True


def has_serials(column: Column) -> bool:
    numbers = itertools.filterfalse(is_date, column.values[:200])
    wholes = [found[0] for value in numbers if (found := re.match(r"\d{1,14}", value))]
    dates = [
        SERIALS[0] <= int(whole) <= SERIALS[1] or len(whole) in (8, 10, 13) for whole in wholes
    ]
    return sum(dates) > 0.9 * len(dates) or (len(dates) > 2 and sum(dates) == len(dates) - 1)


def _by_header(columns: list[Column]) -> _Roles:
    roles: _Roles = {}
    known = [(found, column) for column in columns if (found := column.meaning)]
    for (role, _), column in sorted(known, key=lambda pair: pair[0][1]):
        roles.setdefault(role, []).append(column)
    return roles


def _belies_its_header(table: Table, column: Column) -> bool:
    """Whether a column such as "Found" or "Fixed" names a stage or a version, and no moment."""
    if column.role not in ("created", "closed"):
        return False
    sample = [value for value in column.values[:20] if value]
    says_state = column.role == "closed" and all(is_flag(v) or is_open(v) for v in sample)
    is_stage = key(column.name) in ("found", "fixed", "detected") and summary_column(table)
    if is_stage and len(column.values) <= len(column.codes) / 2 and _is_of_versions(column):
        return True
    return bool(sample) and not says_state and not any(map(_could_be_moment, sample))


def _could_be_moment(cell: str) -> bool:
    """A date in a form that is not known must be refused as such."""
    return is_value(cell) or (len(re.findall(r"\d+", cell)) > 1 and not _VERSION.fullmatch(cell))


def _lists_bugs_by_no_time(
    table: Table, roles: _Roles, chosen: _Roles, options: "ReadOptions"
) -> bool:
    """In such a list, numbers under "Votes", "Hours" or "Errors" are not the record."""
    if options.layout or {*roles, *chosen} & {"created", "failure_time", "gap", "event", "exact"}:
        return False
    if chosen.keys() & {*MEASURES, "time"} or not _describes_bugs(table, roles):
        return False
    if roles.keys() & {"count", "cumulative"}:
        return _names_bugs(table, roles) and not roles.keys() & {"period", "time", "length"}
    times = (
        parse_numbers(table, c, options.decimal, False)[c.codes] for c in roles.get("time", ())
    )
    return not any((np.diff(each) >= 0).all() for each in times)


def _describes_bugs(table: Table, roles: _Roles) -> bool:
    names = ("id" in roles) + bool(summary_column(table))
    is_rated = bool(roles.keys() & {"status", "resolution", "type", "severity"})
    # "No" and "Description" may also stand beside counts.
    return bool(names and is_rated) or (names > 1 and not roles.keys() & {*MEASURES, "period"})


def _names_bugs(table: Table, roles: _Roles) -> bool:
    """Whether each row has a bug's own name, and not only a number."""
    ids, summary = roles.get("id", ()), summary_column(table)
    is_keyed = any(is_tracker_key(each) or mentions_bugs(each.name) for each in ids)
    return is_keyed or (summary is not None and is_prose(summary))


def _is_of_versions(column: Column) -> bool:
    """3.3.12 is a date only in a column that is known to hold dates."""
    dotted = [value for value in column.values if _VERSION.fullmatch(value)]
    is_headed = names_version(column.name) or key(column.name).startswith("build")
    return is_headed or not all(map(_DOTTED_DATE.fullmatch, dotted))


def _join_dates(table: Table, roles: _Roles, unknown: list[Column], options: "ReadOptions") -> None:
    # Whoever gives times as numbers means the periods to be numbered.
    asked = options.since, options.until, options.released, options.period
    if any(isinstance(each, float) for each in asked):
        return
    if dates := joined_dates(table, [*roles["period"], *unknown]):
        roles["created"] = [dates]
        del roles["period"]


def _by_values(table: Table, roles: _Roles, chosen: _Roles, options: "ReadOptions") -> None:
    """Move the columns whose headers mean different things in different files."""

    def move(column: Column, old: str, new: str | None) -> None:
        roles[old].remove(column)
        if not roles[old]:
            del roles[old]
        if new and new not in (options.columns or {}):
            roles.setdefault(new, []).append(column)

    for role in ("period", "time"):
        for column in list(roles.get(role, ())):
            is_serial = role == "period" and has_numbers(column) and has_serials(column)
            if period_named(column.name) == "week" and _has_months(column):
                cause = "reads as a month; write a week as 2024-W08, or give its first day."
                raise table.error(0, column, cause)
            is_build = (
                has_dates(column) and not period_named(column.name) and _is_of_versions(column)
            )
            if (has_dates(column) and not is_build) or is_serial:
                move(column, role, "created")
        if role in chosen and has_dates(chosen[role][0]):
            chosen["created"] = chosen.pop(role)
    for column in list(roles.get("cumulative", ())):
        if "count" not in roles and _sums_its_row(table, column, options):
            move(column, "cumulative", "count")
    for column in list(roles.get("failure_time", ())):
        if has_dates(column):
            move(column, "failure_time", "created")
    for column in list(roles.get("count", ())):
        if "created" in roles and any(column.values) and not has_numbers(column):
            move(column, "count", None)
        elif "created" in roles and key(column.name) == "n" and "status" in roles:
            move(column, "count", "id" if _counts_up(column) else "count")
    if any(map(has_dates, roles.get("created", ()))):
        # Beside the date of a bug, Found holds its stage and Fix Time the minutes that it took.
        is_list = "id" in roles and _names_bugs(table, roles)
        for role in ("created", "closed"):
            for column in [c for c in roles.get(role, ()) if any(c.values) and not has_dates(c)]:
                is_figure = has_numbers(column) and not has_serials(column)
                is_stage = role == "created" and key(column.name) in ("found", "detected")
                if (is_figure and is_list) or (is_stage and not has_numbers(column)):
                    move(column, role, None)
    # In week,found,fixed the numbers are counts; in found,fixed they are times.
    moments = roles.get("created", [])
    tallies = [column for column in moments if has_numbers(column) and not has_serials(column)]
    has_axis = len(tallies) < len(moments) or bool((roles | chosen).keys() & {"period", "time"})
    is_counted = has_axis or options.layout in ("counts", "cumulative")
    for column in tallies if is_counted and options.layout != "bugs" else ():
        is_spare = roles.keys() & {"count", "status"} or chosen.keys() & {*MEASURES}
        move(column, "created", None if is_spare else "count")
        if is_spare and (taken := roles.get("count", ())) and taken[0] in tallies:
            table.warnings.append(
                f"both {taken[0].name!r} and {column.name!r} could be the faults, and only the "
                "first was counted; choose with --columns count=NAME, or by the column's number."
            )
    if "time" in roles and "type" in roles and {*roles["type"][0].values} <= {"0", "1"}:
        move(roles["type"][0], "type", "exact")
    for column in list(roles.get("closed", ())):
        if any(column.values) and not any(map(is_value, column.values[:20])):
            are_flags = all(map(is_flag, filter(None, column.values)))
            move(column, "closed", "status" if are_flags else "closed")


def _has_months(column: Column) -> bool:
    return bool(re.fullmatch(r"\d{4}[-/]\d\d?", column.text(0)))


def _sums_its_row(table: Table, column: Column, options: "ReadOptions") -> bool:
    """As "Total" does after a column for each severity, where it is no running total."""
    before = itertools.takewhile(
        lambda part: has_numbers(part) and not part.meaning,
        reversed(table.columns[: table.columns.index(column)]),
    )
    if len(parts := list(before)) < 2:
        return False
    total, *each = (
        parse_numbers(table, one, options.decimal, True)[one.codes] for one in (column, *parts)
    )
    return bool((np.nancumsum(each, 0) == total).all(1)[1:].any())


def _best(table: Table, role: str, columns: list[Column], options: "ReadOptions") -> list[Column]:
    if len(columns) > 1:
        columns = [column for column in columns if any(column.values)] or columns
    tied = [column for column in columns if column.meaning == columns[0].meaning]
    if role in MEASURES and len(tied) > 1:
        # Of one measure in two units, the one with no unit is as it was recorded.
        first, *others = sorted(tied, key=lambda column: column.name != without_unit(column.name))
        for other in others:
            if role in ("count", "cumulative") or not _differ_in_unit(table, first, other, options):
                raise InputError(
                    f"{table.name}: both {first.name!r} and {other.name!r} could be the faults; "
                    f"choose with --columns {role}=NAME, or by the column's number.",
                    choices=table.for_role(role, tied),
                )
            table.notes.append(f"{other.name!r} is {first.name!r} in another unit.")
        return [first]
    return columns


def _differ_in_unit(table: Table, one: Column, other: Column, options: "ReadOptions") -> bool:
    times = (parse_numbers(table, c, options.decimal, False)[c.codes] for c in (one, other))
    return unit_ratio(*times) is not None


def _unlabelled(table: Table, roles: _Roles, spare: list[Column], options: "ReadOptions") -> None:
    """Find the data in a table whose headers do not say where they are."""
    is_small = len(table.columns) - ("project" in roles) <= 2
    if "created" not in roles:
        dated = [c for c in spare if has_dates(c) and not meaning_over_dates(c.name)]
        dated = [column for column in dated if not _is_of_versions(column)]
        if len(dated) == 1:
            roles["created"] = dated
            table.warnings.append(
                f"took {dated[0].name!r} as the date found; --columns created=NAME names another."
            )
    numeric = [column for column in spare if has_numbers(column)] if len(spare) < 4 else []
    if "created" in roles:
        if options.layout == "bugs" or options.affects:
            return
        if is_small and numeric:
            roles["value"] = numeric
        elif table.runs_across or _is_ledger(roles, spare):
            raise InputError(
                f"{table.name}: it has numbers by date, but none of "
                f"{listed((c.name for c in spare), 12)} is known as the faults found. Name them "
                "with --columns count=NAME or cumulative=NAME, or give --layout bugs if each row "
                "is one bug.",
                choices={
                    **table.for_role("count", spare),
                    "Each row is one bug": {"layout": "bugs"},
                },
            )
        return
    is_list = _describes_bugs(table, roles) or ("period" not in roles and _names_bugs(table, roles))
    if is_list and "time" not in roles and not options.layout:
        raise _no_record(table, spare, numeric)
    if spare and all(is_percentage(column.name) for column in spare):
        raise InputError(
            f"{table.name}: its figures are percentages, and the models need numbers of faults. "
            "If a column does count them, name it with --columns count=NAME or cumulative=NAME."
        )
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
        raise _no_record(table, spare, numeric)


def _no_record(table: Table, spare: list[Column], numeric: list[Column]) -> InputError:
    dated = [c for c in spare[:_MOST_LOOKED_AT] if has_dates(c) and not _is_of_versions(c)]
    return InputError(
        f"{table.name}: none of the columns ({listed((c.name for c in table.columns), 12)}) "
        "is known as a creation date, a fault count or a failure time. Export the creation "
        "date too, or name one: --columns created=NAME, count=NAME, failure_time=NAME or "
        "gap=NAME."
        + " If the names are garbled, give --encoding."
        * table.encoding.startswith("cp"),
        choices={**table.for_role("created", dated), **table.for_role("count", numeric)},
    )


def _is_ledger(roles: _Roles, spare: list[Column]) -> bool:
    """Whether each date comes once, with nothing but numbers beside it."""
    dates = roles["created"][0]
    counted = [*spare, *roles.get("closed", ())]
    is_plain = roles.keys() <= {"created", "period", "closed"} and is_any_date(dates.name)
    is_each_once = len(dates.values) == len(dates.codes)
    return is_plain and is_each_once and bool(spare) and all(map(has_numbers, counted))


def _counts_up(column: Column) -> bool:
    first = column.values[0]
    expected = [str(int(first == "1") + at) for at in range(len(column.codes))]
    return column.values == expected
