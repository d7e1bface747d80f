"""What a team's records say of closing: the bugs closed, and the time for which bugs were open."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.data import BugRecords, FaultData
from srjax.data.internal import SEVERITIES, UNDATED, release_times
from srjax.execution.internal import in_either_precision, library_of
from srjax.inference._field.versions import MOST_POOLED, PERIODS_A_WEEK

if TYPE_CHECKING:
    from jaxtyping import Float

# All times here are in weeks. This one stands for never.
NEVER = 1e6
AGES = np.array([0, 0.3, 1, 3, 8, 26, 78, NEVER])
"""The bands of a bug's age, in each of which it has one rate of closing."""

PHASES = np.array([-NEVER, -8, -4, 0, 4, 12, NEVER])
"""The phases of a version, counted from its release."""

RECENT = np.array([-52.0, -20, -10, -5, -2, 0])
"""The windows of a team's recent past, counted from today."""

# An earlier version is evidence from so long before its release to so long after it.
_FARTHEST_PHASES = -26, 52


class Exposure(NamedTuple):
    """The bugs `closed` in each window of time, and the `weeks` that bugs spent open in it."""

    closed: Float[np.ndarray, "window severity age"]
    weeks: Float[np.ndarray, "window severity age"]


class Evidence(NamedTuple):
    """A version's `recent` past, its `earlier` versions by phase, and the time since its release.

    That time is below 0 before the release, and far below where there is none.
    """

    recent: Exposure
    earlier: Exposure
    since_release: Float[np.ndarray, ""]

    @classmethod
    def of(cls, data: FaultData) -> Evidence:
        """Return the evidence of one record that has bugs. It is pure, and can be traced."""
        xp, (bugs, release) = library_of(data), in_weeks(data)
        empty = np.zeros((len(PHASES) - 1, len(SEVERITIES), len(AGES) - 1))
        earlier = Exposure(empty, empty)
        for version in data.earlier[-MOST_POOLED:]:
            if version.bugs is not None:
                own, own_release = in_weeks(version)
                found = exposure(own, own_release + PHASES.clip(*_FARTHEST_PHASES))
                earlier = Exposure(earlier.closed + found.closed, earlier.weeks + found.weeks)
        (windows,) = in_either_precision(RECENT)
        return cls(exposure(bugs, bugs.end + windows), earlier, xp.asarray(bugs.end - release))


def weeks_worked(data: FaultData, times: Value) -> Value:
    """Return times on the team's clock, which more testers do not speed up."""
    worked = data.calendar._worked(times) if data.calendar else times
    return worked / PERIODS_A_WEEK.get(data.unit, 1.0)


def in_weeks(data: FaultData) -> tuple[BugRecords, Value]:
    """Return the bugs and the release on the team's clock. An open release is far ahead."""
    assert data.bugs is not None
    xp, released = library_of(data), release_times(data)
    is_given = released == released
    release = xp.where(is_given, weeks_worked(data, xp.where(is_given, released, 0.0)), NEVER / 2)
    bugs = replace(data.bugs, components=("",))
    return bugs._on_clock(lambda times: weeks_worked(data, times)), release


def by_severity(bugs: BugRecords) -> Float[np.ndarray, "severity bug"]:
    """Return 1 for each bug's severity. One that has none is at least trivial."""
    ranks = library_of(bugs).maximum(bugs.severity, 1)
    return 1.0 * (ranks == np.arange(1, len(SEVERITIES) + 1)[:, None])


def in_band(ages: np.ndarray) -> np.ndarray:
    """Return whether an age lies in each band, along a new last axis."""
    return (AGES[:-1] <= ages[..., None]) & (ages[..., None] < AGES[1:])


def exposure(bugs: BugRecords, edges: Float[np.ndarray, " edge"]) -> Exposure:
    """Return the exposure between rising times. A bug closed on an unknown date says nothing."""
    xp, is_known = library_of(bugs, edges), (bugs.found <= bugs.end) & (bugs.fixed != UNDATED)
    is_closed = is_known & (bugs.fixed <= bugs.end)
    found = xp.where(is_known, bugs.found, bugs.end)
    left = xp.where(is_closed, bugs.fixed, bugs.end)
    starts, stops = edges[:-1, None, None], edges[1:, None, None]
    first = xp.maximum(found[:, None] + AGES[:-1], starts)
    last = xp.minimum(xp.minimum(found[:, None] + AGES[1:], left[:, None]), stops)
    is_then = (starts < left[:, None]) & (left[:, None] <= stops) & is_closed[:, None]
    severities = by_severity(bugs)
    return Exposure(
        severities @ (1.0 * (is_then & in_band(left - found))),
        severities @ xp.maximum(last - first, 0.0),
    )


def overlaps(start: Value, stop: Value, edges: np.ndarray) -> np.ndarray:
    """Return how much of a span lies between each two edges, along a new last axis."""
    xp = library_of(start, stop)
    start, stop = (xp.asarray(each)[..., None] for each in (start, stop))
    return xp.clip(stop, edges[:-1], edges[1:]) - xp.clip(start, edges[:-1], edges[1:])
