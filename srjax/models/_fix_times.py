"""Detection times X and fix durations S, joined by the Farlie-Gumbel-Morgenstern copula.

P(X ≤ x, S ≤ s) = F(x) F_S(s) [1 + α (1 − F(x)) (1 − F_S(s))]
"""

import jax.numpy as jnp
from jax import Array

from srjax._compile import kernel
from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._incomplete_gamma import log_gamma
from srjax.models._log_time import Lognormal, Weibull
from srjax.models._rates import Exponential, Gamma
from srjax.models._window import Window, gauss_legendre

_GRID_POINTS = 96
_NODES, _WEIGHTS = gauss_legendre(6)


def duration_law(distribution: str, mean: Value, shape: Value) -> Model:
    """The distribution of S, as a family with one fault."""
    if distribution == "exponential":
        return Exponential._unchecked(omega=1.0, rate=1 / mean)
    if distribution == "gamma":
        return Gamma._unchecked(omega=1.0, shape=shape, rate=shape / mean)
    if distribution == "lognormal":
        return Lognormal._unchecked(omega=1.0, location=jnp.log(mean) - shape**2 / 2, scale=shape)
    scale = mean * jnp.exp(-log_gamma(1 + 1 / jnp.asarray(shape)))
    return Weibull._unchecked(omega=1.0, shape=shape, scale=scale)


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
    column = (-1, *[1] * edges.ndim)
    x = jnp.maximum(edges[:-1] + jnp.diff(edges, axis=0) * _NODES.reshape(column), 1e-300)
    weights = _WEIGHTS.reshape(column) * jnp.clip(jnp.exp(model._log_density(x)), 1e-300, 1e300)
    chances = law._survival(t - x) * (1 - dependence * (1 - 2 * model._cdf(x)) * law._cdf(t - x))
    # Each panel's share is exact, and only the mean chance within it is a quadrature.
    means = (weights * chances).sum(0) / weights.sum(0)
    return model._total * (model._share_between(edges[:-1], edges[1:]) * means).sum(0)
