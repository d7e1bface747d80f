"""The Fréchet family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import Value, parameter
from srjax.execution.internal import log
from srjax.models import _special as special
from srjax.models._axes import free, steps, to_zero
from srjax.models._chart import Coordinates
from srjax.models._log_time import LogTimeModel, log_time_chart

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


_AXES = (
    to_zero(13, steps(0.1, 1.6, 0.15), steps(2, 4, 0.5), low=1e-4),
    free(-60, 20, steps(-9, -3, 1), steps(-2.5, 1.5, 0.2)),
)


def _place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """x₀ → 0 is the power law t^exp(x₁)."""
    steepness = xp.expm1(x[0])
    return ((1 + steepness) * x[1] - xp.log(steepness)) / steepness, steepness


class Frechet(LogTimeModel):
    """F(t) = exp(−(t/scale)^(−shape))."""

    shape: Value = parameter("The smaller it is, the longer the last faults hide.", above=0)
    scale: Value = parameter("The time by which 37% of the faults are found.", above=0)

    name = "frechet"
    search_chart = log_time_chart(_AXES, _place, has_shape=True)
    endless_limit = "power_law"

    def location_and_steepness(self) -> tuple[Value, Value]:
        return log(self.scale), self.shape

    @staticmethod
    def standard_tails(z: Times) -> Tails:
        return special.gumbel_max_tails(z)

    @staticmethod
    def standard_log_density(z: Times) -> Times:
        return special.gumbel_min_log_density(-z)
