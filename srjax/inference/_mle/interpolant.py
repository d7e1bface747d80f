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

from srjax.execution.internal import barrier_kernel, map_blocks, settled, take_rows
from srjax.inference._common.newton import local_model
from srjax.inference._mle.likelihood import Likelihood, packed_loglik
from srjax.inference._mle.polynomials import (
    MAX_ERROR,
    PACKING,
    bases_at,
    evaluated,
    in_chart,
    polynomials_around,
    sheared,
)
from srjax.inference._mle.space import Space

if TYPE_CHECKING:
    from jaxtyping import Float

_BLOCK, _FEATURES, _STEPS = 344, 24, 8
# A polynomial that is further out than this is not even climbed.
_ROUGH_ERROR = 0.01


class _Table(NamedTuple):
    """Chebyshev coefficients of log L for each feature of the counts, and of log F(t_K)."""

    shear: Any
    low: Float[np.ndarray, "axis 1"]
    high: Float[np.ndarray, "axis 1"]
    of_features: Float[np.ndarray, "*degree feature"]
    of_found: Float[np.ndarray, "*degree 1"]
    error_of_found: Any


class Interpolant:
    """`Likelihood.terms` for one chart, quick in a box around the columns of `maxima`."""

    def __init__(
        self, likelihood: Likelihood, space: Space, maxima: np.ndarray, omega: np.ndarray | None
    ) -> None:
        self._likelihood, self._space, self._omega = likelihood, space, omega
        (shear, low, high), kept, errors = polynomials_around(likelihood, space, maxima)
        # Neighbouring periods are so alike that a few sums of the counts tell nearly everything.
        of_periods = kept[..., :-1].reshape(-1, len(errors) - 1)
        basis = np.linalg.qr(of_periods.T @ _mixing(len(of_periods)))[0]
        basis = np.pad(basis, ((0, 0), (0, _FEATURES - basis.shape[1])))
        of_features = of_periods @ basis
        lost = np.abs(of_periods - of_features @ basis.T).sum(0)
        self._features = likelihood.counts @ np.column_stack([basis, errors[:-1] + lost])
        self._table = _Table(
            shear,
            low,
            high,
            of_features.reshape(*kept.shape[:-1], -1),
            kept[..., -1:].copy(),
            errors[-1],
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
        is_inside = _is_inside(sheared(x, -self._table.shear), self._table)
        is_right = self._features[rows, -1] + self._table.error_of_found < MAX_ERROR
        if not (steps or (is_inside & is_right).any()):
            return x, (*np.empty((2, len(PACKING[len(x)]), len(rows))), np.zeros(len(rows), bool))
        given = self._features, self._likelihood.faults, self._omega
        found = map_blocks(
            _climbed, (x.T, *take_rows(given, rows)), self._table, np.int64(steps), block=_BLOCK
        )
        x, a, b = np.split(found[0].T.copy(), [len(x), len(x) + len(PACKING[len(x)])])
        return x, (a, b, found[1])


@functools.cache
def _mixing(size: int) -> np.ndarray:
    """A random range finder (Halko, Martinsson and Tropp)."""
    return np.random.default_rng(0).normal(size=(size, _FEATURES))


def _is_inside(x: Any, table: _Table) -> Any:
    return ((x >= table.low) & (x <= table.high)).all(0)


@barrier_kernel
def _climbed(rows: tuple[Array, Array, Array, Any], table: _Table, steps: Array) -> Any:
    """After so many steps: the points with A and B there, and whether those can be trusted."""
    start, features, faults, omega = settled(jax.tree.map(jnp.transpose, rows))
    degree, half = len(table.of_found), (table.high - table.low) / 2
    error = features[-1] + table.error_of_found
    of_rows = settled(table.of_features @ features[:-1])

    def packed(x: Array, *polynomials: Any) -> list[Any]:
        bases = bases_at(jnp.clip((x - table.low) / half - 1, -1, 1), half, degree)
        return [evaluated(each, bases) for each in polynomials]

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
    first = sheared(start, -table.shear)
    state = 0, first, jnp.inf
    reached = jax.lax.while_loop(lambda now: (now[0] < steps) & (now[2] > 1e-4), step, state)[1]
    has_moved = _is_inside(first, table) & jnp.isfinite(reached).all(0) & (steps > 0)
    has_moved &= (features[-1] if omega is None else faults * error) < _ROUGH_ERROR
    x: Any = jnp.where(has_moved, reached, first)
    profile, b = packed(x, of_rows, table.of_found)
    model = local_model(x, profile, table.low, table.high)
    least_bend = abs(model.curvature).min(0)
    # Differentiating twice magnifies the error, which must not turn a ridge into a peak.
    doubt = error * degree**4 / jnp.where(model.is_held, jnp.inf, half).min(0) ** 2
    is_served = _is_inside(x, table) & (error < MAX_ERROR) & (least_bend > 10 * doubt + 1e-4)
    a, b = (in_chart(each, table.shear) for each in (profile + faults * b, b))
    return jnp.vstack([jnp.where(has_moved, sheared(x, table.shear), start), a, b]).T, is_served
