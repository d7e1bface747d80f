"""exp and log for hot loops on a CPU, where XLA's own float64 versions take 2 to 4 times as long.

Inside `inlined()` they are Padé approximants in plain arithmetic, good to a few units in the last
place; anywhere else they are JAX's.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import setting
from srjax.execution._deferred import jax, jnp

if TYPE_CHECKING:
    from jax import Array

_is_inlined = contextvars.ContextVar("is_inlined", default=False)

_MANTISSA_BITS = 52
# Added to a small whole number, this leaves it in the low bits as a biased exponent.
_EXPONENT_SHIFT = 2.0**_MANTISSA_BITS + 1023
# The first part is short enough for its product with any exponent to be exact (Cody and Waite).
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_EVEN, _EXP_ODD = (1 / 665280, 1 / 792, 5 / 44, 1.0), (1 / 15840, 1 / 66, 1 / 2)
_ATANH_ABOVE = (-15159 / 225225, 383 / 585, -23 / 15, 1.0)
_ATANH_BELOW = (7 / 1287, -28 / 143, 14 / 13, -28 / 15, 1.0)


def inlined() -> contextlib.AbstractContextManager[None]:
    """Trace the quick versions, which take longer to compile."""
    return setting(_is_inlined, True)


def is_inlined() -> bool:
    return _is_inlined.get()


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """A polynomial, highest power first."""
    total = jnp.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = jax.lax.add(jax.lax.mul(total, x), coefficient)
    return total


def _in_place_of(
    usual: str, slope: Callable[[Array], Array]
) -> Callable[[Callable[[Array], Array]], Callable[[Array], Array]]:
    """Use the decorated formula inside `inlined()`, and elsewhere the function of `jnp`."""

    def decorate(formula: Callable[[Array], Array]) -> Callable[[Array], Array]:
        @functools.cache
        def quick() -> Callable[[Array], Array]:
            # Without a barrier, XLA chains them into loops too long for the processor to overlap.
            inline = jax.custom_jvp(jax.jit(lambda x: jax.lax.optimization_barrier(formula(x))))
            inline.defjvps(lambda dx, _, x: slope(x) * dx)
            return inline

        return lambda x: (
            quick()(jnp.asarray(x, float)) if _is_inlined.get() else getattr(jnp, usual)(x)
        )

    return decorate


@_in_place_of("exp", lambda x: exp(x))
def exp(x: Array) -> Array:
    power, even, odd = _exp_parts(x)
    return power * (even + odd) / (even - odd)


@_in_place_of("expm1", exp)
def expm1(x: Array) -> Array:
    power, even, odd = _exp_parts(x)
    return ((power - 1) * (even + odd) + 2 * odd) / (even - odd)


@_in_place_of("log", lambda x: 1 / x)
def log(x: Array) -> Array:
    return _log(x, x - 1)


@_in_place_of("log1p", lambda x: 1 / (1 + x))
def log1p(x: Array) -> Array:
    return _log(1 + x, x)


def _exp_parts(x: Array) -> tuple[Array, Array, Array]:
    """e^x = 2^k (even + odd) / (even − odd). It overflows from 709.4 on, not 709.8."""
    x = jnp.where(x < -709.0, -709.0, jnp.where(x > 710.0, 710.0, x))
    k = jnp.rint(x * (1 / math.log(2)))
    rest = x - k * _LOG_TWO_HIGH - k * _LOG_TWO_LOW
    power = ((k + _EXPONENT_SHIFT).view(jnp.int64) << _MANTISSA_BITS).view(float)
    return power, horner(_EXP_EVEN, rest * rest), rest * horner(_EXP_ODD, rest * rest)


def _log(x: Array, x_minus_one: Array) -> Array:
    """With x = 2^k m and m within √2 of 1, log x = k log 2 + 2 atanh((m − 1) / (m + 1))."""
    root_half, one, shift = np.array([math.sqrt(0.5), 1.0, 2.0**_MANTISSA_BITS]).view(np.int64)
    bits = x.view(jnp.int64) + (one - root_half)
    k = (jax.lax.shift_right_logical(bits, np.int64(_MANTISSA_BITS)) | shift).view(float)
    k -= _EXPONENT_SHIFT
    m = ((bits & (2**_MANTISSA_BITS - 1)) + root_half).view(float)
    s = jnp.where(k == 0, x_minus_one, m - 1) / (m + 1)
    below = horner(_ATANH_BELOW, s * s)
    above = k * math.log(2) * below + 2 * s * horner(_ATANH_ABOVE, s * s)
    above = jnp.where(x < jnp.inf, above, x)
    return jnp.where(x > 0, above, jnp.where(x == 0, -jnp.inf, jnp.nan)) / below
