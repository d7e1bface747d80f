"""The Weibull family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import log
from srjax.models import _special as special
from srjax.models._axes import REACH, SHAPE, power_law_place
from srjax.models._log_time import LogTimeModel, log_time_chart

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class Weibull(LogTimeModel):
    """F(t) = 1 − exp(−(t/scale)^shape)."""

    shape: Value = parameter("Above 1, the fault rate rises before it falls.", above=0)
    scale: Value = parameter("The time by which 63% of the faults are found.", above=0)

    name = "weibull"
    search_chart = log_time_chart((SHAPE, REACH), power_law_place, has_shape=True)
    endless_limit = "power_law"

    def location_and_steepness(self) -> tuple[Value, Value]:
        return log(self.scale), self.shape

    @staticmethod
    def standard_tails(z: Times) -> Tails:
        return special.gumbel_min_tails(z)

    @staticmethod
    def standard_log_density(z: Times) -> Times:
        return special.gumbel_min_log_density(z)
