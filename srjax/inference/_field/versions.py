"""What the field model needs to know of a version, whatever its length and unit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax._core import InputError, Value
from srjax.data import FaultData
from srjax.data.internal import cut_points, first_fault_time, release_times, spread_by
from srjax.execution.internal import is_traced, library_of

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
    is the variance that chance in those counts leaves. It was `tested` for so long.
    """

    ages: Float[np.ndarray, "*version edge"]
    counts: Float[np.ndarray, "*version bin"]
    signal: Float[np.ndarray, "*version slope"]
    doubt: Float[np.ndarray, "*version"]
    tested: Float[np.ndarray, "*version"]


class Lead(NamedTuple):
    """The `time` until a planned release, and the mean and the variance of what that time will add
    to the signal.
    """

    time: Value = 0.0
    change: Value = 0.0
    variance: Value = 0.0


def versions_of(records: Sequence[FaultData], lead: Lead) -> tuple[Version, np.ndarray]:
    """Return the earlier versions that are pooled and then the current one, and their weights.

    The current one is the last of the `records`, and it also fills any spare places, with no
    weight. The others' testing is seen as long before their release as its own is.

    A version that was busier in testing than the others is larger by a power of that, the slope.
    Whatever its rate then fell by before the release, its size falls by too.
    """
    xp, leads = library_of(records, lead), [lead.time] * (len(records) - 1) + [0.0]
    rows = [
        (*_field_bins(each), _recent_faults(each, time), time_with_faults(each))
        for each, time in zip(records, leads, strict=True)
    ]
    places, weights = _pooled_places([age_of(each) for each in records[:-1]])
    ages, counts, recent, tested = (xp.stack(part)[places] for part in zip(*rows, strict=True))
    busiest, last = xp.log1p((1 - _SHARED) * recent + _SHARED * weights @ recent / weights.sum()).T
    signal = last[:, None] - xp.outer(busiest - weights @ busiest / weights.sum(), 1 - SLOPES)
    # Each earlier version shows what such a lead brings in this product.
    doubt = xp.exp(-last) + lead.variance / weights.sum()
    return Version(ages, counts, signal + lead.change, doubt, tested), weights


def _pooled_places(ages: Sequence[Value]) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the latest versions that have shipped, and which places are in use."""
    xp, slots = library_of(ages), np.arange(MOST_POOLED + 1)
    every = xp.asarray([*ages, 0.0])
    # Only a trace can hold versions that are out of order, or that have not shipped.
    order = np.arange(len(every)) if xp is np else xp.argsort(-every, stable=True)
    shipped = (every > 0).sum()
    count = xp.minimum(shipped, MOST_POOLED)
    latest = order[xp.minimum(shipped - count + slots, len(ages))]
    return xp.where(slots < count, latest, len(ages)), 1.0 * (slots < count) + (
        slots == MOST_POOLED
    )


def _field_bins(data: FaultData) -> tuple[np.ndarray, np.ndarray]:
    """Bins are whole weeks, since weekends and a release day's rush say nothing of the shape."""
    xp, start, age = library_of(data), tested_until(data), age_of(data)
    ages = age * _BIN_ENDS[:-1]
    if (week := PERIODS_A_WEEK.get(data.unit, 1.0)) > 1:
        ages = week * xp.floor(ages / week + 1e-9)
    edges = xp.hstack([start, xp.maximum(cut_points(data, start + ages), start), start + age])
    return edges - start, xp.diff(spread_by(data, edges))


def tested_until(data: FaultData) -> Value:
    """Return when each record of testing ends."""
    return library_of(data.ends, data.released).fmin(release_times(data), data.end)


def age_of(data: FaultData) -> Value:
    """Return each version's time in the field so far."""
    age = data.end - tested_until(data)
    return age * (age > 1e-9 * data.end)


def time_with_faults(data: FaultData) -> Value:
    """Return the length of testing, from the start of the period of the first fault."""
    return library_of(data).maximum(tested_until(data) - first_fault_time(data), 0.0)


def _recent_faults(data: FaultData, lead: Value) -> np.ndarray:
    """Return the most that they ever were in testing, and their value a `lead` before its end."""
    xp = library_of(data, lead)
    stop, length = tested_until(data) - lead, time_with_faults(data) - lead
    counts = xp.diff(spread_by(data, xp.linspace(stop - length, stop, 201)[1:]), prepend=0.0)
    growth = np.exp(np.linspace(0, 1 / WINDOW, len(counts)))
    recent = xp.cumsum(counts * growth) / growth
    return xp.where(length > 0, xp.stack([recent.max(), recent[-1]]), 0.0)


def with_earlier(data: FaultData, earlier: Iterable[FaultData] | None = None) -> FaultData:
    """Return the data with the versions that have been in the field. By default, their own."""
    given: Any = data.earlier if earlier is None else earlier
    if isinstance(given, FaultData):
        given = [given[row] for row in np.ndindex(given.shape)] if given.shape else [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("earlier must be a list of FaultData, one for each past version.")
    versions: Sequence[Any] = list(given.values() if hasattr(given, "values") else given)
    for place, each in enumerate(versions):
        if not isinstance(each, FaultData) or each.shape not in ((), data.shape):
            raise InputError(f"earlier[{place}] must be the FaultData of one version.")
        if each.released is None:
            raise InputError(f"earlier[{place}] has no release; give it `released`.")
    units = {each.unit for each in (data, *versions)} - {"period", "time unit"}
    if len(units) > 1:
        raise InputError(
            f"the versions count time in different units ({', '.join(sorted(units))}); read them "
            "with the same period."
        )
    ages = list(map(age_of, versions))
    if not (is_traced(ages) or any(map(np.ndim, ages))):
        versions = sorted(filter(age_of, versions), key=age_of, reverse=True)
    return replace(data, earlier=tuple(versions))


def has_earlier(data: FaultData) -> np.ndarray:
    """Return whether each record has an earlier version that has been in the field."""
    return sum((age_of(each) for each in data.earlier), np.zeros(data.shape)) > 0


def on_the_test_clock(data: FaultData, environment: Value) -> FaultData:
    """Return records as the published model sees them: the field is testing at another pace."""
    plain, age = replace(data, released=None, earlier=()), age_of(data)
    xp = library_of(age, environment)
    if xp is np and not np.any(age * (environment != 1)):
        return plain
    start, pace = (xp.asarray(each)[..., None] for each in (tested_until(data), environment))
    ends = xp.where(data.ends > start, start + pace * (data.ends - start), data.ends)
    return replace(plain, ends=ends, calendar=None, fixes=None, bugs=None)
