"""A shortcut for many data sets counted on the same periods, such as bootstrap resamples.

Their log-likelihoods are Σ yₖ gₖ(x) with the same smooth gₖ. Where their maxima cluster, each gₖ
is interpolated once at Chebyshev points, and one matrix product then gives every data set's
polynomial, which a kernel climbs. A point goes to the exact kernel unless the polynomial's
own error estimate is tiny.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from srjax.execution.internal import barrier_kernel, map_blocks, settled, take_rows
from srjax.inference._common.newton import local_model
from srjax.inference._mle.likelihood import Likelihood, log_shares, packed_loglik
from srjax.inference._mle.space import Space

if TYPE_CHECKING:
    from jaxtyping import Float

_NODES, _DEGREES = 16, (8, 10, 12, 16)
_MAX_ERROR = 1e-6
# The box reaches past the pilot's maxima by these shares of their range, and at least so far.
_MARGINS, _LEAST_MARGIN = (0.8, 0.4, 0.1), 0.02
_BLOCK, _FEATURES, _STEPS = 344, 24, 8
_POINTS = chebyshev.chebpts1(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
# For each packed row, how often each coordinate is differentiated.
_PACKING: dict[int, list[tuple[int, ...]]] = {
    1: [(0,), (1,), (2,)],
    2: [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)],
}


class _Table(NamedTuple):
    """Chebyshev coefficients of log L for each feature of the counts, and of log F(t_K).

    Their second coordinate is the chart's less `shear` times the first, so that the box can follow
    maxima that lie along a slanting line.
    """

    shear: Any
    low: Float[np.ndarray, "axis 1"]
    high: Float[np.ndarray, "axis 1"]
    of_features: Float[np.ndarray, "*degree feature"]
    of_found: Float[np.ndarray, "*degree 1"]


class Interpolant:
    """`Likelihood.terms` for one chart, quick in a box around the columns of `maxima`."""

    def __init__(
        self, likelihood: Likelihood, space: Space, maxima: np.ndarray, omega: np.ndarray | None
    ) -> None:
        self._likelihood, self._space, self._omega = likelihood, space, omega
        (shear, low, high), kept, errors = _polynomials(likelihood, space, maxima)
        # Neighbouring periods are so alike that a few sums of the counts tell nearly everything.
        of_periods = kept[..., :-1].reshape(-1, len(errors) - 1)
        basis = np.linalg.qr(of_periods.T @ _mixing(len(of_periods)))[0]
        basis = np.pad(basis, ((0, 0), (0, _FEATURES - basis.shape[1])))
        of_features = of_periods @ basis
        lost = np.abs(of_periods - of_features @ basis.T).sum(0)
        self._features = likelihood.counts @ np.column_stack([basis, errors[:-1] + lost])
        self._features[:, -1] += errors[-1]
        self._table = _Table(
            shear, low, high, of_features.reshape(*kept.shape[:-1], -1), kept[..., -1:].copy()
        )
        self._last: Any = None, None

    def approach(self, start: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Where a few of Newton's steps lead inside the box. Most data sets are then at the top."""
        self._last = self._evaluate(start, rows, _STEPS)
        return self._last[0]

    def terms(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, is_served = (self._last if x is self._last[0] else self._evaluate(x, rows, 0))[1]
        if len(rest := np.flatnonzero(~is_served)):
            a[:, rest], b[:, rest] = self._likelihood.terms(self._space, x[:, rest], rows[rest])
        return a, b

    def _evaluate(self, x: np.ndarray, rows: np.ndarray, steps: int) -> Any:
        is_inside = _is_inside(_sheared(x, -self._table.shear), self._table)
        if not (steps or (is_inside & (self._features[rows, -1] < _MAX_ERROR)).any()):
            return x, (*np.empty((2, len(_PACKING[len(x)]), len(rows))), np.zeros(len(rows), bool))
        given = self._features, self._likelihood.faults, self._omega
        found = map_blocks(
            _climbed, (x.T, *take_rows(given, rows)), self._table, np.int64(steps), block=_BLOCK
        )
        x, a, b = np.split(found[0].T.copy(), [len(x), len(x) + len(_PACKING[len(x)])])
        return x, (a, b, found[1])


@functools.cache
def _mixing(size: int) -> np.ndarray:
    """A random range finder (Halko, Martinsson and Tropp)."""
    return np.random.default_rng(0).normal(size=(size, _FEATURES))


def _polynomials(likelihood: Likelihood, space: Space, maxima: np.ndarray) -> tuple[Any, Any, Any]:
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
            if typical @ errors[:-1] + errors[-1] < _MAX_ERROR / 3:
                return found
        # Near ω = ∞ no box suits log F(t_K), but the climb can do without it.
        if typical @ errors[:-1] < _MAX_ERROR / 3:
            break
    return found


def _box_around(maxima: np.ndarray, margin: float, space: Space) -> tuple[Any, Any, Any]:
    """The shear and the two ends. A box that meets a limit of the chart must run along it."""
    first, last = (maxima - maxima.mean(1, keepdims=True))[[0, -1]]
    for shear in (len(maxima) - 1) * (first @ last) / (first @ first + 1e-6), np.float64(0):
        # The most extreme may lie on a ridge.
        least, most = np.sort(_sheared(maxima, -shear))[:, [1, -2]].T[..., None]
        reach = np.maximum(margin * (most - least), _LEAST_MARGIN)
        low, high = least - reach, most + reach
        corners = _sheared(
            np.array(np.meshgrid(*np.hstack([low, high]))).reshape(len(low), -1), shear
        )
        if ((corners > space.box[0]) & (corners < space.box[1])).all():
            return shear, low, high
    return shear, np.maximum(low, space.box[0]), np.minimum(high, space.box[1])


def _sheared(x: Any, shear: Any) -> Any:
    return x + np.arange(len(x))[:, None] * shear * x[0]


def _in_chart(packed: Array, shear: Array) -> Array:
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
        space, _sheared(nodes.reshape(len(low), -1), shear), ends, is_plain=True
    )
    table = np.column_stack([shares - log_found[:, None], log_found])
    table = np.nan_to_num(table, nan=-1e30, neginf=-1e30).reshape(*nodes.shape[1:], -1)
    for _ in low:
        table = np.moveaxis(np.tensordot(_TO_COEFFICIENTS, table, 1), 0, -2)
    return table


def _is_inside(x: Any, table: _Table) -> Any:
    return ((x >= table.low) & (x <= table.high)).all(0)


@barrier_kernel
def _climbed(rows: tuple[Array, Array, Array, Any], table: _Table, steps: Array) -> Any:
    """After so many steps: the points with A and B there, and whether those can be trusted."""
    start, features, faults, omega = settled(jax.tree.map(jnp.transpose, rows))
    degree, half, error = len(table.of_found), (table.high - table.low) / 2, features[-1]
    of_rows = settled(table.of_features @ features[:-1])

    def packed(x: Array, *polynomials: Any) -> list[Any]:
        bases = _bases(jnp.clip((x - table.low) / half - 1, -1, 1), half, degree)
        return [_packed(each, bases) for each in polynomials]

    def step(state: Any) -> Any:
        count, x, _ = state
        if omega is None:
            (loglik,) = packed(x, of_rows)
        else:
            profile, b = packed(x, of_rows, table.of_found)
            loglik = packed_loglik(profile + faults * b, b, faults, 0.0, omega)
        model = settled(local_model(x, loglik, table.low, table.high))
        move = settled(model.move(settled(model.lengths(half.max() / 2))))
        later = jnp.clip(x + move, table.low, table.high)
        return count + 1, later, abs(later - x).max()

    # After so short a step, the next would gain nothing.
    first = _sheared(start, -table.shear)
    state = 0, first, jnp.inf
    reached = jax.lax.while_loop(lambda now: (now[0] < steps) & (now[2] > 1e-4), step, state)[1]
    has_moved = _is_inside(first, table) & jnp.isfinite(reached).all(0) & (steps > 0)
    x: Any = jnp.where(has_moved, reached, first)
    profile, b = packed(x, of_rows, table.of_found)
    model = local_model(x, profile, table.low, table.high)
    least_bend = abs(model.curvature).min(0)
    # Differentiating twice magnifies the error, which must not turn a ridge into a peak.
    doubt = error * degree**4 / jnp.where(model.is_held, jnp.inf, half).min(0) ** 2
    is_served = _is_inside(x, table) & (error < _MAX_ERROR) & (least_bend > 10 * doubt + 1e-4)
    a, b = (_in_chart(each, table.shear) for each in (profile + faults * b, b))
    return jnp.vstack([jnp.where(has_moved, _sheared(x, table.shear), start), a, b]).T, is_served


def _bases(place: Array, half: Array, degree: int) -> list[Float[Array, "order axis row"]]:
    """Chebyshev's polynomials, with their two derivatives in the chart's coordinates."""
    place, order = settled(place), np.arange(3)[:, None, None]
    factors, first = settled(2 * order / half), (order == 0) + 0 * place
    bases = [first, (order == 0) * place + (order == 1) / half]
    while len(bases) < degree:
        lower = jnp.pad(bases[-1][:-1], ((1, 0), (0, 0), (0, 0)))
        bases.append(settled(2 * place * bases[-1] + factors * lower - bases[-2]))
    return bases


def _packed(coefficients: Array, bases: list[Array]) -> Array:
    @functools.cache
    def partly(orders: tuple[int, ...]) -> Any:
        """Summed over the first axes, each differentiated so often."""
        if not orders:
            return coefficients
        terms, basis = partly(orders[:-1]), [each[orders[-1], len(orders) - 1] for each in bases]
        return settled(sum(term * factor for term, factor in zip(terms, basis, strict=True)))

    return jnp.stack([partly(orders) for orders in _PACKING[bases[0].shape[1]]])
