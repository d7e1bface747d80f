"""Coarser and shorter views of one data set."""

import datetime
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import Domain, InputError
from srjax.data._faults import FaultData, versions_in
from srjax.data._pytree import is_in_trace
from srjax.execution.internal import jax, library_of

ANY_TIME = Domain(closed_high=True)


def require_one(data: FaultData, user: str) -> None:
    require_faults(data)
    if data.shape:
        raise InputError(f"{user} takes one data set, not a batch; index the batch first.")


def on_the_host(data: FaultData) -> FaultData:
    """Return the data with NumPy arrays, which those that come out of a `jit` do not have."""
    arrays, earlier = (data.ends, data.counts, data.exact), tuple(map(on_the_host, data.earlier))
    bugs = data.bugs and data.bugs._on_the_host()
    if all(isinstance(each, np.ndarray) for each in arrays) and earlier == data.earlier:
        return data
    ends, counts, exact = map(np.asarray, arrays)
    plain = replace(data, ends=ends, counts=counts, exact=exact, earlier=earlier, bugs=bugs)
    return plain.with_release(data.released)


def flat_rows(data: FaultData, rows: Any) -> FaultData:
    """Return some members of the flattened batch, where one data set counts as a batch of one."""

    def take(part: Any, *own: int) -> Any:
        return library_of(part, rows).asarray(part).reshape(-1, *own)[rows]

    ends, counts, exact = (take(p, p.shape[-1]) for p in (data.ends, data.counts, data.exact))
    earlier = versions_in(data, lambda versions: flat_rows(versions, rows))
    part = FaultData(
        ends,
        counts,
        exact,
        data.unit,
        calendar=data.calendar,
        version=data.version,
        earlier=earlier,
    )
    return part if data.released is None else part.with_release(take(data.released))


def with_own_versions(data: FaultData) -> FaultData:
    """Return a batch with one axis, in which every record has its own earlier versions."""

    def flat(part: FaultData) -> FaultData:
        def rows(leaf: Any) -> Any:
            own = np.shape(leaf)[len(part.shape) :]
            whole = library_of(leaf).broadcast_to(leaf, data.shape + own)
            return whole.reshape(math.prod(data.shape), *own)

        return jax.tree.map(rows, replace(part, earlier=()))

    return replace(flat(data), earlier=tuple(map(flat, data.earlier)))


def padded(data: FaultData, steps: int) -> FaultData:
    """Return a batch with empty intervals added, up to one of so many lengths in each doubling.

    A kernel compiles for each length that it meets.
    """
    length = data.ends.shape[-1]
    more = (0, 0), (0, -length % max(2 ** (length - 1).bit_length() // (2 * steps), 1))
    if not more[1][1]:
        return data
    counts, exact = (np.pad(each, more) for each in (data.counts, data.exact))
    return replace(data, ends=np.pad(data.ends, more, "edge"), counts=counts, exact=exact)


def without_bugs(data: FaultData) -> FaultData:
    """Return the counts alone, which is all that a large batch has room for."""
    if data.bugs is None and not data.earlier:
        return data
    return replace(data, bugs=None, fixes=None, earlier=tuple(map(without_bugs, data.earlier)))


def release_times(data: FaultData) -> np.ndarray:
    """Return the releases in the batch's shape, with NaN where the date is open."""
    return np.zeros(data.shape) + (np.nan if data.released is None else data.released)


def first_fault_time(data: FaultData) -> np.ndarray:
    """The first failure, or the start of the first interval with a count; the end if none has."""
    xp = library_of(data.ends, data.counts, data.exact)
    times = data.ends - xp.diff(data.ends, prepend=0.0) * (data.counts > 0)
    return xp.where(data.counts + data.exact > 0, times, data.ends[..., -1:]).min(-1)


def cut_points(data: FaultData, times: Any) -> np.ndarray:
    """Each time, moved back to the start of its period where the data are counts per period."""
    xp = library_of(data.ends, data.counts, data.exact, times)
    times = xp.minimum(xp.asarray(times, float), data.end)
    inside = xp.searchsorted(data.ends, times * (1 + 1e-12), "right").clip(max=len(data.ends) - 1)
    is_counted = (xp.asarray(data.counts)[inside] > 0) | ~data.exact.any()
    is_moved = is_counted & (times * (1 + 1e-12) < data.end)
    return xp.where(is_moved, xp.append(0.0, data.ends)[inside], times)


def found_by(data: FaultData, times: Any) -> np.ndarray:
    """The faults seen up to each of `cut_points`."""
    totals = np.append(0.0, np.cumsum(data.counts + data.exact))
    return totals[np.searchsorted(data.ends, np.asarray(times) * (1 + 1e-12), "right")]


def spread_by(data: FaultData, times: Any) -> np.ndarray:
    """The faults up to any times, if those of each period are spread evenly over it."""
    xp = library_of(data.ends, data.counts, data.exact, times)
    times, exact = xp.asarray(times), xp.append(0.0, data.exact.cumsum())
    counted = xp.interp(times, xp.append(0.0, data.ends), xp.append(0.0, data.counts.cumsum()))
    return counted + exact[xp.searchsorted(data.ends, times * (1 + 1e-12), "right")]


def coarsen(data: FaultData, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends and counts of at most `bins` periods of about one length."""
    ends = np.unique(cut_points(data, np.linspace(0, data.end, bins + 1)[1:]))
    ends = ends[ends > 0]
    return ends, np.diff(found_by(data, ends), prepend=0.0)


def segment(data: FaultData, start: float, stop: float) -> FaultData:
    """The data between two of `cut_points`, with time counted from `start`."""
    head = data.until(stop)
    later = (head.ends > start * (1 + 1e-12)) | (start == 0)
    return FaultData(head.ends[later] - start, head.counts[later], head.exact[later], data.unit)


def time_of(data: FaultData, what: str, when: Any, *, at_start: bool = False) -> float:
    """A number as it is; a date as the time at which that day ends, or starts."""
    if isinstance(when, np.datetime64):
        when = str(when.astype("M8[D]"))
    if isinstance(when, str):
        try:
            is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", when.strip())
            when = datetime.date.fromisoformat(when.strip()) if is_date else float(when)
        except ValueError:
            raise InputError(
                f"{what} must be a time or a date such as 2026-04-22, but is {when!r:.60}."
            ) from None
    if not isinstance(when, datetime.date):
        if np.ndim(time := ANY_TIME.check(what, when)):
            raise InputError(f"{what} must be one time or date.")
        return float(time)
    if data.calendar is None:
        raise InputError(f"{what} is a date, but the data have no dates; give a time instead.")
    return data.calendar.time(when - datetime.timedelta(int(at_start)))


def require_data(data: FaultData) -> None:
    if not isinstance(data, FaultData):
        raise InputError(
            f"expected FaultData, not {type(data).__name__}; make it with `srjax.read`, "
            "`FaultData.from_counts` or `FaultData.from_times`."
        )


def require_faults(data: FaultData) -> None:
    require_data(data)
    if is_in_trace(data.ends, data.counts, data.exact):
        raise InputError("traced data cannot be used here; call this outside jit, vmap and grad.")
    if not (data.counts.any() or data.exact.any()):
        raise InputError("the data hold no faults, so no model can be fitted.")


def why_not_whole_periods(data: FaultData) -> str | None:
    if data.exact.any():
        return "the data hold exact failure times"
    return "a period ends at a fractional time" if (data.ends % 1).any() else None
