"""What the families share that cut a location-scale distribution G off at time 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Times


class TruncatedModel(Model):
    """F(t) = (G(z) − G(z₀)) / (1 − G(z₀)), with z = (t − location)/scale and z₀ = −location/scale.

    Each family has its own form in d = z − z₀ = t/scale, because fits often sit where the plain
    difference has no digits left.
    """

    location: Value = parameter("The time of the peak in the fault rate, which may be below 0.")
    scale: Value = parameter("The width of that peak.", above=0)

    def standardise(self, t: Times) -> tuple[Times, Times, Times]:
        """z, z₀ and d at the times `t`."""
        start, distance = jnp.asarray(-self.location / self.scale), t * (1 / self.scale)
        return start + distance, start, distance
