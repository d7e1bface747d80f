"""The exponential family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import FINE_RATE, rate_from
from srjax.models._chart import Chart
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class Exponential(Model):
    """F(t) = 1 − e^(−rate·t) (Goel and Okumoto).

    Example:
        >>> from srjax.models import Exponential
        >>> print(Exponential(omega=100, rate=0.1).remaining([0, 10]).round(2))
        [100.    36.79]
    """

    rate: Value = parameter("The share of the faults left that is found per unit of time.", above=0)

    name = "exponential"
    search_chart = Chart((FINE_RATE,), rate_from)
    endless_limit = "constant_rate"

    def log_tails(self, t: Times) -> Tails:
        return special.survival_tails(-self.rate * t)

    def log_density(self, t: Times) -> Times:
        return jnp.log(self.rate) - self.rate * t
