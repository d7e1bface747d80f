"""Policies with one continuous decision, and their search by the cost's slope."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import InputError, Value
from srjax.execution.internal import (
    fori_loop,
    hot_kernel,
    jax,
    jnp,
    library_of,
    map_blocks,
    select,
    settled,
    while_loop,
)
from srjax.models import Model
from srjax.models.internal import HORIZON, Window
from srjax.policies._policy import Best, Limits, Policy

if TYPE_CHECKING:
    from jax import Array

BLOCK = 512
_GRID_POINTS = {"auto": 48, "grid": 1024}
_HALVINGS = 18
# Costs this close, in relative terms, tie; the shorter time is then kept. Costs
# that differ by the second figure are plainly apart.
_TIE, _PLAIN = 1e-15, 1e-6


class ContinuousPolicy(Policy[Best]):
    """A policy with one decision, a length of time that need not be whole.

    Write `cost` or `cost_parts`, as for any `Policy`. With a `cost_slope` too, the search is many
    times quicker, and exact to about twelve digits in place of seven.

    Example:
        >>> import srjax
        >>> from srjax.policies import ContinuousPolicy
        >>> class Simple(ContinuousPolicy):
        ...     price: float
        ...     def cost(self, model, release):
        ...         return release + self.price * model.remaining(release)
        >>> best = srjax.optimize(srjax.models.Exponential(100, 0.1), Simple(price=5))
        >>> print(f"{best.release:.3f}", best.status)
        39.120 optimal
    """

    def __init_subclass__(cls) -> None:
        if cls.whole or (isinstance(cls.decisions, tuple) and len(cls.decisions) > 1):
            raise InputError(
                f"{cls.__name__} must have one continuous decision; subclass Policy for others."
            )
        super().__init_subclass__()

    def cost_slope(self, model: Model, time: Value) -> Value:
        """Shortcut hook: the derivative of a cost that has no jumps, in its decision.

        Args:
            model: The fault model.
            time: The decision, which is above 0.
        """
        raise NotImplementedError


def follow_slope(policy: Any, model: Model, limits: Limits, method: str) -> tuple[np.ndarray, ...]:
    """As `Policy.cheapest`, for a policy with a `cost_slope`."""
    ((low, high),) = limits
    minimise = functools.partial(_minimise, points=_GRID_POINTS[method])
    xp = library_of(limits)
    rows = policy, model, xp.minimum(low, HORIZON), xp.minimum(high, HORIZON)
    time, cost = map_blocks(minimise, rows, block=BLOCK if method == "auto" else BLOCK // 8)
    return xp.where(time == HORIZON, np.inf, time), cost


@hot_kernel
def _minimise(
    rows: tuple[ContinuousPolicy[Any], Model, Array, Array], *, points: int
) -> tuple[Array, Array]:
    """Compare the points where the slope turns from falling to rising, and ends that may do."""
    policy, model, low, high = rows
    offsets = Window.of(model, policy.time_origin() + low, high - low).grid(points)
    slopes = settled(policy.cost_slope(model, low + jnp.maximum(offsets, 1e-300)))
    is_rising, steps = ~(slopes <= 0), jnp.arange(points * 1.0)[:, None]
    # The last step stands for `high`.
    turns = jnp.vstack([~is_rising[:-1] & is_rising[1:], ~(slopes[-1] > 0)])
    is_first_fall = steps[1:] < jnp.where(is_rising, steps, points).min(0)
    falls = -jnp.maximum(slopes[:-1], slopes[1:]) * jnp.diff(offsets, axis=0)
    first_fall = jnp.where(is_first_fall, falls, 0.0).max(0)

    def root(left: Array, right: Array) -> Array:
        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = jnp.sqrt(bracket[0]) * jnp.sqrt(bracket[1])
            is_past = policy.cost_slope(model, low + middle) > 0
            return jnp.where(is_past, bracket[0], middle), jnp.where(is_past, middle, bracket[1])

        left, right = fori_loop(0, _HALVINGS, halve, (jnp.maximum(left, 1e-300), right))
        before, after = policy.cost_slope(model, low + jnp.stack([left, right]))
        share = jnp.clip(jnp.nan_to_num(before / (before - after)), 0.0, 1.0)
        return jnp.minimum(low + left + share * (right - left), high)

    def following(done: Array, cost: Array) -> Array:
        """Each turn from short to long, and then `low`, unless the cost plainly falls from it."""
        step = jnp.where(turns & (steps > done), steps, points).min(0)
        is_over = (done >= points) | ((step == points) & (first_fall > _PLAIN * abs(cost)))
        return jnp.where(is_over, points + 1, step)

    def consider(state: Any) -> Any:
        step, time, cost = state
        bracket = [
            jnp.where(steps[:-1] == step, ends, 0.0).sum(0) for ends in (offsets[:-1], offsets[1:])
        ]
        inner = jax.lax.cond((step < points - 1).any(), root, lambda *_: high, *bracket)
        candidate = select([step < points - 1, step < points], [inner, high], low)
        found = policy._cost(model, candidate)
        is_better = jnp.where(step < points, found < cost * (1 - _TIE), found * (1 - _TIE) <= cost)
        is_better &= step <= points
        time, cost = jnp.where(is_better, candidate, time), jnp.where(is_better, found, cost)
        return following(step, cost), time, cost

    unknown = jnp.full(low.shape, jnp.inf)
    start = following(-unknown, unknown), low, unknown
    return while_loop(lambda state: (state[0] <= points).any(), consider, start)[1:]
