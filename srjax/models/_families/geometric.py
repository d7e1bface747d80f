"""The geometric family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import FINE_RATE, chance_from
from srjax.models._chart import Chart
from srjax.models._families.exponential import Exponential
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class Geometric(Model):
    """F(i) = 1 − (1 − b)^i on whole periods: the discrete Goel-Okumoto model."""

    b: Value = parameter("The chance that a period finds a fault that is left.", above=0, below=1)

    name = "geometric"
    discrete = True
    search_chart = Chart((FINE_RATE,), chance_from, twin=Exponential)
    endless_limit = "constant_rate"

    def log_tails(self, t: Times) -> Tails:
        return special.survival_tails(t * jnp.log1p(-self.b))
