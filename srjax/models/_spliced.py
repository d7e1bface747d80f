"""A curve of testing up to a release, followed by a curve of the field."""

from __future__ import annotations

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from srjax._core import Value, parameter
from srjax.models._model import Model
from srjax.models._special.tails import Tails
from srjax.models._spline import spline_found


class Spliced(Model):
    """`testing` finds so many `tested` faults up to the `release`. Then `seen` faults show evenly
    over the `age`, and after that those of `field`.
    """

    testing: Any = parameter()
    release: Value = parameter()
    tested: Value = parameter()
    seen: Value = parameter()
    age: Value = parameter()
    field: Any = parameter()

    @classmethod
    def of(cls, testing: Model, release: Value, seen: Value, age: Value, field: Model) -> Self:
        """From a spline of `testing`, and NumPy arrays of its shape."""
        parts = {"testing": testing, "release": release, "seen": seen, "age": age, "field": field}
        tested = spline_found(testing, release)
        return cls._unchecked(omega=tested + seen + field.omega, tested=tested, **parts)

    @property
    def params(self) -> dict[str, Value]:
        return {"omega": self.omega}

    def log_tails(self, t: Array) -> Tails:
        in_test = self.testing.omega * self.testing._cdf(t)
        in_test = jnp.where(t < self.release, jnp.minimum(in_test, self.tested), self.tested)
        share = jnp.clip((t - self.release) / jnp.maximum(self.age, 1e-300), 0.0, 1.0)
        found, left = map(jnp.exp, self.field._tails(t - self.release - self.age))
        found = in_test + self.seen * share + self.field.omega * found
        left = self.tested - in_test + self.seen * (1 - share) + self.field.omega * left
        return jnp.log(found / self.omega), jnp.log(left / self.omega)

    def log_density(self, t: Array) -> Array:
        later = t - self.release - self.age
        in_test = jnp.log(self.testing.omega) + self.testing.log_density(t)
        ahead = jnp.log(self.field.omega) + self.field.log_density(jnp.maximum(later, 1e-9 * t))
        so_far = jnp.log(jnp.maximum(self.seen, 1e-300) / jnp.maximum(self.age, 1e-300))
        rate = jnp.select([t < self.release, later < 0], [in_test, so_far], ahead)
        return rate - jnp.log(self.omega)

    def _turning_times(self, shape: tuple[int, ...]) -> Array:
        """Those from the release on, and one just before it."""
        start = jnp.broadcast_to(self.release, shape)[None]
        later = start + self.age + self.field._turning_times(shape)
        return jnp.concatenate([start * (1 - 1e-9), start * (1 + 1e-9), later])
