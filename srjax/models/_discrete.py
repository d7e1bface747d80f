"""Families on whole periods i = 0, 1, …; between them F keeps its value."""

import jax.numpy as jnp
from jax import Array

from srjax._elementary import log
from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._special import Tails, gumbel_min_tails, log1p_minus_x, survival_tails


class _Discrete(Model):
    discrete = True
    b: Value


class Geometric(_Discrete):
    """F(i) = 1 − (1 − b)^i: the discrete Goel-Okumoto model."""

    name = "geometric"

    def _log_tails(self, t: Array) -> Tails:
        return survival_tails(t * jnp.log1p(-self.b))


class NegativeBinomial(_Discrete):
    """F(i) = 1 − (1 + b·i)(1 − b)^i: the discrete delayed S-shaped model."""

    name = "negative_binomial"

    def _log_tails(self, t: Array) -> Tails:
        return survival_tails(log1p_minus_x(self.b * t) + t * log1p_minus_x(-jnp.asarray(self.b)))


class DiscreteWeibull(_Discrete):
    """F(i) = 1 − (1 − b)^(i^shape) (Nakagawa and Osaki)."""

    name = "discrete_weibull"
    shape: Value

    def _log_tails(self, t: Array) -> Tails:
        return gumbel_min_tails(self.shape * log(t) + jnp.log(-jnp.log1p(-self.b)))
