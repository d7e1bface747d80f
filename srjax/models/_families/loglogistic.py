"""The loglogistic family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import REACH, SHAPE, power_law_place
from srjax.models._log_time import LogTimeModel, log_time_chart

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class Loglogistic(LogTimeModel):
    """F(t) = 1 / (1 + exp(−(log t − location)/scale))."""

    location: Value = parameter("The logarithm of the median time to find a fault.")
    scale: Value = parameter("The spread of the logarithm of that time.", above=0)

    name = "loglogistic"
    search_chart = log_time_chart((SHAPE, REACH), power_law_place, has_shape=False)
    endless_limit = "power_law"

    def location_and_steepness(self) -> tuple[Value, Value]:
        return self.location, 1 / self.scale

    @staticmethod
    def standard_tails(z: Times) -> Tails:
        return special.logistic_tails(z)

    @staticmethod
    def standard_log_density(z: Times) -> Times:
        return jnp.add(*special.logistic_tails(z))
