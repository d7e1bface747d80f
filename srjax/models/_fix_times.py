"""Detection times X and fix durations S, joined by the Farlie-Gumbel-Morgenstern copula.

P(X ≤ x, S ≤ s) = F(x) F_S(s) [1 + α (1 − F(x)) (1 − F_S(s))]
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from srjax._core import Value
from srjax.execution.internal import jax, jnp, kernel
from srjax.models import _special as special
from srjax.models._families.exponential import Exponential
from srjax.models._families.gamma import Gamma
from srjax.models._families.lognormal import Lognormal
from srjax.models._families.weibull import Weibull
from srjax.models._model import Model
from srjax.models._quadrature import Window, gauss_legendre

if TYPE_CHECKING:
    from jax import Array

FIX_DISTRIBUTIONS = ("exponential", "lognormal", "weibull", "gamma")
_GRID_POINTS = 96


def duration_law(distribution: str, mean: Value, shape: Value) -> Model:
    """The distribution of S, as a family with one fault."""
    if distribution == "exponential":
        return Exponential._unchecked(omega=1.0, rate=1 / mean)
    if distribution == "gamma":
        return Gamma._unchecked(omega=1.0, shape=shape, rate=shape / mean)
    if distribution == "lognormal":
        return Lognormal._unchecked(omega=1.0, location=jnp.log(mean) - shape**2 / 2, scale=shape)
    scale = mean * jnp.exp(-special.log_gamma(1 + 1 / jnp.asarray(shape)))
    return Weibull._unchecked(omega=1.0, shape=shape, scale=scale)


def gini(distribution: str, shape: Value) -> Value:
    """∫ F_S (1 − F_S) ds as a share of E[S]."""
    if distribution == "exponential":
        return 0.5
    shape = jnp.asarray(shape)
    if distribution == "gamma":
        return jnp.exp(special.log_gamma(shape + 0.5) - special.log_gamma(shape + 1)) / math.sqrt(
            math.pi
        )
    return jax.lax.erf(shape / 2) if distribution == "lognormal" else 1 - 2 ** (-1 / shape)


@kernel
def backlog(
    model: Model, mean: Value, fix_shape: Value, dependence: Value, t: Array, *, distribution: str
) -> Array:
    """ω F_U(t) = ω ∫ f(x) P(S > t − x | x) dx, on panels that suit both X and S."""
    law = duration_law(distribution, mean, fix_shape)
    shape = jnp.broadcast_shapes(model.batch_shape, law.batch_shape, jnp.shape(dependence), t.shape)
    t, zero = jnp.broadcast_to(t, shape), jnp.zeros(())
    found, aged = (Window.of(each, zero, t).grid(_GRID_POINTS) for each in (model, law))
    edges = jnp.sort(jnp.clip(jnp.concatenate([found, t - aged]), 0.0, t), axis=0)
    nodes, node_weights = gauss_legendre(6)
    column = (-1, *[1] * edges.ndim)
    x = jnp.maximum(edges[:-1] + jnp.diff(edges, axis=0) * nodes.reshape(column), 1e-300)
    weights = node_weights.reshape(column) * jnp.clip(jnp.exp(model.log_density(x)), 1e-300, 1e300)
    chances = law._survival(t - x) * (1 - dependence * (1 - 2 * model._cdf(x)) * law._cdf(t - x))
    # Each panel's share is exact, and only the mean chance within it is a quadrature.
    means = (weights * chances).sum(0) / weights.sum(0)
    return model._total * (model._share_between(edges[:-1], edges[1:]) * means).sum(0)
