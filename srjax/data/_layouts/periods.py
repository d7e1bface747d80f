"""`since`, `until` and `period` for data whose times are numbers."""

import datetime
import math
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data._faults import MAX_PERIODS, FaultData
from srjax.data._layouts.reading import Reading

_LENGTHS = {("day", "week"): 7.0, ("working day", "week"): 5.0}


def in_periods(reading: Reading, data: FaultData) -> FaultData:
    if not 0 < data.end < np.inf:
        raise reading.error("the data must cover a finite time above 0; check the time column.")
    data = _window(reading, with_release(reading, data))
    period = reading.options.period
    if period is None or period == data.unit:
        return data
    if isinstance(period, float):
        return data if period == 1 and data.unit != "time unit" else _regroup(reading, data, period)
    if (data.unit, period) in _LENGTHS and data.calendar is None:
        return _in_unit(_regroup(reading, data, _LENGTHS[data.unit, period]), period)
    if data.unit == "period":
        reading.warnings.append(f"the file has no dates, so each period was taken as one {period}.")
        return _in_unit(data, period)
    raise reading.error(
        f"its times are numbers of {data.unit}s, which cannot be grouped by {period}. Give "
        "--period as a number, the length of one period in those units, or leave it out."
    )


def with_release(reading: Reading, data: FaultData) -> FaultData:
    """With the option `released`, which is a date or a time in the file's units."""
    if (given := reading.options.released) is None:
        return data
    try:
        return data.with_release(None if given == "open" else given)
    except InputError as error:
        raise error.within(reading.name) from None


def _window(reading: Reading, data: FaultData) -> FaultData:
    since, until = reading.options.since, reading.options.until
    if isinstance(until, datetime.date) and data.calendar:
        until = data.calendar.time(until)
    if isinstance(since, datetime.date) or isinstance(until, datetime.date):
        raise reading.error("its times are numbers, so --since and --until must be numbers too.")
    faults = data.faults if since or until is not None else None
    if until is not None and until > data.end and not data.counts.any() and data.exact.any():
        data = replace(
            data,
            ends=np.append(data.ends, until),
            counts=np.append(data.counts, 0),
            exact=np.append(data.exact, 0),
            fixes=data.fixes and replace(data.fixes, end=max(until, data.fixes.end)),
            bugs=data.bugs and replace(data.bugs, end=np.maximum(until, data.bugs.end)),
        )
        reading.notes.append(f"Observation went on without a failure until {until:g}.")
    if until is not None:
        if until <= 0 or (until < data.ends[0] and data.counts[0]):
            raise reading.error(f"--until {until:g} is before the first period ends; raise it.")
        data = data.until(until)
    if since:
        later = data.ends > since
        first = later.argmax()
        if not later.any() or (data.counts[first] and since not in data.ends):
            raise reading.error(
                f"--since {since:g} must be before the end, {data.end:g}, and not inside a period "
                "with counted faults."
            )
        if (bugs := data.bugs) is not None:
            kept = bugs.found > since
            if older := int((bugs.open_at(bugs.end) & ~kept).sum()):
                reading.open_left_out["found before --since"] = older
            bugs = bugs._map(lambda values: values[kept])._on_clock(lambda times: times - since)
        fixes = bugs._fixes() if bugs and data.fixes else None
        if data.released is not None and since > data.released:
            raise reading.error(f"--since {since:g} is after the release; lower it.")
        parts = data.ends[later] - since, data.counts[later], data.exact[later]
        shorter = FaultData(
            *parts, data.unit, fixes=fixes, version=data.version, earlier=data.earlier, bugs=bugs
        )
        data = shorter.with_release(data.released and data.released - since)
        reading.notes.append(f"Time is counted from {since:g}.")
    if faults is not None and faults > data.faults:
        reading.notes.append(f"{faults - data.faults:,} faults lie outside --since and --until.")
    return data


def _in_unit(data: FaultData, unit: str) -> FaultData:
    return replace(data, unit=unit, earlier=tuple(_in_unit(each, unit) for each in data.earlier))


def _regroup(reading: Reading, data: FaultData, length: float) -> FaultData:
    if data.end > MAX_PERIODS * length:
        raise reading.error(
            f"a period of {length:g} gives over the limit of {MAX_PERIODS:,} periods; give a "
            "longer --period."
        )
    ends = _scaled(data.ends, length)
    places = np.maximum(np.ceil(ends) - 1, 0)
    bugs = data.bugs and data.bugs._on_clock(lambda times: _scaled(times, length))
    fixes = bugs._fixes() if bugs and data.fixes else None
    unit = f"period of {length:.12g}"
    if data.unit not in ("period", "time unit"):
        unit += f" {data.unit}s"
    released = data.released and _scaled(np.array(data.released), length)[()]
    aside = replace(reading, warnings=[])
    earlier = tuple(_regroup(aside, each, length) for each in data.earlier)
    of_version: dict[str, Any] = {"released": released, "version": data.version, "earlier": earlier}
    same = FaultData(ends, data.counts, data.exact, unit, fixes=fixes, bugs=bugs, **of_version)
    if ((np.append(0, ends[:-1]) < places) & (data.counts > 0)).any():
        reading.warnings.append(
            f"its counts cannot be regrouped exactly into periods of {length:g}, so they keep "
            "their own intervals, measured in those periods."
        )
        return same
    # No period spans the release, unless one of the file's own does.
    is_clean = released and released < ends[-1] and (released in ends or not data.counts.any())
    grouped = np.union1d(period_ends(ends[-1]), [released] if is_clean else [])
    counts = np.bincount(np.searchsorted(grouped, ends), data.counts + data.exact, len(grouped))
    return replace(same, ends=grouped, counts=counts, exact=np.zeros_like(counts))


def period_ends(end: float) -> np.ndarray:
    """1, 2, ... up to `end`, which closes a part-finished last period."""
    return np.minimum(np.arange(1.0, math.ceil(end) + 1), end)


def _scaled(times: np.ndarray, length: float) -> np.ndarray:
    """`times` in periods, with rounding error kept from crossing the end of one."""
    scaled = times / length
    return np.where(np.abs(scaled - scaled.round()) < 1e-12 * scaled, scaled.round(), scaled)
