"""FaultData: the one form that holds counts, failure times, ties and a fault-free tail."""

from __future__ import annotations

import datetime
import functools
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from srjax._core import COUNT, NON_NEGATIVE, POSITIVE, REAL, Floats, InputError, Ints, as_numbers
from srjax.data._account import Account
from srjax.data._bugs import BugRecords, bug_records, labelled_records, stacked_records
from srjax.data._calendar import Calendar
from srjax.data._fixes import FixRecords
from srjax.data._pytree import is_in_trace, register_as_pytree
from srjax.execution.internal import jnp, library_of

if TYPE_CHECKING:
    from jaxtyping import Float

MAX_PERIODS = 5_000_000


@dataclass(frozen=True, eq=False)
class FaultData:
    """Faults seen over time, for one project or a batch of them.

    Along the last axis, interval k ends at `ends[k]`, with `counts[k]` faults somewhere inside it
    and `exact[k]` faults exactly on its end. Leading axes are the batch; a shorter data set is
    padded with empty intervals of no length. Build one with a `from_` method or `srjax.read`.

    `account` tells how the source was read, `calendar` links time to dates, `fixes` holds when
    each fault was fixed, and `covariates` the effort in each period. Each is None where there is
    none. A batch has no `fixes`. `unit` names the unit of time. `bugs` holds each bug's times,
    severity and component, for a batch too, where the source says which are open.

    It is a JAX pytree, and the `from_` methods take traced arrays, which they cannot check.

    `released` is the time of the release, which may be past, at the end of the data or planned.
    Later faults are those of the field. It is None, or NaN in a batch, where the date is open.
    `version` names the version, and `earlier` holds those before it, as they stood on the last day
    of these data. In a batch, each of those is a batch too, with no release in the members that
    have fewer versions.

    Example:
        >>> import srjax
        >>> data = srjax.FaultData.from_counts([[9, 5, 2], [4, 4, 0]])
        >>> print(data.shape, data.faults, data.until(2).faults)
        (2,) [16  8] [14  8]
    """

    ends: Float[np.ndarray, "*batch interval"]
    counts: Float[np.ndarray, "*batch interval"]
    exact: Float[np.ndarray, "*batch interval"]
    unit: str = "period"
    account: Account | None = field(default=None, repr=False)
    calendar: Calendar | None = None
    fixes: FixRecords | None = field(default=None, repr=False)
    covariates: Mapping[str, np.ndarray] | None = field(default=None, repr=False)
    released: Floats | None = None
    version: str | None = None
    earlier: tuple[FaultData, ...] = field(default=(), repr=False)
    bugs: BugRecords | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.bugs is None and (fixes := self.fixes) is not None:
            vars(self)["bugs"] = bug_records(fixes.found, fixes.fixed, fixes.end)
        if "jax" in sys.modules:
            register_as_pytree(type(self))

    @classmethod
    def from_intervals(
        cls, ends: Any, counts: Any, exact: Any = 0, *, released: Any = None
    ) -> Self:
        """Data in the general form.

        Args:
            ends: When each interval ends, in rising order.
            counts: The faults somewhere inside each interval.
            exact: The faults exactly on its end.
            released: The time of the release, as for `with_release`.
        """
        if is_in_trace(ends, counts, exact):
            return cls._unchecked(ends, counts, exact).with_release(released)
        arrays = (
            NON_NEGATIVE.check("an interval end", ends),
            COUNT.check("a fault count", counts),
            COUNT.check("a count of faults on an interval end", exact),
        )
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
        except ValueError:
            shapes = " and ".join(str(array.shape) for array in arrays if array.shape)
            raise InputError(f"ends and counts must match, but have shapes {shapes}.") from None
        if not shape or 0 in shape:
            raise InputError("fault data needs a list of at least one interval.")
        lengths = np.diff(np.broadcast_to(arrays[0], shape[-1:] if arrays[0].ndim < 2 else shape),
                          prepend=0.0)  # fmt: skip
        _refuse(lengths < 0, "time runs backwards at interval {}; ends must not decrease.")
        _refuse(
            (lengths == 0) & (arrays[1] > 0),
            "interval {} has no length but holds faults; ends must increase.",
        )
        if (lengths.sum(-1) == 0).any():
            raise InputError("the data cover no time: the last end must be above 0.")
        ends, counts, exact = (np.broadcast_to(array.copy(), shape) for array in arrays)
        return cls(ends, counts, exact).with_release(released)

    @classmethod
    def _unchecked(cls, *parts: Any) -> Self:
        """Traced values cannot be checked. The parts that are not traced stay NumPy arrays."""
        arrays = [
            each * 1.0 if is_in_trace(each) else as_numbers("the data", each) for each in parts
        ]
        shape = np.broadcast_shapes(*(each.shape for each in arrays))
        if not shape or 0 in shape:
            raise InputError("fault data needs a list of at least one interval.")
        ends, counts, exact = (library_of(each).broadcast_to(each, shape) for each in arrays)
        return cls(ends, counts, exact)

    @classmethod
    def from_counts(
        cls, counts: Any, ends: Any = None, *, released: Any = None, unit: str = "period"
    ) -> Self:
        """Data from counts per period.

        Args:
            counts: An array of shape (..., K), or a list of lists of different lengths.
            ends: When each period ends. By default, at 1, 2, and so on.
            released: The time of the release, as for `with_release`.
            unit: The unit of time, such as "day", "week" or "month".
        """
        if _is_ragged(counts):
            each_ends = [None] * len(counts) if ends is None else ends
            data = cls._stack_each(cls.from_counts, counts, each_ends)
        else:
            counts = counts if is_in_trace(counts) else as_numbers("counts", counts)
            if ends is None:
                ends = np.arange(1.0, counts.shape[-1] + 1) if counts.ndim else 1.0
            data = cls.from_intervals(ends, counts)
        return replace(data, unit=_checked_unit(unit)).with_release(released)

    @classmethod
    def from_times(cls, times: Any, end: Any = None, *, released: Any = None) -> Self:
        """Data from exact failure times.

        Args:
            times: Times from the start of testing, of shape (..., N), or lists of any lengths.
            end: When observation stopped. By default, at the last failure.
            released: The time of the release, as for `with_release`.
        """
        if released is not None:
            return cls.from_times(times, end).with_release(released)
        if is_in_trace(times, end):
            if end is None:
                return cls._unchecked(times, 0, 1)
            last = jnp.broadcast_to(end, jnp.shape(times)[:-1])[..., None]
            ends = jnp.concatenate([jnp.asarray(times), last], -1)
            return cls._unchecked(ends, 0, np.append(np.ones(ends.shape[-1] - 1), 0))
        if _is_ragged(times):
            each_end = [end] * len(times) if np.ndim(end) == 0 else end
            return cls._stack_each(cls.from_times, times, each_end)
        times = NON_NEGATIVE.check("a failure time", times)
        if times.ndim == 0 or (times.shape[-1] == 0 and end is None):
            raise InputError("no faults: give a list of failure times.")
        _refuse(
            np.diff(times, prepend=0.0) < 0,
            "time runs backwards at failure {}; sort the times, or use their running total if "
            "they are times between failures.",
        )
        if end is None:
            return cls.from_intervals(times, 0, 1)
        end = POSITIVE.check("end", end)
        if end.shape not in ((), times.shape[:-1]):
            raise InputError(f"end must be one number per data set, but has shape {end.shape}.")
        tail = np.broadcast_to(end, times.shape[:-1])[..., None]
        _refuse(times > tail, "failure {} comes after `end`; raise `end` or drop the failure.")
        exact = np.append(np.ones(times.shape[-1]), 0)
        return cls.from_intervals(np.concatenate([times, tail], -1), 0, exact)

    @classmethod
    def from_bugs(
        cls,
        found: Any,
        fixed: Any,
        severity: Any = None,
        *,
        component: Any = None,
        end: Any = None,
        released: Any = None,
        unit: str = "week",
    ) -> Self:
        """Data from the times at which each bug was found and closed.

        Args:
            found: Times from the start of testing, in any order, of shape (..., N).
            fixed: When each was closed, or NaN if it is open.
            severity: A word for each, such as "critical" or "P1", or "" if it has none. A word that
                is not understood is kept as unknown, and `srjax.backlog` names it.
            component: The name of each one's component, or "".
            end: When observation stopped. By default, at the last time given.
            released: The time of the release, as for `with_release`.
            unit: The unit of time. The backlog knows "hour", "day", "working day", "week" and
                "month", and takes any other for a week.
        """
        xp, fixes = library_of(found, fixed, end), None
        if xp is np:
            found, fixed = NON_NEGATIVE.check("found", found), as_numbers("fixed", fixed)
        found, fixed = xp.array(found, float), xp.array(fixed, float)
        if found.shape != fixed.shape or not found.ndim:
            shapes = f"{found.shape} and {fixed.shape}"
            raise InputError(f"found and fixed must be lists of one shape, but have {shapes}.")
        end = xp.fmax(found, fixed).max(-1, initial=0.0) if end is None else end
        for row in np.ndindex(found.shape[:-1]) if xp is np else ():
            ends = np.broadcast_to(POSITIVE.check("end", end), found.shape[:-1])
            fixes = FixRecords(found[row], fixed[row], float(ends[row]))
        return replace(
            cls.from_times(xp.sort(found), end, released=released),
            unit=_checked_unit(unit),
            fixes=fixes if found.ndim == 1 else None,
            bugs=labelled_records(found, fixed, end, severity, component),
        )

    @classmethod
    def stack(cls, items: Sequence["FaultData"]) -> Self:
        """One batch from `items`, single data sets of any lengths.

        It keeps their releases, their earlier versions, any covariates that they all share, and
        their bugs if all have them.
        """
        if not items or any(item.shape for item in items):
            raise InputError("stack takes one or more single data sets.")
        if any(is_in_trace(item.ends, item.counts, item.exact) for item in items):
            raise InputError("data of different lengths must be stacked outside a trace.")
        ends, counts, exact = np.zeros((3, len(items), max(len(item.ends) for item in items)))
        for row, item in enumerate(items):
            size = len(item.ends)
            ends[row, :size], ends[row, size:] = item.ends, item.end
            counts[row, :size], exact[row, :size] = item.counts, item.exact
        units = {item.unit for item in items}
        calendars = {item.calendar for item in items}
        unit = units.pop() if len(units) == 1 else "period"
        calendar = calendars.pop() if len(calendars) == 1 else None
        releases = [item.released for item in items]
        effort = items[0].covariates
        if effort and not all(_has_same_effort(items[0], item) for item in items):
            effort = None
        batch = cls(ends, counts, exact, unit, calendar=calendar, covariates=effort)
        bugs = stacked_records([item.bugs for item in items])
        return replace(batch, earlier=_stacked_versions(items), bugs=bugs).with_release(releases)

    @classmethod
    def _stack_each(cls, build: Any, rows: Any, extras: Any) -> Self:
        if len(extras) != len(rows):
            raise InputError(f"there are {len(rows)} data sets but {len(extras)} sets of ends.")
        return cls.stack([build(row, extra) for row, extra in zip(rows, extras, strict=True)])

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape: () for one data set."""
        return self.counts.shape[:-1]

    @functools.cached_property
    def faults(self) -> Ints:
        """The number of faults seen."""
        return cast(Ints, (self.counts.sum(-1) + self.exact.sum(-1)).astype(np.int64))

    @property
    def end(self) -> Floats:
        """The time at which observation stopped."""
        return cast(Floats, self.ends[..., -1][()])

    @property
    def _is_version(self) -> bool:
        return self.released is not None or bool(self.earlier)

    @property
    def _release_date(self) -> datetime.date | None:
        """Of one dated data set: its first day in the field."""
        if self.calendar is None or self.released is None:
            return None
        return self.calendar.date(float(self.released) + 1e-3)

    def __getitem__(self, index: Any) -> Self:
        """Part of a batch."""
        if not self.shape:
            raise IndexError("a single data set has no batch axis; `until` cuts it in time.")
        rows = (*(index if isinstance(index, tuple) else (index,)), slice(None))
        part = replace(self, ends=self.ends[rows], counts=self.counts[rows], exact=self.exact[rows])
        earlier = versions_in(self, lambda versions: versions[index])
        part = replace(part, earlier=earlier, bugs=self.bugs and self.bugs._members(index))
        return part if self.released is None else part.with_release(self.released[index])

    def with_release(self, released: Any) -> Self:
        """These data with a release.

        Args:
            released: Its time, counted from the start of the data: 26 is after 26 periods. Dated
                data also take a date, which is the first day in the field. None leaves the date
                open. A batch takes one value, or one for each data set.
        """
        if is_in_trace(released):
            return replace(
                self, released=cast(Floats, jnp.broadcast_to(released * 1.0, self.shape))
            )
        if isinstance(released, datetime.date):
            if self.calendar is None:
                raise InputError("released is a date, but the data have no dates; give a time.")
            released = self.calendar.time(released - datetime.timedelta(1))
        if isinstance(released, list | tuple):
            released = [np.nan if each is None else each for each in released]
        times = as_numbers("released", np.nan if released is None else released)
        if np.isnan(times).all():
            return self if self.released is None else replace(self, released=None)
        NON_NEGATIVE.check("released", times[~np.isnan(times)])
        try:
            return replace(
                self, released=cast(Floats, np.broadcast_to(times.copy(), self.shape)[()])
            )
        except ValueError:
            raise InputError(
                f"released has shape {times.shape}, and the batch {self.shape}."
            ) from None

    def with_covariates(self, covariates: Any) -> Self:
        """These counts with `covariates`, the effort in each period: a dict or a frame.

        The members of a batch share them.
        """
        values = columns_of(covariates, "the covariates")
        if self.exact.any() or next(iter(values.values())).shape != self.counts.shape[-1:]:
            raise InputError("covariates need counts, and a value for each period.")
        if (self.ends != self.ends.reshape(-1, self.ends.shape[-1])[0]).any():
            raise InputError(
                "a batch shares its covariates, so all of it must have the same periods."
            )
        return replace(self, covariates=values)

    def until(self, time: Any) -> Self:
        """The data as they stood at `time`. An array of times gives a batch of prefixes.

        A period with counted faults is never split: the prefix then stops at its start. A later
        release becomes a planned one. Earlier versions are cut at the same moment.
        """
        time = POSITIVE.check("time", time)[..., None]
        done = self.ends <= time
        is_cut = ~done & np.concatenate([np.ones_like(done[..., :1]), done[..., :-1]], -1)
        last_done = np.max(self.ends * done, -1, keepdims=True)
        stop = np.where((is_cut & (self.counts == 0)).any(-1, keepdims=True), time, last_done)
        if (stop == 0).any():
            raise InputError(f"time {time.min():g} falls inside the first period of the data.")
        keep = slice(int((done | (is_cut & (stop > last_done))).sum(-1).max()))
        fixes = effort = None
        if self.covariates and stop.ndim == 1:
            effort = {name: values[keep] for name, values in self.covariates.items()}
        # Fixes may be known for longer than faults were counted.
        known = np.where(done.all(-1), time[..., 0], stop[..., 0])
        if self.fixes is not None and stop.ndim == 1:
            fixes = self.fixes.until(known.item())
        passed = self.calendar._passed if self.calendar else np.asarray
        prefix = replace(
            self,
            earlier=as_they_stood(self.earlier, passed(self.end) - passed(stop[..., 0])),
            bugs=self.bugs and self.bugs._until(known),
            fixes=fixes,
            covariates=effort,
            ends=np.minimum(self.ends, stop)[..., keep],
            counts=(self.counts * done)[..., keep],
            exact=(self.exact * done)[..., keep],
        )
        return prefix.with_release(self.released)


def as_they_stood(versions: Sequence[FaultData], ago: Any) -> tuple[FaultData, ...]:
    """Those that had been released so long `ago`, with what was known of them."""
    found = []
    for each in versions:
        time, first = (each.end - ago) * (1 + 1e-12), each.ends[..., 0]
        released = np.nan if each.released is None else each.released
        if np.any(was_out := (time >= first) & (time > released + 1e-9)):
            then = each.until(np.where(was_out, np.minimum(time, each.end), each.end))
            found.append(then.with_release(np.where(was_out, released, np.nan)))
    return tuple(found)


def versions_in(
    batch: FaultData, select: Callable[[FaultData], FaultData]
) -> tuple[FaultData, ...]:
    """Return the earlier versions of the members that `select` takes from a batch."""
    parts = (select(each) if each.shape else each for each in batch.earlier)
    return tuple(each for each in parts if each.released is not None)


def _stacked_versions(items: Sequence[FaultData]) -> tuple[FaultData, ...]:
    """Return a batch for each place among the earlier versions, lined up on the latest."""
    found = []
    for place in range(-max(len(item.earlier) for item in items), 0):
        own = [item.earlier[place] if len(item.earlier) >= -place else None for item in items]
        none = replace(next(filter(None, own)), released=None)
        found.append(FaultData.stack([replace(each or none, earlier=()) for each in own]))
    return tuple(found)


def columns_of(table: Any, what: str) -> dict[str, np.ndarray]:
    """The numeric columns, all of one length, of a dict or a frame."""
    names = table if isinstance(table, Mapping) else getattr(table, "columns", ())
    columns = {
        str(name): np.atleast_1d(REAL.check(str(name), table[name])).copy() for name in names
    }
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(f"{what} must be named columns of numbers, all of one length.")
    return columns


def _has_same_effort(one: FaultData, other: FaultData) -> bool:
    ours, theirs = one.covariates or {}, other.covariates or {}
    pairs = [(one.ends, other.ends), *((ours[key], theirs.get(key, ())) for key in ours)]
    return len(ours) == len(theirs) and all(np.array_equal(*pair) for pair in pairs)


def _checked_unit(unit: Any) -> str:
    if not isinstance(unit, str) or not unit.strip():
        raise InputError(f'unit must be a name such as "week", but is {unit!r:.60}.')
    return unit


def _is_ragged(rows: Any) -> bool:
    if not isinstance(rows, list | tuple) or not all(np.ndim(row) == 1 for row in rows):
        return False
    return len({len(row) for row in rows}) > 1


def _refuse(bad: np.ndarray, message: str) -> None:
    if bad.any():
        *batch, position = np.unravel_index(np.argmax(bad), bad.shape)
        place = f"data set {', '.join(map(str, batch))}: " if batch else ""
        raise InputError(place + message.format(position + 1))
