"""What the field model needs to know of a version, whatever its length and unit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import cut_points, first_fault_time, spread_by

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_POOLED = 10
"""Products change, so only this many of the latest versions are evidence."""

PERIODS_A_WEEK = {"hour": 168.0, "day": 7.0, "working day": 5.0, "week": 1.0, "month": 7 / 30.44}

SLOPES, SLOPE_CHANCES = np.array([[0.4, 1.0], [0.7, 0.3]])

# Bins of age, each this much longer than the one before.
_BIN_ENDS = 1.6 ** np.arange(-11, 1)
# The recent faults of testing are weighed down by e for each such share of the record.
WINDOW = 0.1
# This share of them is taken from the product's mean: a patch has hardly any testing of its own.
_SHARED = 0.2


class Version(NamedTuple):
    """`counts` are the field faults between the `ages`, which count from the release.

    `signal` is what its testing says of the log of its size, for each of the `SLOPES`, and `doubt`
    is the variance that chance in those counts leaves.
    """

    ages: Float[np.ndarray, "*version edge"]
    counts: Float[np.ndarray, "*version bin"]
    signal: Float[np.ndarray, "*version slope"]
    doubt: Float[np.ndarray, "*version"]


class Lead(NamedTuple):
    """The `time` until a planned release, and the mean and the variance of what that time will add
    to the signal.
    """

    time: float = 0.0
    change: float = 0.0
    variance: float = 0.0


def versions_of(records: Sequence[FaultData], lead: Lead) -> Version:
    """Of one product, along a first axis. The last is the current one, and the others' testing is
    seen as long before their release as its own is.

    A version that was busier in testing than the others is larger by a power of that, the slope.
    Whatever its rate then fell by before the release, its size falls by too.
    """
    ages, counts = map(np.array, zip(*map(_field_bins, records), strict=True))
    leads = [lead.time] * (len(records) - 1) + [0.0]
    recent = np.array(list(map(_recent_faults, records, leads)))
    busiest, last = np.log1p((1 - _SHARED) * recent + _SHARED * recent.mean(0)).T
    signal = last[:, None] - np.outer(busiest - busiest.mean(), 1 - SLOPES)
    # Each earlier version shows what such a lead brings in this product.
    doubt = np.exp(-last) + lead.variance / len(records)
    return Version(ages, counts, signal + lead.change, doubt)


def _field_bins(data: FaultData) -> tuple[np.ndarray, np.ndarray]:
    """Bins are whole weeks, since weekends and a release day's rush say nothing of the shape."""
    start, ages = tested_until(data), age_of(data) * _BIN_ENDS
    if (week := PERIODS_A_WEEK.get(data.unit, 1.0)) > 1:
        ages = week * np.floor(ages / week + 1e-9)
    edges = np.append(start, np.maximum(cut_points(data, start + ages), start))
    edges[-1] = start + age_of(data)
    return edges - start, np.diff(spread_by(data, edges))


def tested_until(data: FaultData) -> float:
    """When the record of testing ends."""
    return float(data.end if data.released is None else min(data.released, data.end))


def age_of(data: FaultData) -> float:
    """The time in the field so far."""
    age = float(data.end) - tested_until(data)
    return age if age > 1e-9 * data.end else 0.0


def time_with_faults(data: FaultData) -> float:
    """The length of testing, from the start of the period of the first fault."""
    return max(tested_until(data) - float(first_fault_time(data)), 0.0)


def _recent_faults(data: FaultData, lead: float) -> tuple[float, float]:
    """The most that they ever were in testing, and what they were a `lead` before its end."""
    stop, length = tested_until(data) - lead, time_with_faults(data) - lead
    if length <= 0:
        return 0.0, 0.0
    edges = np.linspace(stop - length, stop, 201)
    counts = np.diff(np.append(0.0, spread_by(data, edges[1:])))
    growth = np.exp(np.linspace(0, 1 / WINDOW, len(counts)))
    recent = np.cumsum(counts * growth) / growth
    return recent.max(), recent[-1]


def checked_earlier(data: FaultData, earlier: Iterable[FaultData] | None) -> list[FaultData]:
    """The versions that have been in the field, oldest first. By default, the data's own."""
    given: Any = data.earlier if earlier is None else earlier
    if isinstance(given, FaultData):
        given = [given[row] for row in np.ndindex(given.shape)] if given.shape else [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("earlier must be a list of FaultData, one for each past version.")
    versions: Sequence[Any] = list(given.values() if hasattr(given, "values") else given)
    for place, each in enumerate(versions):
        if not isinstance(each, FaultData) or each.shape:
            raise InputError(f"earlier[{place}] must be the FaultData of one version.")
        if each.released is None:
            raise InputError(f"earlier[{place}] has no release; give it `released`.")
    units = {each.unit for each in (data, *versions)} - {"period", "time unit"}
    if len(units) > 1:
        raise InputError(
            f"the versions count time in different units ({', '.join(sorted(units))}); read them "
            "with the same period."
        )
    return sorted(filter(age_of, versions), key=age_of, reverse=True)


def on_the_test_clock(data: FaultData, environment: float) -> FaultData:
    """One record as the published model sees it: the field is testing at another pace."""
    start = tested_until(data)
    plain = replace(data, released=None, earlier=())
    if environment == 1 or not age_of(data):
        return plain
    ends = np.where(data.ends > start, start + environment * (data.ends - start), data.ends)
    return replace(plain, ends=ends, calendar=None, fixes=None)
