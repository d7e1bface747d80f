"""How well a network forecasts some cases. Lower is better, and the score has a gradient."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.inference._common.noise import CountNoise
from srjax.inference._engine.network import Network, RateLaw, correlated, draw_rates, rate_law
from srjax.inference._learning.cases import Cases
from srjax.models.internal import FEW_KNOTS, knot_weights

if TYPE_CHECKING:
    from jaxtyping import Float

# The prices of a unit of time, in faults, as multiples of the recent rate.
_PRICES = np.exp(np.linspace(-2, 1.5, 8))
_SOFTNESS, _MOST_REGRET = 0.25, 1.5
# Organisations that were not learnt from surprise upwards, so a forecast too low costs this much.
_TOO_LOW = 1.7
# How steeply the weight rises towards the outer quantiles, and how much the mean's score counts.
_OUTER_POWER, _WEIGHT_OF_MEAN = 0.3, 1.5


def scores(network: Network, cases: Cases, key: Array, draws: int) -> Float[Array, " case"]:
    """Return each case's score for the spread of so many draws, plus that for their mean."""
    law, weights = rate_law(network, cases.features), knot_weights(FEW_KNOTS, cases.horizons)
    of_draws = _quantile_score(_counts(network, law, weights, key, draws), cases.faults)
    of_mean = _regret(jnp.einsum("chk,ck->ch", weights, law.mean), cases)
    both = jnp.where(cases.is_known, of_draws + _WEIGHT_OF_MEAN * of_mean, 0.0)
    return both.sum(1) / jnp.maximum(cases.is_known.sum(1), 1)


def _counts(
    network: Network, law: RateLaw, weights: Value, key: Array, draws: int
) -> Float[Array, "case horizon draw"]:
    """A gamma law with the counts' mean and variance stands in for them, as it has a gradient."""
    of_rates, of_counts = jax.random.split(key)
    half = jax.random.normal(of_rates, (draws // 2, FEW_KNOTS), jnp.float32)
    normals: Value = jnp.concatenate([half, -half])
    rates = draw_rates(law, correlated(network, normals))
    means, dispersion = jnp.einsum("chk,cdk->chd", weights, rates), law.dispersion[:, None, None]
    return dispersion * CountNoise.draw(of_counts, draws).gamma((means + 1e-3) / dispersion)


def _quantile_score(counts: Array, truth: Value) -> Float[Array, "case horizon"]:
    """The pinball loss of log(1 + faults), over all levels, with more weight on the outer ones.

    A draw's level is its rank among the others, so that few draws favour no narrow law (Ferro).
    """
    draws = counts.shape[-1]
    # Counting comparisons is much quicker than sorting, and the ramp breaks ties.
    order = jax.lax.stop_gradient(counts) + 1e-6 * np.arange(draws)
    ranks = ((order[..., None] > order[..., None, :]) & ~np.eye(draws, dtype=bool)).sum(-1)
    weights = (draws**2 / ((2 * ranks + 1) * (2 * draws - 2 * ranks - 1))) ** _OUTER_POWER
    miss = jnp.log1p(truth)[..., None] - jnp.log1p(counts)
    levels = ranks / (draws - 1)
    return (2 * weights * miss * jnp.where(miss > 0, _TOO_LOW * levels, levels - 1)).mean(-1)


def _regret(mean: Array, cases: Cases) -> Float[Array, "case horizon"]:
    """What it costs to go by the mean in choosing whether to pay for each horizon.

    Over all prices, that is a consistent score for a mean (Ehm, Gneiting, Jordan and Krüger). It
    is taken as a share of the least cost, and capped, so that no wild future rules the mean.
    """
    rates = jnp.exp(cases.features.log_rate)[:, None, None] * _PRICES
    price, faults = rates * cases.horizons[..., None] + 1e-6, cases.faults[..., None]
    pays = jax.nn.sigmoid(jnp.log((mean[..., None] + 1e-6) / price) / _SOFTNESS)
    least = jnp.minimum(faults, price) + 0.5 * rates * cases.length[:, None, None] + 1
    saving = (faults - price) / least
    return jnp.minimum(saving * ((saving > 0) - pays), _MOST_REGRET).mean(-1)
