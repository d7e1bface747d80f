"""One family that can stand for a member of any other.

Draws from many families then share one compiled search. The log cumulative hazard is linear in
log time between fixed knots, which is exact for the exponential and the Weibull.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value, parameter
from srjax.execution.internal import log
from srjax.models._model import Model, numbered_family
from srjax.models._special.tails import Tails, gumbel_min_log_density, gumbel_min_tails

# In log(time / end), and closest just after the end of the data, where decisions fall.
KNOTS = np.concatenate([[-3, -1.6, -0.9, -0.45, -0.15], 0.2 * np.sinh(np.linspace(0, 4.3, 24))])
_SLOPES = tuple(f"slope_{index}" for index in range(len(KNOTS) - 1))
_WIDTHS = np.diff(KNOTS)
_REACHES = list(zip([-np.inf, *0 * _WIDTHS[1:]], [*_WIDTHS[:-1], np.inf], strict=True))


class _Spline(Model):
    end: Value = parameter("The end of the data.", above=0)
    first: Value = parameter("The log cumulative hazard at the first knot.")

    def _height(self, t: Array) -> tuple[Array, Array]:
        """The log cumulative hazard, and its slope in log time."""
        place = log(t) - jnp.log(self.end)
        height, steepness = self.first, 0.0
        for name, knot, (low, high) in zip(_SLOPES, KNOTS, _REACHES, strict=False):
            height += getattr(self, name) * jnp.clip(place - knot, low, high)
            steepness = jnp.where(place - knot >= low, getattr(self, name), steepness)  # type: ignore[assignment]
        return height, steepness  # type: ignore[return-value]

    def log_tails(self, t: Array) -> Tails:
        return gumbel_min_tails(self._height(t)[0])

    def log_density(self, t: Array) -> Array:
        height, steepness = self._height(t)
        return gumbel_min_log_density(height) + log(steepness / t)


Spline = numbered_family(
    "Spline", _Spline, "all families", {name: parameter(above=0) for name in _SLOPES}
)


def spline_through(omega: np.ndarray, end: Value, heights: np.ndarray) -> Model:
    """The members with these log cumulative hazards at the knots, a row each."""
    slopes = np.maximum(np.diff(heights) / _WIDTHS, 1e-9).T
    values = {"omega": omega, "end": end + 0 * omega, "first": heights[:, 0]}
    return Spline._unchecked(**values, **dict(zip(_SLOPES, slopes, strict=True)))
