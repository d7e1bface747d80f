"""Chebyshev polynomials that stand for each period's log share, in a box of a chart.

The box's second coordinate is the chart's less `shear` times the first, so that it can follow
maxima that lie along a slanting line.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from srjax.execution.internal import settled
from srjax.inference._mle.likelihood import Likelihood, log_shares
from srjax.inference._mle.space import Space

if TYPE_CHECKING:
    from jaxtyping import Float

_NODES, _DEGREES = 16, (8, 10, 12, 16)
MAX_ERROR = 1e-6
# The box reaches past the pilot's maxima by these shares of their range, and at least so far.
_MARGINS, _LEAST_MARGIN = (0.8, 0.4, 0.1), 0.02
_POINTS = chebyshev.chebpts1(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
# For each packed row, how often each coordinate is differentiated.
PACKING: dict[int, list[tuple[int, ...]]] = {
    1: [(0,), (1,), (2,)],
    2: [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)],
}


def polynomials_around(
    likelihood: Likelihood, space: Space, maxima: np.ndarray
) -> tuple[Any, Any, Any]:
    """The widest of a few boxes in which they are right, with their coefficients and errors."""
    typical = likelihood.counts[:: len(likelihood.counts) // 32].mean(0)
    for margin in _MARGINS:
        box = _box_around(maxima, margin, space)
        table = _coefficients(likelihood.common_ends, space, *box)
        highest = np.indices(table.shape[:-1]).max(0)
        for degree in _DEGREES:
            # The last degree that is kept counts as an error too: it shows the size of the next.
            errors = np.abs(table[highest >= degree - 1]).sum(0)
            found = box, table[(slice(degree),) * len(maxima)], errors
            if typical @ errors[:-1] + errors[-1] < MAX_ERROR / 3:
                return found
        # Near ω = ∞ no box suits log F(t_K), but the climb can do without it.
        if typical @ errors[:-1] < MAX_ERROR / 3:
            break
    return found


def _box_around(maxima: np.ndarray, margin: float, space: Space) -> tuple[Any, Any, Any]:
    """The shear and the two ends. A box that meets a limit of the chart must run along it."""
    first, last = (maxima - maxima.mean(1, keepdims=True))[[0, -1]]
    for shear in (len(maxima) - 1) * (first @ last) / (first @ first + 1e-6), np.float64(0):
        # The most extreme may lie on a ridge.
        least, most = np.sort(sheared(maxima, -shear))[:, [1, -2]].T[..., None]
        reach = np.maximum(margin * (most - least), _LEAST_MARGIN)
        low, high = least - reach, most + reach
        corners = sheared(
            np.array(np.meshgrid(*np.hstack([low, high]))).reshape(len(low), -1), shear
        )
        if ((corners > space.box[0]) & (corners < space.box[1])).all():
            return shear, low, high
    return shear, np.maximum(low, space.box[0]), np.minimum(high, space.box[1])


def sheared(x: Any, shear: Any) -> Any:
    return x + np.arange(len(x))[:, None] * shear * x[0]


def in_chart(packed: Array, shear: Array) -> Array:
    """From derivatives in the table's coordinates."""
    if len(packed) == 3:
        return packed
    value, first, second, along, mixed, across = packed
    turned = mixed - shear * across
    return jnp.stack(
        [value, first - shear * second, second, along - shear * (mixed + turned), turned, across]
    )


def _coefficients(
    ends: np.ndarray, space: Space, shear: Any, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Indexed [*degree, period], with log F(t_K) at the end."""
    nodes = np.stack(np.meshgrid(*(low + (high - low) * (_POINTS + 1) / 2), indexing="ij"))
    shares, log_found = log_shares(
        space, sheared(nodes.reshape(len(low), -1), shear), ends, is_plain=True
    )
    table = np.column_stack([shares - log_found[:, None], log_found])
    table = np.nan_to_num(table, nan=-1e30, neginf=-1e30).reshape(*nodes.shape[1:], -1)
    for _ in low:
        table = np.moveaxis(np.tensordot(_TO_COEFFICIENTS, table, 1), 0, -2)
    return table


def bases_at(place: Array, half: Array, degree: int) -> list[Float[Array, "order axis row"]]:
    """Chebyshev's polynomials, with their two derivatives in the chart's coordinates."""
    place, order = settled(place), np.arange(3)[:, None, None]
    factors, first = settled(2 * order / half), (order == 0) + 0 * place
    bases = [first, (order == 0) * place + (order == 1) / half]
    while len(bases) < degree:
        lower = jnp.pad(bases[-1][:-1], ((1, 0), (0, 0), (0, 0)))
        bases.append(settled(2 * place * bases[-1] + factors * lower - bases[-2]))
    return bases


def evaluated(coefficients: Array, bases: list[Array]) -> Array:
    """The value and the derivatives, packed."""

    @functools.cache
    def partly(orders: tuple[int, ...]) -> Any:
        """Summed over the first axes, each differentiated so often."""
        if not orders:
            return coefficients
        terms, basis = partly(orders[:-1]), [each[orders[-1], len(orders) - 1] for each in bases]
        return settled(sum(term * factor for term, factor in zip(terms, basis, strict=True)))

    return jnp.stack([partly(orders) for orders in PACKING[bases[0].shape[1]]])
