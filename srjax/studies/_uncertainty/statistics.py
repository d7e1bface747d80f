"""Means and quantiles along the last axis of draws, which may be shared among devices.

Only the draws that are `kept` count. No draw moves: devices exchange nothing but sums.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from srjax.execution.internal import library_of, over_devices

GROUPS = 32
"""Draws whose numbers differ modulo this share nothing, which gives honest standard errors."""


def count_of(kept: np.ndarray) -> np.ndarray:
    return over_devices(kept.sum(-1))


def mean_of(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return over_devices(library_of(values).where(kept, values, 0.0).sum(-1)) / count_of(kept)


def ranked(values: np.ndarray, kept: np.ndarray, ranks: Any) -> np.ndarray:
    """The values that would stand at `ranks`, a last axis, if they were in order."""
    if isinstance(values, np.ndarray):
        ordered = np.sort(np.where(kept, values, np.nan))
        return np.take_along_axis(ordered, np.broadcast_to(ranks, _shape(values, ranks)), -1)
    # Floats are in the order of these whole numbers, whose bits can be settled one by one.
    bits = jnp.where(kept & (values == values), values, jnp.nan).view(jnp.uint64)
    top = np.uint64(1 << 63)
    keys = jnp.where(bits < top, bits | top, ~bits)[..., None, :]

    def settle(step: Any, found: Any) -> Any:
        trial = found | top >> step.astype(jnp.uint64)
        return jnp.where(count_of(keys < trial[..., None]) <= ranks, trial, found)

    found = jax.lax.fori_loop(0, 64, settle, jnp.zeros(_shape(values, ranks), jnp.uint64))
    return jnp.where(found < top, ~found, found ^ top).view(float)


def _shape(values: np.ndarray, ranks: Any) -> tuple[int, ...]:
    return *values.shape[:-1], ranks.shape[-1]


def tail_mean(costs: np.ndarray, kept: np.ndarray, risk: float) -> np.ndarray:
    """CVaR: the mean of the dearest 1 − `risk` (Rockafellar and Uryasev)."""
    xp, count = library_of(costs), count_of(kept)[..., None]
    threshold = ranked(costs, kept, xp.minimum((risk * count).astype(int), count - 1))
    # `fmax` passes over the NaN of inf − inf, where the decision is forbidden.
    return threshold[..., 0] + mean_of(xp.fmax(costs - threshold, 0), kept) / (1 - risk)


def with_error(statistic: Any, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A statistic and its Monte Carlo standard error, from its spread over independent groups."""
    xp = library_of(values)
    groups, of_group = (
        xp.pad(each, (0, -len(each) % GROUPS)).reshape(-1, GROUPS).T.copy()
        for each in (values, kept)
    )
    each, is_there = statistic(groups, of_group), count_of(of_group) > 0
    count = is_there.sum()
    offsets = xp.where(is_there, each - xp.where(is_there, each, 0.0).sum() / count, 0.0)
    return xp.stack([statistic(values, kept), xp.sqrt((offsets**2).sum() / (count - 1) / count)])
