"""Continuous families defined by a detection rate."""

import jax.numpy as jnp
from jax import Array

from srjax._elementary import log, log1p
from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._incomplete_gamma import gamma_tails, log_gamma
from srjax.models._special import Tails, log1p_minus_x, survival_tails


class Exponential(Model):
    """F(t) = 1 − e^(−rate·t) (Goel and Okumoto)."""

    name = "exponential"
    rate: Value

    def _log_tails(self, t: Array) -> Tails:
        return survival_tails(-self.rate * t)

    def _log_density(self, t: Array) -> Array:
        return jnp.log(self.rate) - self.rate * t


class DelayedS(Model):
    """F(t) = 1 − (1 + rate·t) e^(−rate·t) (Yamada, Ohba and Osaki)."""

    name = "delayed_s"
    rate: Value

    def _log_tails(self, t: Array) -> Tails:
        return survival_tails(log1p_minus_x(jnp.minimum(self.rate * t, 1e300)))

    def _log_density(self, t: Array) -> Array:
        return 2 * jnp.log(self.rate) + log(t) - self.rate * t


class Gamma(Model):
    """F(t) = P(shape, rate·t), the regularised lower incomplete gamma function."""

    name = "gamma"
    shape: Value
    rate: Value

    def _log_tails(self, t: Array) -> Tails:
        x = jnp.clip(self.rate * t, 1e-305, 1e300)
        return gamma_tails(jnp.asarray(self.shape), x, jnp.log(self.rate) + log(t))

    def _log_density(self, t: Array) -> Array:
        constant = self.shape * jnp.log(self.rate) - log_gamma(jnp.asarray(self.shape))
        return constant + (self.shape - 1) * log(t) - self.rate * t


class Pareto(Model):
    """F(t) = 1 − (1 + t/scale)^(−shape): Lomax's distribution (Littlewood)."""

    name = "pareto"
    shape: Value
    scale: Value

    def _log_tails(self, t: Array) -> Tails:
        return survival_tails(-self.shape * log1p(t * (1 / self.scale)))

    def _log_density(self, t: Array) -> Array:
        return jnp.log(self.shape / self.scale) - (self.shape + 1) * log1p(t * (1 / self.scale))
