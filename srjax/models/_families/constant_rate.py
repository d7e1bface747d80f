"""The constant rate family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax.execution.internal import jnp, log
from srjax.models._chart import Chart
from srjax.models._endless import EndlessModel

if TYPE_CHECKING:
    from srjax.models._curve import Times


class ConstantRate(EndlessModel):
    """M(t) = coefficient · t: no growth at all."""

    name = "constant_rate"
    search_chart = Chart((), lambda xp, x, end: {})

    def log_mean(self, t: Times) -> Times:
        return log(t)

    def log_rate(self, t: Times) -> Times:
        return jnp.zeros_like(t)
