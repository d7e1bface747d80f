"""Where to start a search: every candidate is scored on a coarse histogram of the data.

The histogram's bins are fixed shares of the data's length. So a family's log shares per bin are
one constant table, and scoring all candidates for all data sets is one matrix product.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from srjax.inference._mle.likelihood import LEAST_LOG_FOUND, PER_SEGMENT, Likelihood, log_shares
from srjax.inference._mle.space import Space

# Finer near 0, for data whose faults all came early.
_EDGES = np.concatenate([[0], np.geomspace(1e-5, 0.06, 10), np.linspace(0.09, 1, PER_SEGMENT - 10)])


def histogram(likelihood: Likelihood) -> np.ndarray:
    """Faults per bin, a row per data set; a period's count is spread evenly over the period."""
    count = len(likelihood.end)
    if (ends := likelihood.common_ends) is not None:
        spans = np.append(0.0, ends) / ends[-1]
        overlap = np.diff(np.clip(_EDGES, spans[:-1, None], spans[1:, None]))
        return likelihood.counts @ (overlap / np.maximum(np.diff(spans), 1e-300)[:, None])
    found = np.zeros((count, PER_SEGMENT))
    for part in (likelihood.intervals, likelihood.points):
        if part is None:
            continue
        owner = np.repeat(np.arange(count), part.length)[:, None]
        times, weights = part.times[:, :-1] / part.times[:, -1:], part.weights[:, :-1].copy()
        weights[:, 0] = 0.0
        if part is likelihood.intervals:
            # Data sets are laid end to end, so that one interpolation serves them all.
            edges = 2 * np.arange(count)[:, None] + _EDGES
            found += np.diff(np.interp(edges, (2 * owner + times).ravel(), weights.cumsum()))
        else:
            bins = owner * PER_SEGMENT + np.searchsorted(_EDGES[1:-1], times)
            found += np.bincount(bins.ravel(), weights.ravel(), found.size).reshape(found.shape)
    return found


def traced_histogram(ends: Any, counts: Any, exact: Any) -> Any:
    """As `histogram`, for a flat batch inside a trace."""

    def found_by_edges(ends: Any, counts: Any, exact: Any) -> Any:
        times = jnp.append(0.0, ends / ends[-1])
        counted = jnp.interp(_EDGES[1:], times, jnp.append(0.0, counts.cumsum()))
        seen = jnp.append(0.0, exact.cumsum())[jnp.searchsorted(times[1:], _EDGES[1:], "right")]
        return counted + seen

    return jnp.diff(jax.vmap(found_by_edges)(ends, counts, exact), prepend=0.0)


def candidates(space: Space, end: float) -> np.ndarray:
    """The starts, indexed [coordinate, start]."""
    return _table(space.searched, end)[0]


def rough_scores(
    space: Space, end: float, found: np.ndarray, omega: np.ndarray | None
) -> np.ndarray:
    """The candidates' rough log-likelihoods, indexed [data set, start]."""
    _, table, log_found = _table(space.searched, end)
    scores = found.astype(np.float32) @ table
    if omega is not None:
        scores = scores + found.sum(1)[:, None] * log_found - omega[:, None] * np.exp(log_found)
    return scores


@functools.lru_cache(256)
def _table(space: Space, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = space.starts(end)
    shares, log_found = log_shares(space, starts, end * _EDGES[1:])
    shares[~(log_found > LEAST_LOG_FOUND)] = np.nan
    log_found = np.nan_to_num(log_found, nan=-1e4, neginf=-1e4)
    # The floor keeps one stray fault from ruling out a start that suits all the others.
    table = np.maximum(np.nan_to_num(shares - log_found[:, None], nan=-1e3), -1e3)
    return starts, np.ascontiguousarray(table.T, np.float32), log_found
