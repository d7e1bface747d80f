"""The truncated Gumbel family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax.execution.internal import jnp
from srjax.models import _special as special
from srjax.models._axes import EARLY, log_expm1, size, steps, to_zero
from srjax.models._chart import Chart, Coordinates
from srjax.models._truncated import TruncatedModel

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


_AXES = (
    size(30, low=1e-4),
    to_zero(1e3, EARLY, steps(0.06, 0.96, 0.06), [1.1, 1.3, 1.6, 2, 3], low=1e-8),
)


def _parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₁ → 0 is exponential decay, and x₀ → 0 exponential growth."""
    rate = xp.expm1(x[0])
    log_weight = log_expm1(xp, xp.exp(x[0]) * x[1]) - xp.log(-xp.expm1(-rate))
    return {"location": end * log_weight / rate, "scale": end / rate}


class TruncatedGumbelMax(TruncatedModel):
    """G(z) = exp(−e^(−z)), the extreme value distribution of maxima, cut off at time 0."""

    name = "truncated_gumbel_max"
    search_chart = Chart(_AXES, _parameters)

    def log_tails(self, t: Times) -> Tails:
        z, start, distance = self.standardise(t)
        (below, above), above_start = (
            special.gumbel_max_tails(z),
            special.gumbel_max_tails(start)[1],
        )
        gap = special.gumbel_min_tails(special.log1mexp(-distance) - start)[0]
        return below + gap - above_start, above - above_start

    def log_density(self, t: Times) -> Times:
        z, start, _ = self.standardise(t)
        return (
            special.gumbel_min_log_density(-z)
            - special.gumbel_max_tails(start)[1]
            - jnp.log(self.scale)
        )
