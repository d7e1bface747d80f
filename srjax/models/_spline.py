"""One family that can stand for any future, even one whose rate has many peaks.

Futures of every kind then share one compiled search. The log cumulative hazard is linear in
log time between fixed knots, which is exact for the exponential and the Weibull.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value, parameter
from srjax.execution.internal import library_of, log, running, settled
from srjax.models._model import Model, numbered_family
from srjax.models._special.tails import Tails, gumbel_min_log_density, gumbel_min_tails

if TYPE_CHECKING:
    from jaxtyping import Float

# In log(time / end), and closest just after the end of the data, where decisions fall.
KNOTS = np.concatenate([[-3, -1.6, -0.9, -0.45, -0.15], 0.2 * np.sinh(np.linspace(0, 4.3, 24))])
# Even slots hold at most one knot each, so a place's last knot is that of its slot, or the next.
_SLOT = 0.9 * np.diff(KNOTS).min()
_KNOT_IN = np.searchsorted(KNOTS[1:-1], np.arange(KNOTS[0], KNOTS[-1], _SLOT) - 1e-9).astype(
    np.int32
)
_HEIGHTS = tuple(f"height_{index}" for index in range(len(KNOTS)))
_LEAST_SLOPE = 1e-9


class _Spline(Model):
    end: Value = parameter("The end of the data.", above=0)

    def _height(self, t: Array) -> tuple[Array, Array]:
        """The log cumulative hazard, and its slope in log time.

        Looking the knot up compiles far sooner than a sum over all of them.
        """
        heights = jnp.stack(jnp.broadcast_arrays(*(getattr(self, name) for name in _HEIGHTS)))
        count = math.prod(heights.shape[1:])
        member = jnp.arange(count, dtype=jnp.int32).reshape(heights.shape[1:])
        place = log(t) - jnp.log(self.end)
        slot = jnp.clip((jax.lax.stop_gradient(place) - KNOTS[0]) / _SLOT, 0, len(_KNOT_IN) - 1)
        # A loop that looks anything up is not vectorised, so each does nothing else.
        knot = _look_up(_KNOT_IN, settled(slot.astype(jnp.int32)))
        knot = settled(jnp.minimum(knot + (place >= _look_up(KNOTS[1:], knot)), len(KNOTS) - 2))
        low, high = (_look_up(heights.ravel(), member + count * (knot + side)) for side in (0, 1))
        slope = jnp.maximum((high - low) * _look_up(1 / np.diff(KNOTS), knot), _LEAST_SLOPE)
        return settled(low + slope * (place - _look_up(KNOTS, knot))), slope

    def log_tails(self, t: Array) -> Tails:
        return gumbel_min_tails(self._height(t)[0])

    def log_density(self, t: Array) -> Array:
        height, steepness = self._height(t)
        return gumbel_min_log_density(height) + log(steepness / t)

    def _turning_times(self, shape: tuple[int, ...]) -> Array:
        # The rate jumps at a knot, so both of its sides count.
        sides = np.exp(np.add.outer(KNOTS, [-1e-9, 1e-9])).reshape(-1, *[1] * len(shape))
        return sides * jnp.broadcast_to(self.end, shape)


def _look_up(table: Any, index: Array) -> Array:
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


Spline = numbered_family(
    "Spline", _Spline, "spline", {name: parameter("A log cumulative hazard.") for name in _HEIGHTS}
)


def spline_of(faults: Float[np.ndarray, "*batch stretch"], end: Value) -> Model:
    """The members that expect these faults before the first knot, between knots, and after."""
    xp = library_of(faults)
    # With the stretches first, every step runs over whole rows.
    faults = xp.moveaxis(faults, -1, 0).copy()
    found, left = running(xp.add, faults[:-1]), running(xp.add, faults[:0:-1])[::-1]
    omega = found[0] + left[0]
    # log(ω / left), in a form that keeps its digits at both ends.
    heights = xp.log(xp.maximum(xp.log1p(found / xp.maximum(left, 1e-250 * omega)), 1e-250))
    # A slope that was raised when the spline is used would leave a step down at the next knot.
    rise = 2 * _LEAST_SLOPE * KNOTS.reshape(-1, *[1] * omega.ndim)
    heights = running(xp.maximum, heights - rise) + rise
    values = {"omega": omega, "end": end + 0 * omega}
    return Spline._unchecked(**values, **dict(zip(_HEIGHTS, heights, strict=True)))


def spline_found(spline: Model, t: np.ndarray) -> np.ndarray:
    """M(t) of members that `spline_of` made, in NumPy, so that no shape needs a compile."""
    values = spline.params
    heights = np.stack([values[name] for name in _HEIGHTS], -1)
    place = np.log(np.maximum(t, 1e-300) / values["end"])
    knot = np.clip(np.searchsorted(KNOTS, place, "right") - 1, 0, len(KNOTS) - 2)
    low, high = (np.take_along_axis(heights, knot[..., None] + side, -1)[..., 0] for side in (0, 1))
    height = low + (high - low) / np.diff(KNOTS)[knot] * (place - KNOTS[knot])
    return -values["omega"] * np.expm1(-np.exp(np.minimum(height, 700.0))) * (t > 0)
