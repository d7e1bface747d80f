"""The discrete Weibull family."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, log
from srjax.models import _special as special
from srjax.models._axes import REACH, SHAPE, power_law_place
from srjax.models._chart import Chart, Coordinates
from srjax.models._families.weibull import Weibull
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    location, shape = power_law_place(xp, x)
    hazard = xp.exp(xp.clip(-shape * (location + xp.log(end)), -700.0, math.log(30.0)))
    return {"b": -xp.expm1(-hazard), "shape": shape}


class DiscreteWeibull(Model):
    """F(i) = 1 − (1 − b)^(i^shape) on whole periods (Nakagawa and Osaki)."""

    b: Value = parameter("The share of the faults that the first period finds.", above=0, below=1)
    shape: Value = parameter("Above 1, the fault rate rises before it falls.", above=0)

    name = "discrete_weibull"
    discrete = True
    search_chart = Chart((SHAPE, REACH), _parameters, twin=Weibull)
    endless_limit = "power_law"

    def log_tails(self, t: Times) -> Tails:
        return special.gumbel_min_tails(self.shape * log(t) + jnp.log(-jnp.log1p(-self.b)))
