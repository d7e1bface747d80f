"""Draw fault data from a model's curves, whose parameters have a last axis for time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from srjax._core import COUNT, POSITIVE, InputError, Value
from srjax.data import FaultData
from srjax.execution.internal import is_traced, jax

_MAX_VALUES = 500_000_000


def simulate_counts(found: Callable[[Value], Value], ends: Any, size: Any, seed: Any) -> FaultData:
    if np.ndim(ends) == 0:
        periods = int(COUNT.one("the number of periods", ends))
        _check_size(periods)
        ends = np.arange(1.0, periods + 1)
    ends = FaultData.from_intervals(ends, 0).ends
    means = np.maximum(np.diff(found(ends), prepend=0.0), 0.0)
    shape = (*np.atleast_1d(size).astype(int), *means.shape)
    _check_size(np.prod(shape, dtype=float))
    return FaultData.from_counts(_generator(seed).poisson(means, shape), ends)


def simulate_times(
    found: Callable[[Value], Value],
    total: Value,
    quantile: Callable[[Value], Value],
    end: Any,
    size: Any,
    seed: Any,
) -> FaultData:
    end = POSITIVE.check("end", end)[..., None]
    random = _generator(seed)
    share = found(end) / total
    faults = random.poisson(total * share, (*np.atleast_1d(size).astype(int), *share.shape))
    _check_size(faults.size * float(faults.max()))
    # A power of two, so that repeated calls reuse the compiled quantile.
    width = 1 << int(faults.max()).bit_length()
    is_fault = np.arange(width) < faults
    drawn = quantile(share * random.random(is_fault.shape))
    ends = np.sort(np.where(is_fault, np.minimum(drawn, end), end))
    used = slice(faults.max() + 1)
    return FaultData.from_intervals(ends[..., used], 0, is_fault[..., used].astype(float))


def _generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator for a seed. A JAX key seeds it with the key's bits."""
    if is_traced(seed):
        raise InputError("simulation runs on the host; call it outside jit, vmap and grad.")
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        if seed.shape:
            raise InputError("seed must be one key, not an array of them; `size` repeats the draw.")
        seed = jax.random.key_data(seed)
    try:
        return np.random.default_rng(seed.tolist() if isinstance(seed, jax.Array) else seed)
    except (TypeError, ValueError):
        kinds = "a whole number from 0, a JAX key or a NumPy Generator"
        raise InputError(f"seed must be {kinds}, but is {seed!r:.60}.") from None


def _check_size(values: float) -> None:
    if values > _MAX_VALUES:
        raise InputError(f"that is {values:,.0f} values; simulate at most {_MAX_VALUES:,} at once.")
