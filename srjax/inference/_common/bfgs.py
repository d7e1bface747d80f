"""BFGS for many climbs side by side, each with one evaluation a step. Pure JAX.

A line search would keep the others waiting. So a step is cut to a radius, which shrinks when the
step fails, and every trial improves the curvature, with Powell's damping. Climbs lie along the last
axis. A coordinate whose slope is always 0 never moves.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import settled, summed

if TYPE_CHECKING:
    from jaxtyping import Float

Objective = Callable[[Array], tuple[Array, Array]]
"""From points to their log-likelihoods per fault, and the slopes of those."""

SETTLED_SLOPE = 1e-4
"""A climb that stops steeper than this has failed."""

_FLAT_SLOPE, _LEAST_RADIUS, _MOST_RADIUS = 1e-7, 1e-11, 8.0
_LEAST_BEND = 0.2


class Climbs(NamedTuple):
    """`spread` estimates the inverse curvature, and `pace` is the recent gain per step."""

    x: Float[Array, "axis climb"]
    value: Float[Array, " climb"]
    slope: Float[Array, "axis climb"]
    spread: Float[Array, "axis axis climb"]
    radius: Float[Array, " climb"]
    pace: Float[Array, " climb"]

    @property
    def steepness(self) -> Array:
        return abs(self.slope).max(0)

    @property
    def is_moving(self) -> Array:
        return ~(self.steepness <= _FLAT_SLOPE) & (self.radius > _LEAST_RADIUS)


def with_slopes(per_fault: Callable[..., Array]) -> Callable[..., tuple[Array, Array]]:
    """From a function of one point, by autodiff. Any other argument also has a column a climb."""
    return jax.vmap(jax.value_and_grad(per_fault), -1, -1)


def ascend(
    objective: Objective,
    start: Float[Array, "axis climb"],
    steps: Value,
    goes_on: Callable[[Climbs], Array] = lambda climbs: climbs.is_moving.any(),
) -> Climbs:
    """Climb for at most so many `steps`. The first is to the start itself."""
    ones = jnp.ones(start.shape[1])
    spread = jnp.eye(len(start))[..., None] * ones
    first = Climbs(start, -jnp.inf * ones, jnp.full_like(start, jnp.nan), spread, ones, ones)
    return jax.lax.while_loop(
        lambda state: (state[0] <= steps) & goes_on(state[1]),
        lambda state: (state[0] + 1, _step(objective, state[1], state[0] == 0)),
        (0, first),
    )[1]


def _step(objective: Objective, now: Climbs, is_first: Value) -> Climbs:
    is_moving = now.is_moving
    slope = settled(jnp.where(is_first, 0.0, now.slope))
    way = summed(now.spread * slope[:, None])
    length = settled(jnp.sqrt(summed(way * way)))
    share = settled(jnp.where(length > now.radius, now.radius / length, 1.0))
    move = settled(share * way)
    value, later = settled(objective(now.x + move))
    rise, bend = summed(slope * move), summed((slope - later) * move)

    is_sound = jnp.isfinite(value + bend) & is_moving
    # The estimate itself expects a bend of `share * rise`.
    expected = share * rise
    kept = jnp.where(
        bend < _LEAST_BEND * expected, (1 - _LEAST_BEND) * expected / (expected - bend), 1.0
    )
    bend = kept * bend + (1 - kept) * expected
    # A trial far down a cliff says little about the curvature here.
    is_telling = is_sound & (bend > 1e-300) & (value > now.value - 100 * rise - 1e-13)
    kept, inverse = settled((kept, jnp.where(is_telling, 1 / bend, 0.0)))
    change = settled(
        jnp.where(is_telling, kept * (slope - later) + (1 - kept) * share * slope, 0.0)
    )
    image = summed(now.spread * change[:, None])
    other = settled(inverse * (0.5 * (1 + inverse * summed(image * change)) * move - image))
    spread = now.spread + move[:, None] * other + other[:, None] * move

    # Rounding hides the last gains, so then a slope that has not turned too far counts as one.
    is_level = (value > now.value - 1e-15 * (1 + abs(value))) & (bend < 1.9 * rise)
    is_better = settled(is_sound & ((value > now.value) | is_level))
    size = share * length
    radius = jnp.where(is_better, jnp.clip(2 * size, now.radius, _MOST_RADIUS), 0.3 * size)
    gain = jnp.where(is_better & ~is_first, value - now.value, 0.0)
    return Climbs(
        jnp.where(is_better, now.x + move, now.x),
        jnp.where(is_better, value, now.value),
        jnp.where(is_better, later, now.slope),
        spread,
        jnp.where(is_moving, radius, now.radius),
        jnp.where(is_first, 1e-3, 0.75 * now.pace + 0.25 * gain),
    )
