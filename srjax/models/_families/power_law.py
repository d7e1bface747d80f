"""The power law family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log
from srjax.models._axes import SHAPE
from srjax.models._chart import Chart
from srjax.models._endless import EndlessModel

if TYPE_CHECKING:
    from srjax.models._curve import Times


class PowerLaw(EndlessModel):
    """M(t) = coefficient · t^shape (Duane; Crow's AMSAA model)."""

    shape: Value = parameter("Below 1, faults get rarer.", above=0)

    name = "power_law"
    search_chart = Chart((SHAPE,), lambda xp, x, end: {"shape": xp.exp(x[0])})

    def log_mean(self, t: Times) -> Times:
        return self.shape * log(t)

    def log_rate(self, t: Times) -> Times:
        return jnp.log(self.shape) + (self.shape - 1) * log(t)
