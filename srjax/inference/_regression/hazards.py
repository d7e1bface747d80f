"""The chance that a period finds a fault, as a function of the effort spent in it.

Period k finds each remaining fault with chance pₖ, so it expects ω pₖ Π_{j<k} (1 − pⱼ). A point is
(intercept, shape, coefficients) for covariates scaled to unit spread, and every model is given
as log(−log(1 − pₖ)).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.execution.internal import kernel
from srjax.models.internal import log1mexp, logistic_tails, normal_tails


class Design(NamedTuple):
    """Padded periods: scaled covariates [period, covariate], counts, and which periods are real."""

    covariates: Any
    counts: Any
    is_real: Any


def has_shape(name: str) -> bool:
    return name in ("hazard_discrete_weibull", "hazard_truncated_logistic")


def hazards(name: str, point: Array, covariates: Array) -> Array:
    """−log(1 − pₖ) for periods 1, 2, …"""
    level, shape, index = point[0], point[1], covariates @ point[2:]
    period = jnp.arange(1.0, len(covariates) + 1)
    if name in ("logit", "probit"):
        tails = logistic_tails if name == "logit" else normal_tails
        return -tails(jnp.clip(level + index, -200 if name == "logit" else -20, 200))[1]
    if name == "hazard_negative_binomial":
        b = jax.nn.sigmoid(level / 2)
        log_base = jnp.log(-jnp.log1p(-period * b * b / (1 + b * (period - 1))))
    elif name == "hazard_discrete_weibull":
        power = jnp.exp(shape)
        before = jnp.where(period > 1, power * jnp.log1p(-1 / jnp.maximum(period, 2)), -700.0)
        log_base = level + power * jnp.log(period) + log1mexp(before)
    elif name == "hazard_truncated_logistic":
        speed = jnp.exp(shape - 1)
        chance = -jnp.expm1(-speed) * jax.nn.sigmoid(level + speed * period)
        log_base = jnp.log(-jnp.log1p(-chance))
    else:
        log_base = level
    return jnp.exp(jnp.clip(log_base + index, -200, 50))


def log_shares(hazard: Array) -> Array:
    """The log share of all faults that each period finds."""
    return log1mexp(-hazard) - jnp.append(0.0, jnp.cumsum(hazard)[:-1])


def _profile(name: str, point: Array, design: Design) -> tuple[Array, Array]:
    """log L without its constant, and the log share found."""
    hazard = hazards(name, point, design.covariates)
    log_found = log1mexp(-hazard @ design.is_real)
    return design.counts @ log_shares(hazard) - design.counts.sum() * log_found, log_found


@kernel
def terms(
    rows: tuple[Array, Array], design: Design, penalty: Array, *, name: str
) -> tuple[Array, Array]:
    """For each (point, which coordinates are used): the penalised log L packed for `maximise`,
    and the log share found with its gradient.
    """

    def at(point: Array, is_used: Array) -> tuple[Array, Array]:
        def objective(point: Array) -> Array:
            # An unused coordinate is tied to 0, which keeps the Hessian regular.
            ties = (1 - is_used) @ point**2 + penalty * (is_used * point**2)[2:].sum()
            return _profile(name, point * is_used, design)[0] - ties / 2

        value, slope = jax.value_and_grad(objective)(point)
        bends = jax.hessian(objective)(point)[np.triu_indices(len(point))]
        found = jax.value_and_grad(lambda x: _profile(name, x * is_used, design)[1])(point)
        return jnp.concatenate([value[None], slope, bends]), jnp.append(*found)

    return jax.vmap(at)(*rows)


@kernel
def hazards_of(points: Array, covariates: Array, *, name: str) -> Array:
    """Indexed [point, period]."""
    return jax.vmap(lambda point: hazards(name, point, covariates))(points)
