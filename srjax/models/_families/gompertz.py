"""The Gompertz family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import log_expm1, size, steps, to_zero
from srjax.models._chart import Chart, Coordinates
from srjax.models._truncated import TruncatedModel

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


_AXES = (size(30), to_zero(40, steps(0.08, 1.2, 0.08), steps(1.4, 2, 0.2), [2.5, 3, 4, 5, 7, 10]))


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₀ → 0 is exponential decay. x₁ sets the total hazard at the end; at 0, growth."""
    rate = xp.expm1(x[0])
    log_weight = log_expm1(xp, xp.exp(x[0]) * x[1]) - log_expm1(xp, rate)
    return {"location": -end * log_weight / rate, "scale": end / rate}


class Gompertz(TruncatedModel):
    """G(z) = 1 − exp(−e^z), the extreme value distribution of minima, cut off at time 0."""

    name = "gompertz"
    search_chart = Chart(_AXES, _parameters)

    def log_tails(self, t: Times) -> Tails:
        z, _, distance = self.standardise(t)
        return special.gumbel_min_tails(z + special.log1mexp(-distance))

    def log_density(self, t: Times) -> Times:
        # The same cap as on the hazard, which would otherwise be overtaken far out.
        z = jnp.minimum(self.standardise(t)[0], 300.0)
        return z + Gompertz.log_tails(self, t)[1] - jnp.log(self.scale)
