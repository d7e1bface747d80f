"""Grids and integrals over a window of time, at whatever scale its faults show.

Time x counts from the window's start and is spaced evenly in w, where
log x = log m + s·sinh w. The median m and the spread s are those of the window's own faults, so
one rule resolves a sharp peak, an infinite intensity at 0 and a very long tail alike.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax.execution.internal import exp, fori_loop, is_inlined, jax, jnp, settled, summed
from srjax.models import _special as special
from srjax.models._curve import Curve

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

HORIZON = 1e100
"""Stands for an endless window."""

_LOG_RANGE, _HALVINGS = 460.0, 24
# In w: beyond it lies less than 1e-7 of the faults.
_REACH = 4.6
# In w, narrowest where a light tail falls away.
_PANELS = np.array([-5.4, -3.0, -1.0, 0.5, 1.3, 2.0, 3.0, _REACH, np.inf])


@functools.cache
def gauss_legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return 0.5 * (nodes + 1), 0.5 * weights


class Window(NamedTuple):
    length: Float[Array, "*batch"]
    log_median: Float[Array, "*batch"]
    spread: Float[Array, "*batch"]

    @classmethod
    def of(cls, model: Curve, start: Array, length: Array) -> Window:
        """A window of the arguments' common shape. No gradient flows through it."""
        shape = jnp.broadcast_shapes(model.batch_shape, jnp.shape(start), jnp.shape(length))
        model, start, length = jax.lax.stop_gradient((model, start, length))
        length = jnp.broadcast_to(jnp.clip(length, 1 / HORIZON, HORIZON), shape)
        total, (found, left) = model._share_between(start, start + length), model._tails(start)
        is_low = special.is_low((found, left))
        goal = jnp.log(exp(jnp.where(is_low, found, left)) + jnp.where(is_low, 0.5, -0.5) * total)

        def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            at, step = state
            found, left = model._tails(start + exp(at))
            is_past = jnp.where(is_low, found >= goal, left <= goal)
            return jnp.where(is_past, at - step, at + step), 0.5 * step

        first = jnp.log(length) - _LOG_RANGE / 2, jnp.asarray(_LOG_RANGE / 4)
        log_median = fori_loop(0, _HALVINGS, halve, first)[0]
        spread = 0.25 * total * exp(-log_median - model.log_density(start + exp(log_median)))
        return cls(length, log_median, jnp.clip(jnp.nan_to_num(spread, nan=1.0), 1e-5, 30.0))

    @property
    def top(self) -> Array:
        """w at the window's end."""
        return jnp.arcsinh((jnp.log(self.length) - self.log_median) / self.spread)

    def between(self, low: Any, high: Array, shares: np.ndarray) -> tuple[Array, Array]:
        """x and d log x / d share along a new first axis, as w goes from `low` to `high`."""
        growth = exp(low + (high - low) * shares.reshape(-1, *[1] * high.ndim))
        sinh, cosh = 0.5 * (growth - 1 / growth), 0.5 * (growth + 1 / growth)
        log_x = jnp.maximum(self.log_median + self.spread * sinh, -690.0)
        return jnp.minimum(exp(log_x), self.length), self.spread * cosh * (high - low)

    def grid(self, points: int) -> Float[Array, " point *batch"]:
        """Rising times from 0 to the length."""
        inner, _ = self.between(
            -_REACH, jnp.minimum(self.top, _REACH), np.linspace(0, 1, points - 2)
        )
        return jnp.concatenate([jnp.zeros_like(inner[:1]), inner, self.length[None]])


def integrate(model: Curve, price: Callable[[Array], Array], start: Array, stop: Array) -> Array:
    """∫ price(t) dM(t) from `start` to `stop`. Differentiable in every argument."""
    first_price = price(start)
    length = jnp.minimum(stop - start, HORIZON) + jnp.zeros_like(first_price)
    window, (nodes, weights) = Window.of(model, start, length), gauss_legendre(14)
    edges = jnp.minimum(_PANELS.reshape(-1, *[1] * window.length.ndim), window.top)
    x, slope = window.between(edges[:-1], edges[1:], nodes)
    # The nodes keep their shares of the length, which carries its derivative.
    x = x * (jnp.maximum(length, 1 / HORIZON) / window.length)
    shares = (
        weights.reshape(-1, *[1] * edges.ndim) * slope * (x * exp(model.log_density(start + x)))
    )
    # The number of faults is known exactly, so only the change in their price is a quadrature.
    terms = (price(start + x) - first_price) * shares
    # Terms that are fused into a sum are not vectorised. But where no barrier holds, an unrolled
    # sum of a table's long formula makes one function that LLVM may never finish compiling.
    is_unrolled = is_inlined() or not model._is_tabulated
    change = (summed(settled(terms)) if is_unrolled else terms.sum(0)).sum(0)
    whole = first_price * model._share_between(start, stop)
    return model._total * jnp.where(length > 0, whole + change, 0.0)
