"""Any record as a fixed number of bins, and the law of a bin's count that both models share.

Time is in units of the record's length, so nothing depends on the user's unit. A count y with mean
μ is taken to be φ times a Poisson count with mean μ / φ (Wedderburn's quasi-likelihood), where the
dispersion φ says how bursty the data are.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import library_of

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

BINS = 24
_DISPERSIONS, _TICKS = 8, 1e12
# The prior of log φ falls as this power of φ.
_PRIOR_POWER = 1.3
# More faults than this make an answer no more exact, since no curve is that true.
_MOST_TELLING_FAULTS = 100_000


class Bins(NamedTuple):
    """A bin may have no length, and is then empty. The last one ends at 1."""

    ends: Float[Array, "*batch bin"]
    counts: Float[Array, "*batch bin"]

    @property
    def edges(self) -> Float[Array, " edge"]:
        return jnp.append(0.0, self.ends)

    @property
    def dispersions(self) -> Float[Array, " dispersion"]:
        """The values of φ that are tried. A record is taken to hold at least a few bursts."""
        faults = self.counts.sum()
        least = jnp.maximum(faults / _MOST_TELLING_FAULTS, 1.0)
        return least * jnp.maximum(faults / least / 8, 3.0) ** np.linspace(0, 1, _DISPERSIONS)

    @property
    def log_weights_at_best(self) -> Float[Array, " dispersion"]:
        """For each φ, its log prior plus the log chance of counts that equal their means."""
        dispersions = self.dispersions[:, None]
        # Gosper's form of Stirling's formula, which also holds near 0.
        spread = 2 * np.pi * dispersions * (self.counts + dispersions / 6)
        log_chances = -0.5 * jnp.where(self.counts > 0, jnp.log(spread), 0.0).sum(1)
        return log_chances + jax.nn.log_softmax(-_PRIOR_POWER * jnp.log(self.dispersions))


def overlaps(
    edges: Float[Array, " edge"], other_edges: Float[Array, " other_edge"]
) -> Float[Array, "interval other_interval"]:
    """The share of each interval between `edges` that lies in each between `other_edges`."""
    widths = jnp.maximum(jnp.diff(edges), 1e-300)[:, None]
    return jnp.diff(jnp.clip((other_edges - edges[:-1, None]) / widths, 0.0, 1.0))


def bins_of(data: FaultData) -> Bins:
    """A flat batch of bins that are as even as they can be without splitting a counted period."""
    parts = data.ends, data.counts, data.exact
    xp, (ends, counts, exact) = library_of(parts), (p.reshape(-1, p.shape[-1]) for p in parts)
    # Whole ticks keep a change of unit from moving a fault across an edge.
    edges = xp.pad(xp.rint(ends / ends[:, -1:] * _TICKS), ((0, 0), (1, 0)))
    even = np.rint(np.arange(1, BINS + 1) / BINS * _TICKS)

    def at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
        return xp.take_along_axis(values, places, 1)

    inside = (edges[:, None] < even[:, None]).sum(2)
    before, after = at(edges, inside - 1), at(edges, inside)
    nearest = xp.where(even - before < after - even - 1e-9 * _TICKS, before, after)
    cuts = xp.where((at(counts, inside - 1) > 0) | ~exact.any(1, keepdims=True), nearest, even)
    so_far = xp.pad((counts + exact).cumsum(1), ((0, 0), (1, 0)))
    totals = at(so_far, (edges[:, None] <= cuts[..., None]).sum(2) - 1)
    # A failure at time 0 belongs to the first bin that has a length.
    return Bins(cuts / _TICKS, xp.diff(totals * (cuts > 0), prepend=0.0))
