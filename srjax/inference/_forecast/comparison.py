"""Versions side by side: how each fared in the field, and how its forecast would have."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import as_they_stood, cut_points, spread_by
from srjax.execution.internal import parallel_map
from srjax.inference._common.counts import central
from srjax.inference._field.pooled import field_paths, usual_curves
from srjax.inference._field.versions import MOST_POOLED, age_of, tested_until
from srjax.inference._forecast.version import VersionForecast


@dataclass(frozen=True)
class PastVersion:
    """One version's field, against the forecast that could have been made on the day it shipped.

    Attributes:
        name: The version, if it has a name.
        date: Its release date, if the data have dates.
        before: Its faults before the release.
        span: The time in the field that is compared: its age, or the lifetime if that is shorter.
        after: Its faults in that time.
        low: The low end of the forecast for that time.
        median: The median.
        high: The high end.
        covered: Whether the range held.
    """

    name: str | None
    date: datetime.date | None
    before: int
    span: float
    after: int
    low: int
    median: int
    high: int
    covered: bool


@dataclass(frozen=True)
class Standing:
    """A shipped version's field faults so far, against those of earlier versions at the same age.

    Attributes:
        verdict: `worse` above the usual range, `better` below it, and `usual` within it.
        low: The low end of what one more like the most similar three would have had.
        median: The median.
        high: The high end.
        earlier: The faults at this age of each pooled version, oldest first.
    """

    verdict: str
    low: int
    median: int
    high: int
    earlier: list[int]


def past_versions(
    current: VersionForecast, lifetime: float, level: float, seed: int
) -> list[PastVersion]:
    """For the latest versions that have shipped, oldest first, by the current one's method."""
    versions = [*current.data.earlier, *[current.data] * bool(current.age)]

    def of(place: int) -> PastVersion:
        version, release = versions[place], float(tested_until(versions[place]))
        then = _on_release_day(version, versions[:place])
        span = float(min(age_of(version), lifetime))
        span = max(float(cut_points(version, release + span)) - release, 0.0) or span
        ahead = VersionForecast(then, current.prior, current.environment)
        counts = ahead.field_counts(float(then.end), np.array([0.0, span]), seed)
        low, median, high = central(counts[:, 0], level).astype(int).tolist()
        before, after = round(float(spread_by(version, release))), _by_age(version, span)
        date = version._release_date
        return PastVersion(
            version.version, date, before, span, after, low, median, high, low <= after <= high
        )

    return parallel_map(of, range(len(versions))[-MOST_POOLED - 1 :])


def standing_of(current: VersionForecast, level: float, seed: int) -> Standing | None:
    if not (current.age and (versions := current.data.earlier)):
        return None
    usual = field_paths(usual_curves(current.data, current.prior._field), 0.0)
    low, median, high = central(
        usual.counts_between(np.array([0.0, current.age]), seed)[:, 0], level
    )
    verdict = "worse" if current.seen > high else "better" if current.seen < low else "usual"
    as_old = [each for each in versions[-MOST_POOLED:] if age_of(each) >= current.age]
    earlier = [_by_age(each, current.age) for each in as_old]
    return Standing(verdict, int(low), int(median), int(high), earlier)


def _on_release_day(version: FaultData, earlier: Sequence[FaultData]) -> FaultData:
    """With the earlier versions as they stood then."""
    release = tested_until(version)
    if release < version.ends[0]:
        then = FaultData.from_counts([0], released=1, unit=version.unit)
    else:
        then = version.until(release)
    return replace(then, released=then.end, earlier=as_they_stood(earlier, age_of(version)))


def _by_age(version: FaultData, age: float) -> int:
    release = tested_until(version)
    return round(float(np.diff(spread_by(version, [release, release + age]))[0]))
