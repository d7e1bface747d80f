"""The chance that a period finds a fault, as a function of the effort spent in it.

Period k finds each remaining fault with chance pₖ, so it expects ω pₖ Π_{j<k} (1 − pⱼ). A point is
(intercept, shape, coefficients) for covariates scaled to unit spread, and every model is given
as log(−log(1 − pₖ)).
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.execution.internal import barrier_kernel, kernel
from srjax.inference._common.bfgs import Climbs, ascend, with_slopes
from srjax.models.internal import log1mexp, logistic_tails, normal_tails

_LEVELS, _SHAPES, _STEPS = (-9.0, -5.0, -3.0, -1.0), (-0.7, 0.0, 0.7), 200
# A climb is given up if so many more steps at its present pace would not take it past the best.
_HOPE = 100


class Design(NamedTuple):
    """Padded periods: scaled covariates [period, covariate], which are real, and the penalty."""

    covariates: Any
    is_real: Any
    penalty: Any


def box(name: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest point, as columns.

    The level stays above the floor in `hazards`, whose corner would make peaks of its own.
    """
    others = [200.0] * (size - 2)
    return -np.array([19.0 if name == "probit" else 150.0, 8.0, *others])[:, None], np.array(
        [60.0, 3.5, *others]
    )[:, None]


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


def _profile(
    name: str, point: Array, row: tuple[Array, Array, Array], design: Design
) -> tuple[Array, Array]:
    """The penalised log L without its constant, and the log share found."""
    is_used, counts, later = row
    hazard = hazards(name, point * is_used, design.covariates)
    log_found = log1mexp(-hazard @ design.is_real)
    loglik = counts @ log1mexp(-hazard) - later @ hazard - (counts[0] + later[0]) * log_found
    # An unused coordinate is tied to 0, which keeps the Hessian regular.
    ties = 1 - is_used + design.penalty * is_used * (np.arange(len(point)) >= 2)
    return loglik - ties @ point**2 / 2, log_found


def _later(counts: Array) -> Array:
    """The faults after each period."""
    return counts.sum(1, keepdims=True) - counts.cumsum(1)


@barrier_kernel
def scout(rows: tuple[Array, Array], design: Design, *, name: str) -> Array:
    """For each (which coordinates are used, counts): a point close to the highest peak."""
    (used, counts), size = rows, rows[0].shape[1]
    tries = list(itertools.product(_LEVELS, _SHAPES if has_shape(name) else (0.0,)))
    each = jax.tree.map(lambda part: part.repeat(len(tries), 0).T, (used, counts, _later(counts)))
    low, high = (bound[:, 0] for bound in box(name, size))

    # The level moves slowly at first, so that each climb looks around its own.
    units = np.append(0.3, np.ones(size - 1))

    def per_fault(point: Array, row: tuple[Array, Array, Array]) -> Array:
        return _profile(name, jnp.clip(units * point, low, high), row, design)[0] / (
            row[1][0] + row[2][0]
        )

    def goes_on(climbs: Climbs) -> Array:
        best = climbs.value.reshape(len(used), -1).max(1).repeat(len(tries))
        return (climbs.is_moving & ~(climbs.value + _HOPE * climbs.pace < best)).any()

    slopes = with_slopes(per_fault)
    start = np.tile(np.pad(tries, ((0, 0), (0, size - 2))).T / units[:, None], len(used))
    climbs = ascend(lambda points: slopes(points, each), jnp.asarray(start), _STEPS, goes_on)
    best = climbs.value.reshape(len(used), -1).argmax(1) + len(tries) * np.arange(len(used))
    return jnp.clip(units * climbs.x.T[best], low, high)


@kernel
def terms(rows: tuple[Array, Array, Array], design: Design, *, name: str) -> tuple[Array, Array]:
    """For each (point, which coordinates are used, counts): the penalised log L packed for
    `maximise`, and the log share found with its gradient.
    """

    def at(point: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        def slopes(point: Array) -> Any:
            (value, found), slope = jax.value_and_grad(_profile, 1, has_aux=True)(
                name, point, row, design
            )
            return (slope, found), (value, slope, found)

        (bends, rise), (value, slope, found) = jax.jacfwd(slopes, has_aux=True)(point)
        packed = [value[None], slope, bends[np.triu_indices(len(point))]]
        return jnp.concatenate(packed), jnp.append(found, rise)

    return jax.vmap(at)(rows[0], (*rows[1:], _later(rows[2])))


@kernel
def hazards_of(points: Array, covariates: Array, *, name: str) -> Array:
    """Indexed [point, period]."""
    return jax.vmap(lambda point: hazards(name, point, covariates))(points)
