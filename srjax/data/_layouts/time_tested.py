"""From the time that has passed to the time tested: pauses, working days and test effort."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import number, quantity
from srjax.data._calendar import Calendar, day_number
from srjax.data._faults import FaultData
from srjax.data._layouts.dated import found_days
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.roles import has_numbers
from srjax.data._schedule import Clock, Schedule
from srjax.data._trackers.headers import without_unit
from srjax.data._trackers.vocabulary import Words

_EFFORT = Words("other_columns", "effort")


def on_time_tested(reading: Reading, data: FaultData) -> FaultData:
    """Return the data on the clock that the options ask for. Earlier versions keep their own."""
    options, per_period = reading.options, _efforts_of_periods(reading, data)
    is_asked = options.pause or options.holidays or options.working_week or options.effort
    if not is_asked and per_period is None:
        return data
    calendar = None if data.calendar is None else _calendar(reading, data, per_period)
    clock = _clock_of_times(reading, data, per_period) if calendar is None else calendar._clock
    assert clock is not None
    ends = clock.tested_by(data.ends)
    if not ends[-1] > 0:
        raise reading.error("its whole span is paused, so no time was tested; mend --pause.")
    reading.notes.append(
        f"Times are time tested: {quantity(round(ends[-1], 2), data.unit)} of the "
        f"{number(data.end, 4)} that have passed."
    )
    bugs = data.bugs and data.bugs._on_clock(clock.tested_by)
    moved = replace(
        _without_idle_periods(reading, replace(data, ends=ends)),
        calendar=calendar,
        bugs=bugs,
        fixes=bugs._fixes() if bugs and data.fixes else None,
    )
    return moved.with_release(data.released and clock.tested_by(data.released))


def _without_idle_periods(reading: Reading, data: FaultData) -> FaultData:
    is_kept = (has_length := np.diff(data.ends, prepend=0.0) > 0) | (data.exact > 0)
    if idle := data.counts[~has_length].sum():
        reading.notes.append(
            f"{quantity(idle, 'fault')} found in a pause went to the nearest period after it, or "
            "else to the last."
        )
    tested = np.flatnonzero(has_length)
    places = tested[np.searchsorted(tested, np.arange(len(data.ends))).clip(max=len(tested) - 1)]
    counts = np.bincount(places, data.counts, len(data.ends))
    return replace(data, ends=data.ends[is_kept], counts=counts[is_kept], exact=data.exact[is_kept])


def _calendar(reading: Reading, data: FaultData, per_period: np.ndarray | None) -> Calendar:
    options, calendar = reading.options, data.calendar
    assert calendar is not None
    if calendar._schedule is not None:
        raise reading.error("it was written with a testing calendar; read the export itself.")
    if options.working_week and calendar.period == "working day":
        raise reading.error("its working days are Monday to Friday; for others give --period day.")

    def day(moment: Any) -> int:
        if not isinstance(moment, datetime.date):
            raise reading.error("its rows are dated, so give --pause and --effort with dates.")
        return day_number(moment)

    days_off = [*(options.pause or ()), *((each, each) for each in options.holidays or ())]
    efforts = [(day(start), effort) for start, effort in (options.effort or {}).items()]
    today = day(calendar.date(data.end))
    if per_period is not None:
        _refuse_past_efforts(reading, efforts, today)
        starts = [day(calendar.date(end)) + 1 for end in data.ends[:-1]]
        firsts = [day(calendar.start), *starts, today + 1]
        efforts = _after_column(firsts, per_period, efforts)
    schedule = Schedule(
        today,
        tuple((day(first), day(last)) for first, last in days_off),
        tuple(sorted(efforts)),
        options.working_week or Schedule.working_week,
        None if data.released is None else day(data._release_date),
    )
    _warn_of_idle_pauses(reading, schedule.pauses, day(calendar.start), schedule.release)
    return calendar._with_schedule(schedule)


def _clock_of_times(reading: Reading, data: FaultData, per_period: np.ndarray | None) -> Clock:
    options = reading.options
    pauses: Any = list(options.pause or ())
    efforts: Any = list((options.effort or {}).items())
    moments = [*(each for pause in pauses for each in pause), *(start for start, _ in efforts)]
    if options.holidays or options.working_week or not all(isinstance(m, float) for m in moments):
        raise reading.error(
            "it has no dates, so it has no holidays or working week, and --pause and --effort take "
            "times, as in --pause 45..55."
        )
    # They are given in the file's own times, which --since and --period may have moved.
    origin, length = float(options.since or 0.0), options.period  # type: ignore[arg-type]
    length = length if isinstance(length, float) else 1.0
    pauses = [((first - origin) / length, (last - origin) / length) for first, last in pauses]
    efforts = [((start - origin) / length, effort) for start, effort in efforts]
    if per_period is not None:
        _refuse_past_efforts(reading, efforts, float(data.end) - 1e-9)
        efforts = _after_column([0.0, *data.ends], per_period, efforts)
    starts, levels = np.array([(-np.inf, 1.0), *sorted(efforts)]).T
    release = np.inf if data.released is None else float(data.released)
    _warn_of_idle_pauses(reading, pauses, 1e-9, release)
    edges = np.unique(np.clip([0.0, release, *starts, *np.ravel(pauses)], 0.0, None))
    edges = edges[edges < np.inf]
    is_paused = np.any([edges < 0, *((a <= edges) & (edges < b) for a, b in pauses)], 0)
    effort, is_out = levels[np.searchsorted(starts, edges, "right") - 1], edges >= release
    return Clock.of(edges, np.where(is_out, 1.0, effort), 1.0 * (is_out | ~is_paused))


def _after_column(starts: Sequence[Any], past: np.ndarray, planned: Sequence[Any]) -> list[Any]:
    """Return the efforts of a column, then the latest going on, and then those that are planned."""
    return list((dict(zip(starts, [*past.tolist(), 1.0], strict=True)) | dict(planned)).items())


def _refuse_past_efforts(reading: Reading, efforts: Sequence[Any], today: float) -> None:
    if any(start <= today for start, _ in efforts):
        raise reading.error("a column gives the effort so far, so --effort must start after it.")


def _warn_of_idle_pauses(
    reading: Reading, pauses: Sequence[Any], start: float, release: float | None
) -> None:
    end = np.inf if release is None else release
    asked = pauses[: len(reading.options.pause or ())]
    if idle := sum(last < start or first >= end for first, last in asked):
        reading.warnings.append(
            f"{quantity(idle, 'pause')} before the data begin or after the release changed nothing."
        )


def _efforts_of_periods(reading: Reading, data: FaultData) -> np.ndarray | None:
    """Return each period's effort as a multiple of the latest, if a column was named for it."""
    if "effort" not in reading.roles:
        _warn_of_unused_effort(reading)
        return None
    if reading.layout not in ("counts", "cumulative", "intervals") or data.exact.any():
        raise reading.error("a column of effort needs counts per period; give --effort instead.")
    efforts, lengths = reading.numbers("effort"), np.diff(data.ends, prepend=0.0)
    if data.calendar is not None:
        times = data.calendar._times(np.floor(found_days(reading)) + 0.5)
        places = np.searchsorted(data.ends, times).clip(max=len(lengths) - 1)
        efforts = np.bincount(places, efforts, len(lengths))
    else:
        role = "count" if "count" in reading.used else "cumulative"
        own = data.counts if role == "count" else data.counts.cumsum()
        if not np.array_equal(reading.numbers(role, whole=True)[: len(own)], own):
            raise reading.error("a column of effort needs one row for each period, in order.")
    rates = efforts[: len(lengths)] / np.maximum(lengths, 1e-100)
    if not rates.any():
        raise reading.error(f"{reading.used['effort'][0]!r} holds no effort; name another column.")
    latest = rates[rates > 0][-1]
    reading.notes.append(
        f"One {data.unit} is {number(latest, 4)} of {reading.used['effort'][0]!r}, the latest "
        "effort, at which testing is taken to go on."
    )
    return rates / latest


def _warn_of_unused_effort(reading: Reading) -> None:
    if reading.layout == "bugs" or "effort" in (reading.options.columns or {}):
        return
    used = {name for names in reading.used.values() for name in names}
    for column in reading.table.columns if reading.minds_effort else ():
        if column.name not in used and without_unit(column.name) in _EFFORT and has_numbers(column):
            reading.warnings.append(
                f"{column.name!r} looks like test effort, and was not used. --columns "
                f"'effort={column.name}' counts time by it, and --columns effort= leaves it out."
            )
