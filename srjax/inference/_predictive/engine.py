"""The predictive engine: equally likely futures for a batch of records.

A future follows either a fixed curve or a drifting rate. The two models are weighed by their
evidence, which is how well each predicted every bin of the record from the bins before it.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.data import FaultData
from srjax.execution.internal import (
    barrier_kernel,
    hot_kernel,
    is_traced,
    map_blocks,
    small_job,
    stored_table,
)
from srjax.inference._predictive.bins import Bins, bins_of, overlaps
from srjax.inference._predictive.constants import LEARNT, Constants
from srjax.inference._predictive.curve_table import AVERAGED, CurveTable, blank_table, curve_table
from srjax.inference._predictive.curves import CurveNoise, curve_futures
from srjax.inference._predictive.drift import DriftNoise, drift_futures
from srjax.inference._predictive.noise import uniforms
from srjax.inference._predictive.stretches import AHEAD, PAST

if TYPE_CHECKING:
    from jaxtyping import Float

DRAWS = 1024
"""The futures in one set. More come in more sets."""

_WORTH_A_COMPILE, _BLOCK = 33, 8

MODELS = (*AVERAGED, "drifting_rate")

CHECKABLE = 4
"""No record can confirm a tail past this many times its length, so every future then dies away,
by a factor of e or more in each further such time."""


class Noise(NamedTuple):
    curves: CurveNoise
    drift: DriftNoise
    model: Float[Array, " draw"]


class Engine(NamedTuple):
    """All that one set of futures needs besides the records."""

    table: CurveTable
    noise: Noise
    constants: Constants


class Futures(NamedTuple):
    """The faults that each future expects in each stretch. Those of the record add up to its own.

    Counts in a future vary `noise` times as much as Poisson counts. `dispersion` is the same for
    the record, and `weights` are the chances of the `MODELS`.
    """

    faults: Float[np.ndarray, "*batch draw stretch"]
    noise: Float[np.ndarray, "*batch draw"]
    dispersion: Float[np.ndarray, "*batch draw"]
    weights: Float[np.ndarray, "*batch model"]


def futures_of(data: FaultData, seed: int, sets: int = 1, among: int = 0) -> Futures:
    """The futures of a batch, flattened. A data set with no faults gets NaN.

    Where the batch is part of a longer job, it is `among` so many data sets.
    """
    each = [futures_with(data, engine_of(seed, index), among) for index in range(sets)]
    if sets == 1:
        return each[0]
    *draws, weights = zip(*each, strict=True)
    return Futures._make([*(np.concatenate(part, 1) for part in draws), np.mean(weights, 0)])


def futures_with(data: FaultData, engine: Engine, among: int = 0) -> Futures:
    """One set of them, for data that may be traced."""
    bins = bins_of(data)
    if is_traced(bins) or max(len(bins.ends), among) >= _WORTH_A_COMPILE:
        found = map_blocks(_many_futures, bins, *engine, block=_BLOCK)
    else:
        with small_job(True):
            found = map_blocks(_few_futures, bins, *engine, block=1)
    return found._replace(faults=found.faults.mT)


@functools.cache
def prepare_engine() -> None:
    """Compile for a few records, which needs only the table's size and so need not wait for it."""
    engine = Engine(blank_table(), _noise(0, 0), Constants(*np.array(LEARNT)))
    futures_with(FaultData.from_counts([1]), engine)


def engine_of(seed: int, index: int = 0) -> Engine:
    return Engine(_table(), _noise(seed, index), Constants(*np.array(LEARNT)))


def futures(bins: Bins, table: CurveTable, noise: Noise, constants: Constants) -> Futures:
    """The futures of one record. Pure JAX."""
    curves = curve_futures(bins, table, noise.curves)
    drift = drift_futures(bins, constants, noise.drift)
    weight = jax.nn.sigmoid(log_odds(curves.log_evidence - drift.log_evidence, constants))
    is_curve = noise.model < weight
    seen = bins.counts @ overlaps(bins.edges, jnp.asarray(PAST))
    past = jnp.where(is_curve[:, None], bins.counts.sum() * curves.past, seen)
    ahead = dying_away(
        jnp.minimum(jnp.where(is_curve[:, None], curves.ahead, drift.ahead), _most(bins))
    )
    return Futures._make(
        [
            jnp.concatenate([past, ahead, jnp.zeros_like(past[:, :1])], 1),
            jnp.where(is_curve, curves.dispersion, drift_noise(drift.dispersion, constants)),
            jnp.where(is_curve, curves.dispersion, drift.dispersion),
            jnp.append(weight * curves.weights, 1 - weight),
        ]
    )


def log_odds(log_bayes_factor: Array, constants: Constants) -> Array:
    """Of the curves against the drift."""
    return jnp.log(constants.curve_odds) + constants.evidence_power * log_bayes_factor


def drift_noise(dispersion: Array, constants: Constants) -> Array:
    """A drifting future has bursts of its own, which take the place of most of the record's."""
    return 1 + constants.noise_share * (dispersion - 1)


def _most(bins: Bins) -> Float[Array, " stretch"]:
    """Some curves explode. No rate may pass twice the record's highest, times the time squared."""
    highest = (bins.counts / jnp.maximum(jnp.diff(bins.edges), 1e-300)).max()
    return 2 * highest * np.diff(AHEAD**3 / 3)


def dying_away(ahead: Float[Array, "draw stretch"]) -> Float[Array, "draw stretch"]:
    """Each future, held from `CHECKABLE` on under an exponential decay from any earlier point."""
    first = int(np.searchsorted(AHEAD, CHECKABLE)) - 1
    # What such a decay puts in each stretch.
    shape = -np.diff(np.exp(-AHEAD[first:] / CHECKABLE))
    far = shape * jax.lax.cummin(ahead[:, first:] / shape, 1)
    return jnp.concatenate([ahead[:, :first], far], 1)


@hot_kernel
def _many_futures(bins: Bins, *shared: Any) -> Futures:
    """With the draws along memory, which is the way that they are sorted and summed."""
    found = jax.vmap(lambda one: futures(one, *shared))(bins)
    return found._replace(faults=found.faults.mT)


@barrier_kernel
def _few_futures(bins: Bins, *shared: Any) -> Futures:
    """The same for a block of one, which is quicker to trace."""
    found = futures(Bins(bins.ends[0], bins.counts[0]), *shared)
    return Futures._make(part[None] for part in found._replace(faults=found.faults.T))


@functools.cache
def _table() -> CurveTable:
    return _on_device(stored_table(curve_table))


@functools.lru_cache(32)
def _noise(seed: int, index: int) -> Noise:
    random = np.random.default_rng([seed, index])
    parts = CurveNoise.of(random, DRAWS), DriftNoise.of(random, DRAWS), uniforms(random, DRAWS)
    return _on_device(Noise._make(parts))


def _on_device(arrays: Any) -> Any:
    """Put there once, since every call shares them."""
    with jax.enable_x64(True):
        return jax.device_put(arrays)
