"""Undated layouts: counts, running totals, interval lengths, failure times and gaps."""

import re

import numpy as np

from srjax._core import Choices
from srjax.data._faults import MAX_PERIODS, FaultData
from srjax.data._files.numbers import rounding_of, unit_ratio
from srjax.data._layouts.events import ends_observation
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.roles import has_numbers
from srjax.data._trackers.headers import period_named
from srjax.data._trackers.vocabulary import key

_ROLE_OF_LAYOUT = {
    "counts": "count",
    "intervals": "count",
    "cumulative": "cumulative",
    "times": "failure_time",
    "gaps": "gap",
}
_LAYOUT_WORDS = {
    "counts": "the faults of each period",
    "cumulative": "running totals",
    "times": "the times of failures",
    "gaps": "the times between failures",
}
# A header with one of these keys cannot mean a running total.
_PER_PERIOD = re.compile("^fc$|^new|per|daily|weekly|monthly")


def read_series(reading: Reading) -> FaultData:
    settle_roles(reading)
    roles = reading.roles
    if roles.keys() & {"failure_time", "gap"}:
        return _failures(reading)
    drop_unfilled(reading)
    if roles.keys() & {"count", "cumulative"}:
        counts = read_counts(reading)
    else:
        counts = np.zeros(len(reading.rows))
    exact = reading.numbers("exact", whole=True) if "exact" in roles else np.zeros_like(counts)
    if _has_lengths(reading):
        role = "length" if "length" in roles else "time"
        reading.layout = "intervals" if reading.layout != "cumulative" else reading.layout
        ends = np.cumsum(reading.numbers(role))
    elif "period" in roles and "time" not in (reading.options.columns or {}):
        return _numbered(reading, counts, exact)
    elif "time" in roles:
        role, ends = "time", reading.numbers("time")
        _refuse_backwards(reading, role, ends, "--layout intervals if these are lengths")
        if ends[0] == 0 and counts[0] and _is_even(ends):
            reading.notes.append("The times start at 0, so each is the start of its period.")
            ends = ends + ends[1]
    else:
        return FaultData(np.arange(1.0, len(counts) + 1), counts, exact)
    reading.refuse(
        (np.diff(ends, prepend=0) == 0) & (counts > 0),
        role,
        "gives faults to an interval of no length; merge the row with its neighbour.",
    )
    if ends[0] == 0 and not exact[0] and len(ends) > 1:
        ends, counts, exact = ends[1:], counts[1:], exact[1:]
    unit = "period" if (ends == np.arange(1, len(ends) + 1)).all() else "time unit"
    return FaultData(ends, counts, exact, reading.table.unit or unit)


def settle_roles(reading: Reading) -> None:
    """Give the column of numbers the role that `layout`, or else its values, call for."""
    roles, layout = dict(reading.roles), reading.options.layout
    present = [r for r in ("value", "count", "cumulative", "failure_time", "gap") if r in roles]
    if "exact" in roles and not present:
        return
    old = present[0] if present else "time"
    if layout is None and old in ("value", "time"):
        layout = _guess(reading, old)
    if layout is None:
        return
    if layout not in _ROLE_OF_LAYOUT:
        raise reading.error("a row per bug needs the date found; give --columns created=NAME.")
    new = _ROLE_OF_LAYOUT[layout]
    if new in ("failure_time", "gap") and "time" in roles and old in ("count", "cumulative"):
        old = "time"
    if new not in roles:
        roles[new] = roles.pop(old)
    reading.roles = {r: c for r, c in roles.items() if r == new or r not in present}


def drop_unfilled(reading: Reading) -> None:
    """Leave out a last row that sums the others, and periods not filled in yet."""
    role = "count" if "count" in reading.roles else "cumulative"
    if role not in reading.roles:
        return
    axes = [axis for axis in ("period", "time", "created") if axis in reading.roles]
    filled = reading.test(role, bool)
    if axes and not reading.roles[axes[0]][0].text(reading.rows[-1]):
        values = reading.peek(reading.roles[role][0], whole=True)
        if values[-1] == np.nansum(values[:-1]):
            reading.drop(reading.rows == reading.rows[-1], "of totals or notes at the foot")
            filled = filled[:-1]
    if not filled[-1] and filled.any():
        ahead = np.cumsum(filled[::-1])[::-1] == 0
        reading.drop(ahead, "at the end with no count")
        reading.warnings.append(
            f"the last {ahead.sum():,} rows have no count and were left out; write 0 for a period "
            "that was tested and had no faults."
        )


def read_counts(reading: Reading) -> np.ndarray:
    """Faults per row, from counts, running totals or both."""
    if "cumulative" in reading.roles:
        reading.layout = "cumulative"
        counts = np.diff(reading.numbers("cumulative", whole=True), prepend=0)
        reading.refuse(
            counts < 0,
            "cumulative",
            "is below the running total before it; mend it, or give --layout counts if these "
            "are counts per period.",
        )
        if "count" not in reading.roles:
            return counts
    reading.layout = "counts"
    stated, column = reading.numbers("count", whole=True), reading.roles["count"][0]
    if "cumulative" in reading.roles:
        reading.refuse(
            stated != counts,
            "cumulative",
            f"is not the running total of {column.name!r}; mend it, or choose one column with "
            "--layout counts or --layout cumulative.",
        )
    elif not reading.options.layout and not _PER_PERIOD.search(key(column.name)):
        # In a long table, one project's counts may rise by chance; the whole column tells.
        is_whole_table = len(reading.rows) == len(column.codes)
        if _climbs(stated) and (is_whole_table or _column_climbs(reading)):
            raise reading.error(
                f"column {column.name!r} keeps rising from row "
                f"{reading.table.lines[reading.rows[0]]} on, so it could hold counts per period "
                "or running totals; give --layout counts or --layout cumulative.",
                _as_one_of("counts", "cumulative"),
            )
        if (
            len(reading.table.columns) == 1
            and len(stated) > 5
            and 0 < stated[-1] == stated.sum() / 2
        ):
            reading.refuse(
                reading.rows == reading.rows[-1],
                "count",
                "is the sum of the rows above; delete it or, if it is a count, give "
                "--layout counts.",
            )
    return stated


def _as_one_of(*layouts: str) -> Choices:
    return {f"They are {_LAYOUT_WORDS[layout]}": {"layout": layout} for layout in layouts}


def _column_climbs(reading: Reading) -> bool:
    column = reading.roles["count"][0]
    if "project" not in reading.roles:
        return True

    def work() -> bool:
        projects = reading.roles["project"][0].codes
        order = np.argsort(projects, kind="stable")
        whole = Reading(reading.table, reading.options, reading.roles, order, reading.name)
        steps = np.diff(whole.peek(column, whole=True))[np.diff(projects[order]) == 0]
        return bool(8 * (steps < 0).sum() <= (steps > 0).sum())

    return column.once("climbs", work)


def _climbs(values: np.ndarray) -> bool:
    """Whether values rise as a running total does, allowing a long one a slip."""
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(rises >= 3 and 6 * falls <= rises and values[-1] > np.median(values[:3]))


def _is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return (
        len(steps) > 0 and steps[0] > 0 and bool(np.abs(steps - steps[0]).max() < 1e-9 * steps[0])
    )


def _guess(reading: Reading, role: str) -> str:
    """The layout of numbers that have no telling header."""
    column = reading.roles[role][0]
    values = reading.peek(column)
    reading.refuse(np.isnan(values), role, "is not a number; mend or delete the row.")
    has_tail = values[-1] < 0
    values = values[:-1] if has_tail and len(values) > 1 else values
    is_sorted, is_whole = (np.diff(values) >= 0).all(), not (values % 1).any()
    has_axis = reading.roles.keys() & {"created", "time"} - {role} or _unit(reading) != "period"
    layout = None
    if role == "value" and has_axis:
        layout = None if _climbs(values) else "counts"
    elif has_tail and not _climbs(values):
        return "gaps"
    elif role == "time":
        _refuse_backwards(
            reading, role, values, "--layout gaps if these are times between failures"
        )
        return "times"
    elif is_sorted and (not is_whole or values[-1] > 100 * len(values)):
        layout = "times"
    elif not _climbs(values) and not (is_sorted and values[-1] > values[0]):
        if not is_whole or (values.max() >= 1000 and values.max() > 4 * np.median(values)):
            layout = "gaps"
        elif values.mean() <= 20 and "number" not in reading.roles:
            layout = "counts"
    choices = "--layout counts, cumulative, times (of failures) or gaps (between failures)"
    if layout is None:
        raise reading.error(
            f"nothing says what the numbers in {column.name!r} are, from row "
            f"{reading.table.lines[reading.rows[0]]} on: counts, running totals and times could "
            f"all look like this. Give {choices}.",
            _as_one_of(*_LAYOUT_WORDS),
        )
    reading.warnings.append(
        f"no header says what the numbers in {column.name!r} are; from their values they were "
        f"taken as {layout}. Settle it with {choices}."
    )
    return layout


def _refuse_backwards(reading: Reading, role: str, times: np.ndarray, otherwise: str) -> None:
    reading.refuse(
        np.diff(times, prepend=0) < 0,
        role,
        f"is before the row above, so time runs backwards; mend or sort the rows, or give "
        f"{otherwise}.",
    )


def _has_lengths(reading: Reading) -> bool:
    """Whether the time column holds lengths of intervals, as pysrat's does, and not their ends."""
    roles, layout = reading.roles, reading.options.layout
    if "length" in roles:
        is_asked = layout == "intervals" or "length" in (reading.options.columns or {})
        return is_asked or not roles.keys() & {"period", "time"}
    if layout == "intervals" and "time" not in roles:
        raise reading.error("no column holds interval lengths; give --columns length=NAME.")
    if "time" not in roles or layout == "intervals":
        return "time" in roles
    name = key(roles["time"][0].name)
    if name != "time" or ("period" in roles and "exact" not in roles):
        return False
    times = reading.peek(roles["time"][0])
    is_pysrat = "exact" in roles or key(roles.get("count", roles["time"])[0].name) == "fault"
    if (times == times[0]).all():
        return True
    if not is_pysrat or (len(times) > 2 and _is_even(np.sort(times))):
        return False
    if _climbs(times) and not layout and (np.diff(times) > 0).all():
        raise reading.error(
            "column 'time' keeps rising, so it could hold the end of each interval or, as in "
            "pysrat, its length; give --layout counts for ends or --layout intervals for lengths.",
            {"They are ends": {"layout": "counts"}, "They are lengths": {"layout": "intervals"}},
        )
    return not _climbs(times)


def _unit(reading: Reading) -> str:
    named = "period" in reading.roles and period_named(reading.roles["period"][0].name)
    # CASRE's unit is that of the lengths, and not of an interval's number.
    is_own_unit = (
        "length" not in reading.roles or (reading.peek(reading.roles["length"][0]) == 1).all()
    )
    return named or (reading.table.unit if is_own_unit else None) or "period"


def _numbered(reading: Reading, counts: np.ndarray, exact: np.ndarray) -> FaultData:
    """Counts whose rows carry the number or the name of their period."""
    column, unit = reading.use("period"), _unit(reading)
    if has_numbers(column):
        ends = reading.numbers("period")
    else:
        labels = [column.text(row) for row in reading.rows]
        reading.refuse(np.array(labels) == "", "period", "names no period; mend or delete the row.")
        parts = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", label) for label in labels]
        if all(parts) and len({key(part[1]) for part in parts if part}) == 1:
            ends = np.array([float(part[2]) for part in parts if part])
        else:
            reading.warnings.append(
                f"{column.name!r} holds neither numbers nor dates, so each row was taken as one "
                f"{unit}, in the order of the file."
            )
            ends = np.arange(1.0, len(labels) + 1)
    steps = np.diff(ends, prepend=-1)
    reading.refuse(
        steps <= 0,
        "period",
        "does not come after the row above, so time runs backwards or stands still; mend or sort "
        "the rows, or choose one series with --where.",
    )
    far = "is far beyond the row above; mend it, or add the periods between with 0 faults."
    reading.refuse(ends - ends[0] > MAX_PERIODS, "period", far)
    step = steps[1:].min() if len(ends) > 1 else 1
    if ends[0] == 0 and reading.layout == "cumulative" and not counts[0] and len(ends) > 1:
        ends, counts, exact = ends[1:], counts[1:], exact[1:]
    elif ends[0] == 0 or (step == 1 and ends[0] > 1):
        reading.notes.append(f"Time starts with the first row, {column.name} {ends[0]:g}.")
        ends = ends - ends[0] + step
    if step == 1 and ends[-1] > len(ends) and reading.layout == "counts" and not (ends % 1).any():
        reading.refuse(np.diff(ends, prepend=0) > max(40, len(ends)), "period", far)
        size, places = int(ends[-1]), ends.astype(np.intp) - 1
        reading.warnings.append(
            f"{size - len(ends):,} of the {size:,} periods have no row and were taken to have no "
            f"faults. If a row covers all the time since the last, give --columns time=NAME."
        )
        ends = np.arange(1.0, size + 1)
        counts, exact = np.bincount(places, counts), np.bincount(places, exact)
    return FaultData(ends, counts, exact, unit)


def _failures(reading: Reading) -> FaultData:
    """Failure times or gaps. A negative last number is fault-free time (Musa's convention)."""
    roles = [role for role in ("failure_time", "gap") if role in reading.roles]
    reading.layout = "times" if roles[0] == "failure_time" else "gaps"
    columns = {role: reading.numbers(role, signed=True) for role in roles}
    tail = max(0.0, -columns[roles[-1]][-1])
    size = len(reading.rows) - (tail > 0)
    for role, values in columns.items():
        reading.refuse(
            values[:size] < 0, role, "is negative, which only the last row may be; mend the row."
        )
    times = columns[roles[0]][:size]
    if roles[0] == "gap":
        times = np.cumsum(times)
    _refuse_backwards(reading, roles[0], times, "--layout gaps if these are times between failures")
    if len(roles) == 2:
        gaps = columns["gap"][:size]
        # Each figure may have been rounded to the digits shown.
        digit = rounding_of(np.append(times, gaps))
        slack = (1.01 * digit if digit < 1 else 0) + 1e-7 * times
        if (unit_ratio(np.diff(times, prepend=0), gaps) or 1) != 1:
            reading.notes.append(f"{reading.roles['gap'][0].name!r} is in another unit.")
            slack = np.full(size, np.inf)
        reading.refuse(
            np.abs(np.diff(times, prepend=0) - gaps) > slack,
            "failure_time",
            f"is not the running total of {reading.roles['gap'][0].name!r}; mend it, or choose "
            "one column with --layout times or --layout gaps.",
        )
    exact = _failures_in_rows(reading)[:size]
    for role in reading.roles.keys() & {"number", "count", "cumulative"}:
        if has_numbers(reading.roles[role][0]):
            numbers = reading.peek(reading.use(role))[:size]
            if role != "count" or (numbers != 1).any():
                reading.refuse(
                    (np.diff(numbers, prepend=numbers[:1] - 1) != 1) & (exact == 1),
                    role,
                    "does not number the failures one by one, so rows are missing or out of "
                    f"order; mend them, or ignore the column with --columns {role}=",
                )
    if tail:
        reading.notes.append(f"The negative last number is {tail:g} of time without a failure.")
        times, exact = np.append(times, times.max(initial=0) + tail), np.append(exact, 0)
    if len(times) and times[0] == 0:
        reading.notes.append("Fits take a failure at time 0 halfway to the next recorded time.")
    if reading.table.unit:
        reading.notes.append(f"Its times are in {reading.table.unit}s.")
    return FaultData(times, np.zeros_like(times), exact, "time unit")


def _failures_in_rows(reading: Reading) -> np.ndarray:
    roles, size = reading.roles, len(reading.rows)
    is_end = ends_observation(reading) if "event" in roles else np.zeros(size, bool)
    if is_end[-1]:
        reading.notes.append("The last row marks the end of observation, and is no failure.")
    before = np.cumsum(~is_end)
    if (is_early := is_end & (before > 0) & (before < before[-1])).any():
        reading.warnings.append(
            f"{is_early.sum():,} rows, first row {reading.table.lines[reading.rows[is_early][0]]}, "
            f"are marked in {roles['event'][0].name!r} as no failure, though failures follow. They "
            "were not counted, and all rows were taken as one system's. srjax does not model the "
            "lifetimes of several units."
        )
    quantities = reading.numbers("quantity", whole=True) if "quantity" in roles else np.ones(size)
    return np.where(is_end, 0.0, quantities)
