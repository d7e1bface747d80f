"""L-BFGS from Optax, for likelihoods with too many parameters for a chart."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.data import FaultData
from srjax.inference._common.counts import log_factorial
from srjax.models.internal import Tails, log_between

_SLOPE_TOLERANCE = 1e-7
SETTLED_SLOPE = 1e-4
"""On the log-likelihood per fault: a search that stops steeper than this has failed."""


class Periods(NamedTuple):
    """One data set, padded with empty periods so that sizes repeat."""

    ends: Any
    counts: Any
    exact: Any

    @classmethod
    def of(cls, data: FaultData) -> "Periods":
        is_kept = (data.counts + data.exact + np.append(data.counts[1:], 1)) > 0
        ends = np.maximum(data.ends[is_kept], 1e-12 * data.end)
        return cls(
            padded(ends, data.end), padded(data.counts[is_kept], 0), padded(data.exact[is_kept], 0)
        )

    @property
    def faults(self) -> Any:
        return self.counts.sum() + self.exact.sum()

    @property
    def constant(self) -> float:
        """What `loglik` lacks of the whole log-likelihood."""
        return self.faults * (np.log(self.faults) - 1) - log_factorial(self.counts).sum()

    def loglik(self, tails: Tails, log_density: Array) -> Array:
        """From a curve at each end, with ω profiled out."""
        earlier = jnp.append(-jnp.inf, tails[0][:-1]), jnp.append(0.0, tails[1][:-1])
        counted = self.counts @ log_between(earlier, tails, self.counts > 0)
        return counted + self.exact @ log_density - self.faults * tails[0][-1]


def padded(values: np.ndarray, filler: float) -> np.ndarray:
    size = max(128, 2 ** int(np.ceil(np.log2(len(values)))))
    return np.concatenate([values, np.full(size - len(values), filler, float)])


def ascend(
    per_fault: Callable[[Array], Array], start: Array, is_free: Array, steps: int | Array
) -> tuple[Array, Array]:
    """Climb over the free coordinates: the last point, and the steepest slope there. Traceable."""

    import optax

    def loss(point: Array) -> Array:
        value = per_fault(jnp.where(is_free, point, start))
        return jnp.where(jnp.isnan(value), jnp.inf, -value)

    search = optax.scale_by_backtracking_linesearch(40, decrease_factor=0.5, increase_factor=4.0)
    solver = optax.lbfgs(memory_size=20, linesearch=search)

    def step(state: Any) -> Any:
        count, point, memory, _, _ = state
        value, slope = jax.value_and_grad(loss)(point)
        move, memory = solver.update(slope, memory, point, value=value, grad=slope, value_fn=loss)
        steepness = jnp.abs(slope).max()
        is_stuck = ~(jnp.abs(move).max() > 1e-13)
        is_done = ~(steepness > _SLOPE_TOLERANCE) | is_stuck | (count == steps)
        return count + 1, jnp.where(is_done, point, point + move), memory, steepness, is_done

    first = 0, start, solver.init(start), jnp.asarray(jnp.inf), jnp.asarray(False)
    _, point, _, steepness, _ = jax.lax.while_loop(lambda state: ~state[-1], step, first)
    return point, steepness
