"""What really happened, as a model on which any policy can price a decision."""

from __future__ import annotations

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value, parameter
from srjax.data import FaultData
from srjax.data.internal import coarsen
from srjax.models import Model

STEPS = 1024


class Recorded(Model):
    """A record's faults, spread evenly within at most `STEPS` periods, and none after its end."""

    edges: Value = parameter("When the periods begin and end.", at_least=0)
    shares: Value = parameter("The share of the faults found by each edge.", at_least=0)

    @classmethod
    def of(cls, data: FaultData) -> Self:
        ends, counts = coarsen(data, STEPS)
        # Empty periods after the end give every record one shape, which compiles once.
        spare = np.arange(1, STEPS + 2 - len(ends))
        edges = np.concatenate([[0.0], ends, data.end * (1 + spare)])
        shares = np.concatenate([[0.0], counts.cumsum() / data.faults, np.ones(len(spare))])
        return cls._unchecked(omega=np.float64(data.faults), edges=edges, shares=shares)

    @property
    def params(self) -> dict[str, Value]:
        """The two tables are no batch."""
        return {"omega": self.omega}

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        share = jnp.interp(t, self.edges, self.shares)
        return jnp.log(share), jnp.log1p(-share)

    def log_density(self, t: Array) -> Array:
        period = jnp.clip(jnp.searchsorted(self.edges, t) - 1, 0, STEPS)
        return jnp.log(jnp.maximum(jnp.diff(self.shares) / jnp.diff(self.edges), 1e-300))[period]
