"""The incomplete gamma function with two derivatives in its shape, which JAX's own lacks.

Both tails are x^a e^(−x) / Γ(a) times a ratio: a power series for the lower tail, and Legendre's
continued fraction for the upper (Abramowitz and Stegun, 6.5.29 and 6.5.31).
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srjax.execution.internal import exp, log, while_loop
from srjax.models._special.tails import LOG_ROOT_TWO_PI, Tails, log1mexp, polynomial

_Taylor = tuple[Array, Array, Array]
"""A value with its first and second derivatives in the shape."""

_TERMS_PER_PASS = 12
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def log_gamma(a: Array) -> Array:
    """Stirling's series at a + 8, which differentiates far more cheaply than `gammaln`."""
    shifted, pair = a + 8, a * (a + 7)
    rising = pair * (pair + 6) * (pair + 10) * (pair + 12)
    series = polynomial(_STIRLING, 1 / (shifted * shifted)) / shifted
    return (shifted - 0.5) * log(shifted) - shifted + LOG_ROOT_TWO_PI + series - log(rising)


def gamma_tails(a: Array, x: Array, log_x: Array) -> Tails:
    """(log P(a, x), log Q(a, x)) for x > 0."""
    is_lower = _uses_series(a, x)
    direct = a * log_x - x - log_gamma(a) + _log_ratio(a, x)
    other = log1mexp(jnp.minimum(direct, -1e-100))
    return jnp.where(is_lower, direct, other), jnp.where(is_lower, other, direct)


def _uses_series(a: Array, x: Array) -> Array:
    # Past the usual x < a + 1: the series is the cheaper, and Q is still large enough here.
    return x < a + 3 * jnp.sqrt(a) + 6


@jax.custom_jvp
def _log_ratio(a: Array, x: Array) -> Array:
    return _log_ratio_taylor(a, x)[0]


@_log_ratio.defjvp
def _log_ratio_jvp(primals: Any, tangents: Any) -> Tails:
    (a, x), (da, dx) = primals, tangents
    value, first, _ = _log_ratio_taylor(a, x)
    return value, first * da + (_signed_inverse(a, x, value) - a + x) * (dx / x)


def _signed_inverse(a: Array, x: Array, log_ratio: Array) -> Array:
    return jnp.where(_uses_series(a, x), 1.0, -1.0) * exp(-log_ratio)


@jax.custom_jvp
def _log_ratio_taylor(a: Array, x: Array) -> _Taylor:
    is_lower = _uses_series(a, x)
    lower = _series(a, jnp.where(is_lower, x, 0.0))
    upper = _fraction(a, x, ~is_lower)
    value, first, second = (jnp.where(is_lower, *pair) for pair in zip(lower, upper, strict=True))
    # The fraction's loop yields the reciprocal of the ratio.
    sign, inverse = jnp.where(is_lower, 1.0, -1.0), 1 / value
    slope = first * inverse
    return sign * log(value), sign * slope, sign * (second * inverse - slope * slope)


@_log_ratio_taylor.defjvp
def _log_ratio_taylor_jvp(primals: Any, tangents: Any) -> tuple[_Taylor, _Taylor]:
    (a, x), (da, dx) = primals, tangents
    value, first, second = _log_ratio_taylor(a, x)
    inverse, d_log_x = _signed_inverse(a, x, value), dx / x
    return (value, first, second), (
        first * da + (inverse - a + x) * d_log_x,
        second * da - (inverse * first + 1) * d_log_x,
        jnp.nan * (da + dx),  # third derivatives are not available
    )


def _series(a: Array, x: Array) -> _Taylor:
    """Σ xⁿ / (a (a + 1) ⋯ (a + n))."""

    def add_terms(state: Any) -> Any:
        done, term, harmonic, squares, (value, first, second) = state
        for step in range(_TERMS_PER_PASS):
            inverse = 1 / (a + (done + step))
            harmonic, squares = harmonic + inverse, squares + inverse * inverse
            term = term * inverse
            value, first = value + term, first - term * harmonic
            second = second + term * (harmonic * harmonic + squares)
            term = term * x
        return done + _TERMS_PER_PASS, term, harmonic, squares, (value, first, second)

    def is_unfinished(state: Any) -> Array:
        return jnp.any(state[1] > 1e-16 * state[-1][0])

    zero = jnp.zeros_like(a * x)
    start = (0.0, zero + 1, jnp.zeros_like(a), jnp.zeros_like(a), (zero, zero, zero))
    return while_loop(is_unfinished, add_terms, start)[-1]


def _fraction(a: Array, x: Array, is_needed: Array) -> _Taylor:
    """x + 1 − a − 1(1 − a) / (x + 3 − a − 2(2 − a) / ⋯), evaluated from the deepest level up."""
    depth = jnp.where(is_needed & jnp.isfinite(a + x), 200 / (x - a) * x / (x - a) + 5, 0.0)
    x = jnp.where(is_needed, x, 2 * a + 10)

    def climb(state: Any) -> Any:
        level, (value, first, second) = state
        inverse = 1 / value
        share = level * (a - level) * inverse
        slope = (level - share * first) * inverse
        bend = -(2 * slope * first + share * second) * inverse
        return level - 1, (x + (2 * level - 1) - a + share, slope - 1, bend)

    level = jnp.ceil(jnp.max(depth, initial=0.0))
    deepest = x + (2 * level + 1) - a
    start = (deepest, jnp.full_like(deepest, -1.0), jnp.zeros_like(deepest))
    return while_loop(lambda state: state[0] > 0, climb, (level, start))[1]
