"""A row per bug: when each was found, and whether and when it was fixed."""

import numpy as np

from srjax.data._faults import FaultData
from srjax.data._layouts.closings import (
    are_closed,
    count_open_among,
    records_of,
    warn_if_only_open,
    with_dated_bugs,
)
from srjax.data._layouts.dated import LATEST, check_span, found_days, in_window, window
from srjax.data._layouts.periods import in_periods
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.selection import select_faults
from srjax.data._layouts.versions import count_versions, counted, read_version, release_day


def read_dated_bugs(reading: Reading) -> FaultData:
    everything = reading.moments("created")[0]
    if reading.days_of_export is not None:
        everything = np.append(everything, reading.days_of_export)
    select_faults(reading)
    warn_if_only_open(reading)
    if (since := window(reading)[0]) is not None and (
        older := count_open_among(reading, found_days(reading) < since)
    ):
        reading.open_left_out["found before --since"] = older
    reading.drop(~in_window(reading, found_days(reading)), "outside --since and --until")
    days = found_days(reading)
    check_span(reading, days)
    # A newer row of any kind shows that the tracker was still in use.
    seen = np.append(everything, reading.day_pulled)
    newer = np.sort(seen[(seen > days.max()) & (seen < LATEST)])
    is_near = np.diff(newer, prepend=days.max()) < max(365, np.ptp(days))
    last = newer[np.logical_and.accumulate(is_near)].max(initial=days.max())
    if reading.options.affects is None:
        count_versions(reading)
        data = counted(reading, days, last, release_day(reading))
    else:
        data = read_version(reading, everything, last)
        days = found_days(reading)
    if (everything % 1 > 0).any():
        reading.notes.append(
            f"Times with a zone are converted to {reading.options.timezone or 'UTC'}; "
            "times without one are taken as written."
        )
    if len(days) > 1 and not np.ptp(np.floor(days)):
        reading.warnings.append("every fault has the same date; check --columns created=NAME.")
    return with_dated_bugs(reading, data)


def read_timed_bugs(reading: Reading) -> FaultData:
    """A row per bug whose found and fixed times are numbers."""
    select_faults(reading)
    found, bugs = reading.numbers("created"), None
    end = found.max()
    if "closed" in reading.roles:
        fixed = reading.peek(reading.use("closed"))
        reading.refuse(
            np.isnan(fixed) & reading.roles["closed"][0].test(bool, reading.rows),
            "closed",
            "is not a number; leave the cell empty for an open fault.",
        )
        reading.refuse(
            fixed < found,
            "closed",
            "is before the fault was found. Give the time of the fix, not its duration; for "
            "counts per period, give --layout counts.",
        )
        closed = are_closed(reading, ~np.isnan(fixed))
        end = np.nanmax(fixed[closed], initial=end)
        bugs = records_of(reading, found, fixed, closed, end) if end else None
        if reading.options.until is None:
            reading.notes.append("Observation ends at the last time given; --until sets another.")
    ends, exact = np.sort(found), np.ones(len(found))
    if end > ends[-1]:
        ends, exact = np.append(ends, end), np.append(exact, 0)
    fixes = bugs._fixes() if bugs else None
    data = FaultData(ends, np.zeros_like(ends), exact, "time unit", fixes=fixes, bugs=bugs)
    data = in_periods(reading, data)
    if data.fixes is not None:
        reading.open = int(np.isnan(data.fixes.fixed).sum())
    return data
