"""One family that can stand for a member of any other.

Draws from many families then share one compiled search. The log cumulative hazard is linear in
log time between fixed knots, which is exact for the exponential and the Weibull.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._domains import POSITIVE, REAL
from srjax._elementary import log
from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._special import Tails, gumbel_min_log_density, gumbel_min_tails

# In log(time / end), and closest just after the end of the data, where decisions fall.
KNOTS = np.concatenate([[-3, -1.6, -0.9, -0.45, -0.15], 0.2 * np.sinh(np.linspace(0, 4.3, 24))])
_SLOPES = tuple(f"slope_{index}" for index in range(len(KNOTS) - 1))
_WIDTHS = np.diff(KNOTS)
_REACHES = list(zip([-np.inf, *0 * _WIDTHS[1:]], [*_WIDTHS[:-1], np.inf], strict=True))


class _Spline(Model):
    end: Value
    first: Value

    def _height(self, t: Array) -> tuple[Array, Array]:
        """The log cumulative hazard, and its slope in log time."""
        place = log(t) - jnp.log(self.end)
        height, steepness = self.first, 0.0
        for name, knot, (low, high) in zip(_SLOPES, KNOTS, _REACHES, strict=False):
            height += getattr(self, name) * jnp.clip(place - knot, low, high)
            steepness = jnp.where(place - knot >= low, getattr(self, name), steepness)  # type: ignore[assignment]
        return height, steepness  # type: ignore[return-value]

    def _log_tails(self, t: Array) -> Tails:
        return gumbel_min_tails(self._height(t)[0])

    def _log_density(self, t: Array) -> Array:
        height, steepness = self._height(t)
        return gumbel_min_log_density(height) + log(steepness / t)


Spline: Any = type(
    "Spline",
    (_Spline,),
    {
        "__module__": __name__,
        "__annotations__": dict.fromkeys(_SLOPES, Value),
        "domains": {"omega": POSITIVE, "end": POSITIVE, "first": REAL}
        | dict.fromkeys(_SLOPES, POSITIVE),
    },
)
# Named afterwards, which keeps it out of the families that a user can choose.
Spline.name = "all families"


def spline_through(omega: np.ndarray, end: Value, heights: np.ndarray) -> Model:
    """The members with these log cumulative hazards at the knots, a row each."""
    slopes = np.maximum(np.diff(heights) / _WIDTHS, 1e-9).T
    values = {"omega": omega, "end": end + 0 * omega, "first": heights[:, 0]}
    return Spline._unchecked(**values, **dict(zip(_SLOPES, slopes, strict=True)))
