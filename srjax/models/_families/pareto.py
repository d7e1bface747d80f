"""The Pareto family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log1p
from srjax.models import _special as special
from srjax.models._axes import size
from srjax.models._chart import Chart, Coordinates
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₀ → 0 is the exponential. x₁ sets the total hazard at the end; at 0, Musa-Okumoto."""
    return {"shape": xp.expm1(x[1]) / x[0], "scale": end / xp.expm1(x[0])}


class Pareto(Model):
    """F(t) = 1 − (1 + t/scale)^(−shape): Lomax's distribution (Littlewood)."""

    shape: Value = parameter("The smaller it is, the longer the last faults hide.", above=0)
    scale: Value = parameter("The time over which detection slows to half its pace.", above=0)

    name = "pareto"
    search_chart = Chart((size(200), size(40)), _parameters)
    endless_limit = "musa_okumoto"

    def log_tails(self, t: Times) -> Tails:
        return special.survival_tails(-self.shape * log1p(t * (1 / self.scale)))

    def log_density(self, t: Times) -> Times:
        return jnp.log(self.shape / self.scale) - (self.shape + 1) * log1p(t * (1 / self.scale))
