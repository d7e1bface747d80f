"""The negative binomial family."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import FINE_RATE, chance_from
from srjax.models._chart import Chart
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class NegativeBinomial(Model):
    """F(i) = 1 − (1 + b·i)(1 − b)^i on whole periods: the discrete delayed S-shaped model."""

    b: Value = parameter("The chance per period of each of two steps to a find.", above=0, below=1)

    name = "negative_binomial"
    discrete = True
    search_chart = Chart((FINE_RATE,), chance_from)
    endless_limit = "power_law"

    def log_tails(self, t: Times) -> Tails:
        return special.survival_tails(
            special.log1p_minus_x(self.b * t) + t * special.log1p_minus_x(-jnp.asarray(self.b))
        )
