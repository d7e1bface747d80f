"""Models whose faults never run out: the limits that `unbounded` fits run towards."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import jax.numpy as jnp
from jax import Array

from srjax._elementary import log, log1p
from srjax._errors import InputError
from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._special import Tails


class _Endless(Model):
    """Held as a vast total of which almost nothing is ever found, which every cost accepts."""

    omega: ClassVar[float] = math.inf  # type: ignore[misc]
    coefficient: Value

    finite = False
    _size = "coefficient"
    _unit = 1e100

    @property
    def _total(self) -> Value:
        return self._unit + 0 * self.coefficient

    def _log_mean(self, t: Array) -> Array:
        """log M(t), for a coefficient of 1."""
        raise NotImplementedError

    def _log_rate(self, t: Array) -> Array:
        """The log intensity, for a coefficient of 1."""
        raise NotImplementedError

    def _log_tails(self, t: Array) -> Tails:
        found = self._log_mean(t) + jnp.log(self.coefficient) - math.log(self._unit)
        # Always the larger, so that differences are taken in F.
        return found, jnp.full_like(found, 1e9)

    def _log_density(self, t: Array) -> Array:
        return self._log_rate(t) + jnp.log(self.coefficient) - math.log(self._unit)

    def _time_below(self, log_rate: Callable[[Array], Array], level: Array) -> Array:
        limit = log(level / self._total)
        shape = jnp.broadcast_shapes(limit.shape, self.batch_shape)
        trend = self._log_rate(jnp.asarray(1e30)) - self._log_rate(jnp.asarray(1.0))
        time = self._first_time(lambda t: log_rate(t) <= limit, shape)[1]
        is_never = (trend > 0) | ((trend == 0) & (log_rate(jnp.ones(shape)) > limit))
        return jnp.where(is_never, jnp.inf, jnp.where(time < 1e-290, 0.0, time))

    def remaining(self, t: Value) -> Value:
        """Infinite at every time."""
        return self.found(t) + math.inf

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"{self.name} has no total of faults, so shares of it have no meaning; use `found`, "
            "`intensity` or `reliability`."
        )

    density = quantile = time_to_remaining = _refuse


_Endless.cdf = _Endless._refuse  # type: ignore[method-assign]


class MusaOkumoto(_Endless):
    """M(t) = coefficient · log(1 + rate·t): the logarithmic Poisson model (Musa and Okumoto)."""

    name = "musa_okumoto"
    rate: Value

    def _log_mean(self, t: Array) -> Array:
        return log(log1p(self.rate * t))

    def _log_rate(self, t: Array) -> Array:
        return jnp.log(self.rate) - log1p(self.rate * t)


class PowerLaw(_Endless):
    """M(t) = coefficient · t^shape (Duane; Crow's AMSAA model)."""

    name = "power_law"
    shape: Value

    def _log_mean(self, t: Array) -> Array:
        return self.shape * log(t)

    def _log_rate(self, t: Array) -> Array:
        return jnp.log(self.shape) + (self.shape - 1) * log(t)


class ConstantRate(_Endless):
    """M(t) = coefficient · t: no growth at all."""

    name = "constant_rate"

    def _log_mean(self, t: Array) -> Array:
        return log(t)

    def _log_rate(self, t: Array) -> Array:
        return jnp.zeros_like(t)
