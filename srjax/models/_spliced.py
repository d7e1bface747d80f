"""A version's curve: that of its testing up to a release, and then that of its field."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, library_of
from srjax.models._piecewise import Tabulated

if TYPE_CHECKING:
    from jax import Array


class Spliced(Tabulated):
    """`testing` runs up to the `release`, and then `size` times the `field`, which goes by age.

    If the release can move, the rate of the curve `sizes` is the size for a release at any time.
    """

    testing: Any = parameter()
    field: Any = parameter()
    release: Value = parameter()
    size: Value = parameter()
    sizes: Any = parameter()
    # What testing would have found after the release.
    missed: Value = parameter()

    @classmethod
    def of(cls, testing: Tabulated, field: Tabulated, release: Value, sizes: Any) -> Self:
        """Return the curves for a `release`, which `sizes` let move."""
        xp, missed = library_of(testing, field, release), testing.left_at(release)
        size = (
            xp.ones_like(missed) if sizes is None else sizes.rate_at(xp.maximum(release, sizes.end))
        )
        return cls._unchecked(
            omega=testing.omega - missed + size * field.omega,
            testing=testing,
            field=field,
            release=release + xp.zeros_like(missed),
            size=size,
            sizes=sizes,
            missed=missed,
        )

    @property
    def _moves_with_release(self) -> bool:
        return self.sizes is not None

    def _released_at(self, release: Value) -> Self:
        if self.sizes is None:
            return self
        return self.of(self.testing, self.field, release, self.sizes)._with(sizes=None)

    def so_far(self) -> Self:
        return self.of(self.testing.so_far(), self.field.so_far(), self.release, self.sizes)

    def left_at(self, t: Value) -> Any:
        in_test = self.testing.left_at(library_of(self, t).minimum(t, self.release)) - self.missed
        return in_test + self.size * self.field.left_at(t - self.release)

    def rate_at(self, t: Value) -> Any:
        in_field = self.size * self.field.rate_at(t - self.release)
        return library_of(self, t).where(t < self.release, self.testing.rate_at(t), in_field)

    def _turning_times(self, shape: tuple[int, ...]) -> Array:
        """Those of the field, and one just before the release."""
        start = jnp.broadcast_to(self.release, shape)[None]
        later = (start + self.field._turning_times(shape)) * (1 + 1e-12)
        return jnp.concatenate([start * (1 - 1e-9), later])
