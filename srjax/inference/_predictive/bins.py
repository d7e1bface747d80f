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

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

BINS = 24
_DISPERSIONS = 8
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
    ends = (data.ends / data.ends[..., -1:]).reshape(-1, data.ends.shape[-1])
    counts, exact = (part.reshape(ends.shape) for part in (data.counts, data.exact))
    found = np.empty((2, len(ends), BINS))
    for row, parts in enumerate(zip(ends, counts, exact, strict=True)):
        found[:, row] = _binned(*parts)
    return Bins(*found)  # type: ignore[arg-type]


def _binned(ends: np.ndarray, counts: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, ...]:
    # Rounding keeps a change of unit from moving a fault across an edge.
    edges, even = np.append(0.0, ends.round(12)), (np.arange(1, BINS + 1) / BINS).round(12)
    inside = np.searchsorted(edges, even)
    before, after = edges[inside - 1], edges[inside]
    nearest = np.where(even - before < after - even - 1e-9, before, after)
    cuts = np.where((counts[inside - 1] > 0) | (not exact.any()), nearest, even)
    totals = np.append(0.0, np.cumsum(counts + exact))[np.searchsorted(edges, cuts, "right") - 1]
    # A failure at time 0 belongs to the first bin that has a length.
    return cuts, np.diff(totals * (cuts > 0), prepend=0.0)
