"""Models whose faults never run out: the limits that `unbounded` fits run towards."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from srjax._core import InputError, Value, parameter
from srjax.execution.internal import jax, jnp
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class EndlessModel(Model):
    """A family with no total of faults: M(t) = coefficient · exp(`log_mean(t)`).

    Its rate must have at most one peak. `omega` is inf, and `cdf`, `density`,
    `quantile` and `time_to_remaining` are refused.
    """

    omega: ClassVar[float] = math.inf  # type: ignore[misc]
    coefficient: Value = parameter("What multiplies the curve.", above=0)

    finite = False
    _size = "coefficient"
    # It is held as a vast total of which almost nothing is ever found, which every cost accepts.
    _unit = 1e100

    def __init_subclass__(cls) -> None:
        if "cdf" in vars(cls):
            raise InputError(
                f"{cls.__name__} has no total of faults, so give it `log_mean`, not `cdf`."
            )
        super().__init_subclass__()
        if cls._writer("log_mean", "log_rate") is not cls._writer("log_rate"):
            cls.log_rate = EndlessModel.log_rate  # type: ignore[method-assign]

    def log_mean(self, t: Times) -> Times:
        """Hook: log M at the times `t`, for a coefficient of 1, in JAX."""
        raise InputError(f"{type(self).__name__} has no curve; give it a `log_mean`.")

    def log_rate(self, t: Times) -> Times:
        """Hook: the log intensity at `t`, for a coefficient of 1. By default, from M."""
        value, slope = jax.jvp(self.log_mean, (t,), (jnp.ones_like(t),))
        return value + jnp.log(slope)

    @property
    def _total(self) -> Value:
        return self._unit + 0 * self.coefficient

    def log_tails(self, t: Times) -> Tails:
        found = self.log_mean(t) + jnp.log(self.coefficient) - math.log(self._unit)
        # Always the larger, so that differences are taken in F.
        return found, jnp.full_like(found, 1e9)

    def log_density(self, t: Times) -> Times:
        return self.log_rate(t) + jnp.log(self.coefficient) - math.log(self._unit)

    def remaining(self, t: Value) -> Value:
        """Infinite at every time `t`."""
        return self.found(t) + math.inf

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"{self.name} has no total of faults, so shares of it have no meaning; use `found`, "
            "`intensity` or `reliability`."
        )

    cdf = density = quantile = time_to_remaining = _refuse
