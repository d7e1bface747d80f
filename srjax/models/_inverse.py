"""The times at which a curve reaches a share, or its rate falls to a level."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax.execution.internal import fori_loop, jax, jnp
from srjax.models._curve import Curve

if TYPE_CHECKING:
    from jax import Array

_LOG_TIME_RANGE = 690.0


def time_at(curve: Curve, log_found: Array, log_left: Array) -> Array:
    """The time at which log F and log(1 − F) have these values."""
    is_first, is_last = log_found == -jnp.inf, log_left == -jnp.inf
    is_early = log_found < log_left

    def excess(t: Array) -> Array:
        found, left = curve._tails(t)
        return jnp.where(is_early, found - log_found, log_left - left)

    # A share read off a discrete cdf must map back to its own period despite rounding.
    slack = 1e-13 if curve.discrete else 0.0
    shape = jnp.broadcast_shapes(log_found.shape, curve.batch_shape)
    time = _first_time(curve, lambda t: excess(t) >= -slack, shape)[1]
    if not curve.discrete:
        # One Newton step gives the root its last digits.
        start = jnp.where(jnp.isfinite(time), time, 1.0)
        value, slope = jax.jvp(excess, (start,), (jnp.ones(shape),))
        step = jax.lax.stop_gradient(value / slope)
        time = jnp.where(jnp.abs(step) < 1e-6 * time, time - step, time)
    return _as_root(curve, excess, jnp.where(is_first, 0.0, jnp.where(is_last, jnp.inf, time)))


def time_below(curve: Curve, log_rate: Callable[[Array], Array], level: Array) -> Array:
    """When ω·rate falls to `level` for good; 0 if it is never above.

    The rate has at most one peak, unless the curve gives its turning times.
    """
    limit = jnp.log(level / curve._total)
    shape = jnp.broadcast_shapes(limit.shape, curve.batch_shape)
    if (turns := curve._turning_times(shape)) is None:
        time = (_past_the_peak if curve.finite else _if_falling)(curve, log_rate, limit, shape)
    else:
        last = jnp.where(log_rate(turns) > limit, turns, 0.0).max(0)
        time = _first_time(curve, lambda t: (t > last) & (log_rate(t) <= limit), shape)[1]
        time = jnp.where(time > 1e-290, time, 0.0)
    return _as_root(curve, lambda t: log_rate(t) - limit, time)


def _past_the_peak(
    curve: Curve, log_rate: Callable[[Array], Array], limit: Array, shape: tuple[int, ...]
) -> Array:
    half = jnp.log(jnp.asarray(0.5))
    nudge = 1.0 if curve.discrete else 1e-7 * time_at(curve, half, half)

    def is_settled(t: Array) -> Array:
        # Not stacked, which `vmap` refuses on an explicit mesh if only some of them are batched.
        grown, nudged = np.reshape([[0, 1e-7, 1e-7], [0, 0, 1]], (2, 3, *[1] * t.ndim))
        later = t * (1 + grown) + nudged * nudge
        now, soon, after = log_rate(later)
        is_past_peak = (soon <= now + 1e-12) & (after <= now + 1e-15)
        # Far out the rate's differences are noise, and only the side of the median tells.
        found, left = curve._tails(t)
        return (now <= limit) & jnp.where((now > -700) & (left > -3), is_past_peak, found > left)

    before, time = _first_time(curve, is_settled, shape)
    # At `before` itself the rate is within rounding of the limit.
    return jnp.where(log_rate(before * (1 - 1e-7)) > limit, time, 0.0)


def _if_falling(
    curve: Curve, log_rate: Callable[[Array], Array], limit: Array, shape: tuple[int, ...]
) -> Array:
    """For endless faults, whose rate may never fall at all."""
    peak = _first_time(
        curve, lambda t: ~(curve.log_density(1.001 * t) >= curve.log_density(t)), shape
    )[1]

    def is_settled(t: Array) -> Array:
        # The faults of a whole mission peak a little before the rate does.
        now, soon = log_rate(jnp.stack([t, t + 1e-6 * peak]))
        return (now <= limit) & ((t >= peak) | (soon < now - 1e-13))

    before, time = _first_time(curve, is_settled, shape)
    rises = curve.log_density(jnp.asarray(1e30)) > curve.log_density(jnp.asarray(1.0))
    if_never_falling = jnp.where(rises | (log_rate(jnp.ones(shape)) > limit), jnp.inf, 0.0)
    is_ever_above = (log_rate(before * (1 - 1e-7)) > limit) & (time > 1e-290)
    return jnp.where(peak == jnp.inf, if_never_falling, jnp.where(is_ever_above, time, 0.0))


def _as_root(curve: Curve, excess: Callable[[Array], Array], time: Array) -> Array:
    """`time`, found by bisection, with the derivatives that `excess(time) = 0` implies.

    A time of 0 or inf, and a whole period, stay put when the parameters move a little.
    """
    time = jax.lax.stop_gradient(time)
    if curve.discrete:
        return time
    is_root = (time > 0) & (time < jnp.inf)
    root = jax.lax.custom_root(
        lambda t: jnp.where(is_root, excess(t), t),
        jnp.where(is_root, time, 1.0),
        lambda _, found: found,
        lambda linear, change: change / linear(jnp.ones_like(change)),
    )
    return jnp.where(is_root, root, time)


def _first_time(
    curve: Curve, holds: Callable[[Array], Array], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Bisect log time for the point from which `holds` is true: the times on either side."""

    def halve(_: Any, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = 0.5 * (bracket[0] + bracket[1])
        is_past = holds(jnp.exp(middle))
        return jnp.where(is_past, bracket[0], middle), jnp.where(is_past, middle, bracket[1])

    edge = jnp.full(shape, _LOG_TIME_RANGE)
    low, high = jax.lax.stop_gradient(fori_loop(0, 62, halve, (-edge, edge)))
    time = jnp.where(high == edge, np.inf, jnp.exp(high))
    return jnp.exp(low), jnp.round(time) if curve.discrete else time
