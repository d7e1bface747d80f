"""Families in which the logarithm of the detection time has a location and a scale."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from srjax._elementary import log
from srjax._parameters import Value
from srjax.models import _special
from srjax.models._base import Model
from srjax.models._special import Tails


class Standard(NamedTuple):
    """A distribution G on the whole line."""

    tails: Callable[[Array], Tails]
    log_density: Callable[[Array], Array]


class LogTime(NamedTuple):
    """F(t) = G(steepness · (log t − location)), which stays finite where e^location would not."""

    standard: Standard
    location: Value
    steepness: Value

    def _log_tails(self, t: Array) -> Tails:
        return self.standard.tails((log(t) - self.location) * self.steepness)

    def _log_density(self, t: Array) -> Array:
        log_t = log(t)
        z = (log_t - self.location) * self.steepness
        return self.standard.log_density(z) + jnp.log(self.steepness) - log_t


class LogTimeModel(Model):
    _standard: ClassVar[Standard]

    def _curve(self) -> LogTime:
        values = self.params
        if "shape" in values:
            return LogTime(self._standard, log(values["scale"]), values["shape"])
        return LogTime(self._standard, values["location"], 1 / values["scale"])

    def _log_tails(self, t: Array) -> Tails:
        return self._curve()._log_tails(t)

    def _log_density(self, t: Array) -> Array:
        return self._curve()._log_density(t)


class Weibull(LogTimeModel):
    """F(t) = 1 − exp(−(t/scale)^shape)."""

    name = "weibull"
    shape: Value
    scale: Value

    _standard = Standard(_special.gumbel_min_tails, _special.gumbel_min_log_density)


class Frechet(LogTimeModel):
    """F(t) = exp(−(t/scale)^(−shape))."""

    name = "frechet"
    shape: Value
    scale: Value

    _standard = Standard(_special.gumbel_max_tails, lambda z: _special.gumbel_min_log_density(-z))


class Lognormal(LogTimeModel):
    """F(t) = Φ((log t − location)/scale)."""

    name = "lognormal"
    location: Value
    scale: Value

    _standard = Standard(_special.normal_tails, lambda z: -0.5 * z * z - _special.LOG_ROOT_TWO_PI)


class Loglogistic(LogTimeModel):
    """F(t) = 1 / (1 + exp(−(log t − location)/scale))."""

    name = "loglogistic"
    location: Value
    scale: Value

    _standard = Standard(_special.logistic_tails, lambda z: jnp.add(*_special.logistic_tails(z)))
