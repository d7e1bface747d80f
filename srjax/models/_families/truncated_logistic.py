"""The truncated logistic family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import EARLY, log_expm1, size, steps
from srjax.models._chart import Axis, Chart, Coordinates
from srjax.models._truncated import TruncatedModel

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


_AXES = (
    size(30),
    Axis(1e-8, 1 - 1e-6, (1e-6, *EARLY, *steps(0.06, 0.96, 0.06), 1 - 1e-6), ends_at_zero=True),
)


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₁ is about the peak's place in the data: 0 is exponential decay, and 1 growth."""
    rate, width = xp.expm1(x[0]), xp.exp(x[0])
    log_odds = log_expm1(xp, width * x[1]) - xp.log(-xp.expm1(-width * (1 - x[1])))
    return {"location": end * log_odds / rate, "scale": end / rate}


class TruncatedLogistic(TruncatedModel):
    """The logistic distribution, cut off at time 0: Ohba's inflection S-shaped model."""

    name = "truncated_logistic"
    search_chart = Chart(_AXES, _parameters)

    def log_tails(self, t: Times) -> Tails:
        z, start, distance = self.standardise(t)
        below, above = special.logistic_tails(z)
        return special.log1mexp(-distance) + below, above - special.logistic_tails(start)[1]

    def log_density(self, t: Times) -> Times:
        z, start, _ = self.standardise(t)
        return (
            jnp.add(*special.logistic_tails(z))
            - special.logistic_tails(start)[1]
            - jnp.log(self.scale)
        )
