"""Grids and integrals over a window of time, at whatever scale its faults show.

Time x counts from the window's start and is spaced evenly in w, where
log x = log m + s·sinh w. The median m and the spread s are those of the window's own faults, so
one rule resolves a sharp peak, an infinite intensity at 0 and a very long tail alike.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.models._base import Model

HORIZON = 1e100
"""Stands for an endless window."""

_LOG_RANGE, _HALVINGS = 460.0, 24
# In w: beyond it lies less than 1e-7 of the faults.
_REACH = 4.6
# In w, narrowest where a light tail falls away.
_PANELS = np.array([-5.4, -3.0, -1.0, 0.5, 1.3, 2.0, 3.0, _REACH, np.inf])


def gauss_legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return 0.5 * (nodes + 1), 0.5 * weights


_NODES, _WEIGHTS = gauss_legendre(14)


class Window(NamedTuple):
    length: Array
    log_median: Array
    spread: Array

    @classmethod
    def of(cls, model: Model, start: Array, length: Array) -> "Window":
        """A window of the arguments' common shape. No gradient flows through it."""
        shape = jnp.broadcast_shapes(model.batch_shape, jnp.shape(start), jnp.shape(length))
        model, start, length = jax.lax.stop_gradient((model, start, length))
        length = jnp.broadcast_to(jnp.clip(length, 1 / HORIZON, HORIZON), shape)
        total = model._share_between(start, start + length)

        def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            at, step = state
            is_past = model._share_between(start, start + jnp.exp(at)) >= 0.5 * total
            return jnp.where(is_past, at - step, at + step), 0.5 * step

        first = jnp.log(length) - _LOG_RANGE / 2, jnp.asarray(_LOG_RANGE / 4)
        log_median = jax.lax.fori_loop(0, _HALVINGS, halve, first)[0]
        spread = (
            0.25 * total * jnp.exp(-log_median - model._log_density(start + jnp.exp(log_median)))
        )
        return cls(length, log_median, jnp.clip(jnp.nan_to_num(spread, nan=1.0), 1e-5, 30.0))

    @property
    def top(self) -> Array:
        """w at the window's end."""
        return jnp.arcsinh((jnp.log(self.length) - self.log_median) / self.spread)

    def between(self, low: Any, high: Array, shares: np.ndarray) -> tuple[Array, Array]:
        """x and d log x / d share along a new first axis, as w goes from `low` to `high`."""
        growth = jnp.exp(low + (high - low) * shares.reshape(-1, *[1] * high.ndim))
        sinh, cosh = 0.5 * (growth - 1 / growth), 0.5 * (growth + 1 / growth)
        log_x = jnp.maximum(self.log_median + self.spread * sinh, -690.0)
        return jnp.minimum(jnp.exp(log_x), self.length), self.spread * cosh * (high - low)

    def grid(self, points: int) -> Array:
        """Rising times from 0 to the length."""
        inner, _ = self.between(
            -_REACH, jnp.minimum(self.top, _REACH), np.linspace(0, 1, points - 2)
        )
        return jnp.concatenate([jnp.zeros_like(inner[:1]), inner, self.length[None]])


def first_moment(model: Model, start: Array, length: Array) -> Array:
    """∫ x f(start + x) dx from 0 to `length`. Differentiable in every argument."""
    window = Window.of(model, start, length)
    edges = jnp.minimum(_PANELS.reshape(-1, *[1] * window.length.ndim), window.top)
    x, slope = window.between(edges[:-1], edges[1:], _NODES)
    # The nodes keep their shares of the length, which carries its derivative.
    x = x * (jnp.maximum(length, 1 / HORIZON) / window.length)
    weights = _WEIGHTS.reshape(-1, *[1] * edges.ndim) * slope
    total = (weights * x * (x * jnp.exp(model._log_density(start + x)))).sum((0, 1))
    return jnp.where(length > 0, total, 0.0)
