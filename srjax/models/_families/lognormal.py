"""The lognormal family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import Value, parameter
from srjax.models import _special as special
from srjax.models._axes import free, steps, to_zero
from srjax.models._chart import Coordinates
from srjax.models._log_time import LogTimeModel, log_time_chart

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


_AXES = (
    to_zero(26, [0.03, 0.1], steps(0.2, 1.6, 0.2), steps(2, 7, 0.7), low=1e-4),
    free(-20, 20, steps(-4.5, -2.4, 0.3), steps(-2.2, 2, 0.2)),
)


def _place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """The density of u = log t is ∝ exp(slope·u − bend·u²/2); no bend is the power law."""
    bend, slope = xp.expm1(x[0]), xp.sinh(x[1]) * xp.exp(0.5 * x[0])
    return slope / bend, xp.sqrt(bend)


class Lognormal(LogTimeModel):
    """F(t) = Φ((log t − location)/scale)."""

    location: Value = parameter("The logarithm of the median time to find a fault.")
    scale: Value = parameter("The spread of the logarithm of that time.", above=0)

    name = "lognormal"
    search_chart = log_time_chart(_AXES, _place, has_shape=False)
    endless_limit = "power_law"

    def location_and_steepness(self) -> tuple[Value, Value]:
        return self.location, 1 / self.scale

    @staticmethod
    def standard_tails(z: Times) -> Tails:
        return special.normal_tails(z)

    @staticmethod
    def standard_log_density(z: Times) -> Times:
        return -0.5 * z * z - special.LOG_ROOT_TWO_PI
