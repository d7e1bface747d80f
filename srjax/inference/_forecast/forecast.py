"""`forecast`: how many more faults will show."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax._core import COUNT, PROBABILITY, InputError, Note, number
from srjax.data import FaultData
from srjax.data.internal import (
    ANY_TIME,
    flat_rows,
    on_the_host,
    release_times,
    require_data,
    require_faults,
    time_of,
)
from srjax.execution.internal import (
    concatenate,
    in_groups,
    is_traced,
    library_of,
    parallel_map,
    require_float64,
)
from srjax.inference._common.counts import central
from srjax.inference._common.summary import OwnFit
from srjax.inference._engine.paths import COUNT_DRAWS, learnt_paths
from srjax.inference._field.versions import with_earlier
from srjax.inference._forecast.named import named_paths, predictive_of
from srjax.inference._forecast.prior import Prior, PriorLike, as_prior
from srjax.inference._forecast.result import Forecast
from srjax.inference._forecast.silence import silence_warnings
from srjax.inference._forecast.version import VersionForecast, for_each_record
from srjax.inference._mle.fit import Fit
from srjax.inference._own_likelihoods.gaps import GapFit
from srjax.inference._phase_type.fit import PhaseTypeFit
from srjax.inference._selection.dispatch import fit
from srjax.inference._selection.rank import CONTINUOUS
from srjax.models import Model

if TYPE_CHECKING:
    from jaxtyping import Float

_MOST_TIMES, _TIMES_AT_ONCE = 2000, 16
_LEARNT_WEIGHTS = dict.fromkeys(CONTINUOUS, 0.0) | {"drifting_rate": 1.0}


def forecast(
    data: FaultData,
    until: Any = None,
    *,
    earlier: Iterable[FaultData] | None = None,
    model: str | type[Model] | None = None,
    prior: PriorLike = None,
    level: float = 0.9,
    seed: int = 0,
) -> Forecast:
    """Forecast the faults that will be found after the end of the data.

    The forecast is learnt from how other histories went on, so it answers even when no fit has a
    finite ω. Where the data have a release, the faults after it are those of the field, which is
    learnt from earlier versions and from its faults so far.

    It is pure JAX, and runs under `jit`, `vmap`, `grad` and `shard_map`. The field needs 64 bits.

    Args:
        data: One data set, or a batch. A member with no faults and no release gets −1, and a mean
            of NaN.
        until: How far to look, counted from the start of the data: a time, a date, inf for all the
            faults left, or an array that broadcasts with the batch. By default, several times up to
            twice the record, or twice a planned release.
        earlier: Past versions, each with `released`, as they stood at the end of the data. By
            default, those that the data hold.
        model: One model to trust alone, before and after any release. On real data, that gives
            ranges that are too narrow.
        prior: What `srjax.learn` gave, or its file, in place of the shipped prior.
        level: The chance that a range is meant to hold.
        seed: The seed of the random draws.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> ahead = srjax.forecast(data, until=[35, 40, 50])
        >>> print(ahead.mean.shape, ahead.draws.shape, (ahead.low <= ahead.high).all())
        (3,) (4096, 3) True
    """
    require_data(data)
    records, prior = with_earlier(data, earlier), as_prior(prior)
    level, seed = PROBABILITY.one("level", level), int(COUNT.one("seed", seed))
    if is_traced((records, until, prior)) and model is not None:
        raise InputError("under jit, vmap or grad, forecast takes no `model`.")
    if is_traced((records, until, prior)) and data.released is not None:
        require_float64("A forecast of the field")
    if not is_traced(records):
        data, records = on_the_host(data), on_the_host(records)
        if model is not None or data.released is None:
            require_faults(data)
    until = checked_times(data, until)
    times, places = times_by_record(data, until)
    request = _Request(records, times, prior, model, seed)
    found, notes = request.summary(level)

    def placed(values: np.ndarray) -> Any:
        return values.reshape(-1)[places][()]

    ranges = (placed(found.ranges[:, end]) for end in range(3))
    of_records = jax.tree.map(lambda v: v.reshape(data.shape)[()], (found.dispersion, found.weight))
    dispersion, weight = of_records
    weights = {name: share * weight for name, share in request.weights.items()}
    result = Forecast(data, until[()], level, *ranges, dispersion, weights, placed(found.mean))  # type: ignore[call-arg, misc]
    if not (data.shape or is_traced((records, prior))):
        vars(result).update(_of_silence=tuple(silence_warnings(data, prior)))
    vars(result).update(_earlier=len(records.earlier), _of_field=notes, _draw=request.draws)
    return result


class _Found(NamedTuple):
    """For some records. `weight` is 1 where testing is forecast, and NaN elsewhere."""

    mean: Float[np.ndarray, "record time"]
    ranges: Float[np.ndarray, "record draw time"]
    dispersion: Float[np.ndarray, " record"]
    weight: Float[np.ndarray, " record"]


@dataclass(frozen=True, eq=False)
class _Request:
    """A forecast of each record of the flattened batch, up to its own `times`."""

    data: FaultData
    times: Float[np.ndarray, "record time"]
    prior: Prior
    model: str | type[Model] | None
    seed: int

    def summary(self, level: float) -> tuple[_Found, tuple[Note, ...] | None]:
        """Return the figures, and the warnings on the field if any record has one."""
        found = self._each(lambda draws: central(draws.swapaxes(0, 1), level).swapaxes(0, 1))
        notes = [note for each in self._versions.values() for note in each.warnings]
        return found, tuple(dict.fromkeys(notes)) if self._versions else None

    def draws(self) -> np.ndarray:
        """Return the draws, which a large batch would have no room to keep."""
        draws = self._each(lambda draws: draws).ranges
        return draws.reshape(*self.data.shape, *draws.shape[1:])

    @property
    def weights(self) -> dict[str, float]:
        if self.model is not None:
            return {next(iter(self._fits.values())).name: 1.0}
        versions = self._versions.values()
        is_testing = [each.data.faults and each.planned > each.data.end for each in versions]
        return _LEARNT_WEIGHTS if len(versions) < len(self.times) or any(is_testing) else {}

    def _each(self, reduce: Any) -> _Found:
        """Return the figures of every record, with `reduce` applied to each group's draws."""

        def of_rows(rows: np.ndarray) -> _Found:
            xp = library_of(self.data, self.times, self.prior)
            data, times = flat_rows(self.data, rows), self.times[rows]
            order = xp.argsort(times)
            edges = xp.hstack([data.ends[:, -1:], xp.take_along_axis(times, order, 1)])
            found = self._found(rows[0], data, xp.maximum(edges, edges[:, :1]))
            back, is_known = xp.argsort(order), ~xp.isnan(found.dispersion)[:, None]
            draws = xp.take_along_axis(found.ranges.cumsum(-1), back[:, None], 2)
            return found._replace(
                mean=xp.where(is_known, xp.take_along_axis(found.mean, back, 1), np.nan),
                ranges=xp.where(is_known[:, None], reduce(draws), -1).astype(int),
            )

        rows = np.arange(len(self.times))
        if self._is_in_trace:
            return of_rows(rows)
        alone = np.array([*self._fits, *self._versions], int)
        together = np.setdiff1d(rows, alone)
        size = math.ceil(_TIMES_AT_ONCE / self.times.shape[1])
        groups = [*alone[:, None], *filter(len, in_groups(together, size))]
        back = np.argsort(np.concatenate(groups))
        return jax.tree.map(lambda leaf: leaf[back], concatenate(parallel_map(of_rows, groups)))

    @property
    def _is_in_trace(self) -> bool:
        return is_traced((self.data, self.times, self.prior))

    def _found(self, row: int, data: FaultData, edges: np.ndarray) -> _Found:
        """Return the figures of some records that take one method, of which `row` is the first."""
        if row in self._fits:
            return self._named(row, edges)
        if row in self._versions:
            found = self._of_version(self._versions[row], edges[0])
            return jax.tree.map(lambda leaf: np.asarray(leaf)[None], found)
        plain = self._learnt(data, edges)
        if data.released is None:
            return plain
        # A trace may not know which records have a release.
        of_versions = for_each_record(
            lambda record, own: self._of_version(VersionForecast(record, self.prior), own),
            data,
            edges,
        )
        is_given = data.released == data.released
        return jax.tree.map(lambda a, b: jax.numpy.where(is_given, a.T, b.T).T, of_versions, plain)

    def _learnt(self, data: FaultData, edges: np.ndarray) -> _Found:
        paths = learnt_paths(data, self.prior._network, COUNT_DRAWS, self.seed)
        waits, faults = edges - edges[:, :1], (data.counts + data.exact).sum(1)
        weight = library_of(faults).where(faults > 0, 1.0, np.nan)
        counts = paths.counts_between(waits, self.seed)
        return _Found(
            paths.mean_within(waits[:, 1:]), counts, paths.dispersion[:, 0] * weight, weight
        )

    def _of_version(self, version: VersionForecast, edges: np.ndarray) -> _Found:
        xp, data = library_of(version.data, self.prior), version.data
        return _Found(
            version.mean_by(edges[1:]),
            version.counts_between(edges, self.seed),
            xp.median(version.field.dispersion),
            xp.where((data.faults > 0) & (version.planned > data.end), 1.0, np.nan),
        )

    def _named(self, row: int, edges: np.ndarray) -> _Found:
        fitted, (times, places) = self._fits[row], np.unique(edges[0, 1:], return_inverse=True)
        draws = predictive_of(fitted, COUNT_DRAWS, self.seed)
        totals = np.transpose([*draws.further(times, np.random.default_rng(self.seed))])[:, places]
        mean = totals.mean(0)
        if isinstance(fitted, Fit | PhaseTypeFit):
            mean = named_paths(fitted).mean_within(edges[0, 1:] - edges[0, 0])
        counts = np.diff(totals, prepend=0.0)
        return _Found(mean[None], counts[None], np.median(draws.dispersion)[None], np.ones(1))

    @functools.cached_property
    def _versions(self) -> dict[int, VersionForecast]:
        if self.model is not None or self.data.released is None or self._is_in_trace:
            return {}
        rows = np.flatnonzero(~np.isnan(release_times(self.data))).tolist()
        return {row: VersionForecast(flat_rows(self.data, row), self.prior) for row in rows}

    @functools.cached_property
    def _fits(self) -> dict[int, Fit | OwnFit]:
        rows = [] if self.model is None else np.flatnonzero(self.data.faults).tolist()
        return {row: _fit_to_trust(self.data, self.model, row) for row in rows}


def _fit_to_trust(data: FaultData, model: Any, row: int) -> Fit | OwnFit:
    place = tuple(map(int, np.unravel_index(row, data.shape))) if data.shape else ()
    fitted: Fit | OwnFit = fit(data[place] if place else data, model)
    # The posterior of a family or of the times between failures exists without a finite maximum.
    has_posterior = isinstance(fitted, GapFit) and fitted.status != "failed"
    has_posterior |= isinstance(fitted, Fit) and bool(fitted._has_posterior)
    if not (fitted.has_estimate or has_posterior):
        which = f"data{list(place)}: " * bool(place)
        raise InputError(
            f"{which}{fitted.warnings[0]} Leave out `model` to use the learnt forecast."
        )
    return fitted


def times_by_record(
    data: FaultData, until: Any
) -> tuple[Float[np.ndarray, "record time"], np.ndarray]:
    """Return the times that are asked of each record, and the place of each answer among them."""
    records = np.arange(math.prod(data.shape)).reshape(data.shape)
    try:
        owners = np.broadcast_to(records, np.broadcast_shapes(data.shape, until.shape))
    except ValueError:
        raise InputError(
            f"until has shape {until.shape}, and the batch {data.shape}. For the same times in "
            "every data set, put them on an axis of their own, before the batch's."
        ) from None
    if not is_traced((data.ends, until)) and np.any(until < data.end * (1 - 1e-12)):
        raise InputError(
            f"until counts from the start of the data, so it must be at least their end, "
            f"{number(np.max(data.end), 6)}; it is {number(until.min(), 6)}."
        )
    if (count := owners.size // records.size) > _MOST_TIMES:
        raise InputError(f"until has {count:,} times, and the most is {_MOST_TIMES:,}.")
    order = np.argsort(owners, axis=None, kind="stable")
    times = library_of(until).broadcast_to(until, owners.shape).ravel()[order]
    return times.reshape(records.size, count), np.argsort(order).reshape(owners.shape)


def checked_times(data: FaultData, until: Any) -> Any:
    if is_traced(until):
        return jax.numpy.asarray(until, float)
    if until is None:
        xp, released = library_of(data), release_times(data)
        ahead = np.reshape([0.1, 0.25, 0.5, 1], (4, *[1] * released.ndim)) * xp.fmax(
            data.end, released
        )
        ahead += xp.fmax(released - data.end, 0.0)
        is_whole = ~data.exact.any() & (xp.min(data.end) >= 4)
        return xp.where(is_whole, xp.ceil(data.end + ahead), data.end + ahead)
    if np.asarray(until).dtype.kind in "OUM":
        until = np.vectorize(lambda when: time_of(data, "until", when), [float])(
            np.array(until, object)
        )
    if not np.size(until):
        raise InputError("until is empty; give at least one time.")
    return ANY_TIME.check("until", until)
