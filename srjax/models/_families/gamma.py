"""The gamma family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log
from srjax.models import _special as special
from srjax.models._axes import SHAPE, size
from srjax.models._chart import Chart, Coordinates
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"shape": xp.exp(x[0]), "rate": xp.expm1(x[1]) / end}


class Gamma(Model):
    """F(t) = P(shape, rate·t), the regularised lower incomplete gamma function."""

    shape: Value = parameter("Above 1, the fault rate rises before it falls.", above=0)
    rate: Value = parameter("The mean time to find a fault is shape / rate.", above=0)

    name = "gamma"
    search_chart = Chart((SHAPE, size(40)), _parameters)
    endless_limit = "power_law"

    def log_tails(self, t: Times) -> Tails:
        x = jnp.clip(self.rate * t, 1e-305, 1e300)
        return special.gamma_tails(jnp.asarray(self.shape), x, jnp.log(self.rate) + log(t))

    def log_density(self, t: Times) -> Times:
        constant = self.shape * jnp.log(self.rate) - special.log_gamma(jnp.asarray(self.shape))
        return constant + (self.shape - 1) * log(t) - self.rate * t
