"""Draws of a curve, for a cost that must be averaged over them since it is not linear."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

from srjax._core import Value, parameter
from srjax.execution.internal import jax
from srjax.models._piecewise import Tabulated

if TYPE_CHECKING:
    from jax import Array

# All draws have the same times, so each time is looked up once.
_SHARED = ("start", "end", "scale", "release")


class Averaged(Tabulated):
    """It is the `mean` curve, but a policy prices each of its `draws`, along a last axis."""

    mean: Any = parameter()
    draws: Any = parameter()

    @classmethod
    def of(cls, mean: Tabulated, draws: Tabulated) -> Self:
        """Return it for a flat batch."""
        draws = jax.tree.map_with_path(
            lambda path, leaf: leaf[:, :1] if path[-1].name in _SHARED else leaf, draws
        )
        return cls._unchecked(omega=mean.omega, mean=mean, draws=draws)

    @property
    def _is_one_curve(self) -> bool:
        return False

    def _block(self, rows: int) -> int:
        return max(rows // self.draws.omega.shape[-1], 1)

    def left_at(self, t: Value) -> Any:
        return self.mean.left_at(t)

    def rate_at(self, t: Value) -> Any:
        return self.mean.rate_at(t)

    def _turning_times(self, shape: tuple[int, ...]) -> Array:
        return self.mean._turning_times(shape)
