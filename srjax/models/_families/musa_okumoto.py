"""The Musa-Okumoto family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log, log1p
from srjax.models._axes import FINE_RATE, rate_from
from srjax.models._chart import Chart
from srjax.models._endless import EndlessModel

if TYPE_CHECKING:
    from srjax.models._curve import Times


class MusaOkumoto(EndlessModel):
    """M(t) = coefficient · log(1 + rate·t): the logarithmic Poisson model (Musa and Okumoto)."""

    rate: Value = parameter("The fault rate has halved by the time 1 / rate.", above=0)

    name = "musa_okumoto"
    search_chart = Chart((FINE_RATE,), rate_from)

    def log_mean(self, t: Times) -> Times:
        return log(log1p(self.rate * t))

    def log_rate(self, t: Times) -> Times:
        return jnp.log(self.rate) - log1p(self.rate * t)
