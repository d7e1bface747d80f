"""The delayed S-shaped family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log
from srjax.models import _special as special
from srjax.models._axes import FINE_RATE, rate_from
from srjax.models._chart import Chart
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class DelayedS(Model):
    """F(t) = 1 − (1 + rate·t) e^(−rate·t) (Yamada, Ohba and Osaki)."""

    rate: Value = parameter("Faults are found fastest at the time 1 / rate.", above=0)

    name = "delayed_s"
    search_chart = Chart((FINE_RATE,), rate_from)
    endless_limit = "power_law"

    def log_tails(self, t: Times) -> Tails:
        return special.survival_tails(special.log1p_minus_x(jnp.minimum(self.rate * t, 1e300)))

    def log_density(self, t: Times) -> Times:
        return 2 * jnp.log(self.rate) + log(t) - self.rate * t
