"""A small network that turns a record's features into a law for the rate of its faults to come.

At each knot the rate is its mean times max(c + z, 0)³, scaled to a mean of 1, where the z of the
knots are correlated standard normal variates. A large c gives a narrow law. A small one gives a
chance that faults stop, and a long upper tail that is still lighter than a lognormal's.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.execution.internal import in_either_precision, library_of
from srjax.inference._common.noise import normal_cdf
from srjax.inference._engine.features import FEATURES, Features
from srjax.models.internal import FEW_KNOTS, knots

if TYPE_CHECKING:
    from jaxtyping import Float

_HIDDEN, _MEAN_POINTS, _SHAPE_POINTS = 24, 6, 4
# Few histories go on past this knot, at 5.6 time scales, so later ones only continue the decay.
_LAST_LEARNT = 9
_OUTPUTS = _MEAN_POINTS + _SHAPE_POINTS + 1


def _interpolation(points: int) -> Float[np.ndarray, "point knot"]:
    """The network sets a few points of each curve, and the knots lie on lines between them."""
    places = np.minimum(np.arange(FEW_KNOTS) / _LAST_LEARNT, 1) ** 0.8 * (points - 1)
    return np.maximum(1 - abs(places - np.arange(points)[:, None]), 0.0)


_OF_MEAN, _OF_SHAPE = _interpolation(_MEAN_POINTS), _interpolation(_SHAPE_POINTS)
# The course of the log rate that the network corrects. No faults come after the last knot.
_DECAY = -np.log1p(knots(FEW_KNOTS)) - knots(FEW_KNOTS) / 5
_IS_BEFORE_THE_END = np.arange(FEW_KNOTS) < FEW_KNOTS - 1


class Network(NamedTuple):
    """The weights of one hidden layer, and a square root of the correlation between the knots."""

    hidden_weights: Float[np.ndarray, "feature hidden"]
    hidden_bias: Float[np.ndarray, " hidden"]
    output_weights: Float[np.ndarray, "hidden output"]
    output_bias: Float[np.ndarray, " output"]
    correlation_root: Float[np.ndarray, "knot knot"]

    @classmethod
    def untrained(cls, seed: int = 0) -> Network:
        """Return a network that continues any record's recent rate with the same slow decay."""
        hidden = np.random.default_rng(seed).normal(0, 0.7 / FEATURES**0.5, (FEATURES, _HIDDEN))
        apart = abs(np.subtract.outer(np.arange(FEW_KNOTS), np.arange(FEW_KNOTS)))
        outputs = np.zeros((_HIDDEN, _OUTPUTS)), np.zeros(_OUTPUTS)
        return cls(hidden, np.zeros(_HIDDEN), *outputs, np.linalg.cholesky(0.8**apart))


class RateLaw(NamedTuple):
    """The `mean` rate at each knot, in faults per time scale, and the c of its law as `shape`.

    Given the rate, counts vary `dispersion` times as much as Poisson counts.
    """

    mean: Float[np.ndarray, "*batch knot"]
    shape: Float[np.ndarray, "*batch knot"]
    dispersion: Float[np.ndarray, "*batch"]


def rate_law(network: Network, features: Features) -> RateLaw:
    """Return the law of the rate that follows records with these features."""
    xp, network = library_of(network, features), Network(*in_either_precision(*network))
    to_mean, to_shape, decay = in_either_precision(_OF_MEAN, _OF_SHAPE, _DECAY)
    hidden = xp.tanh(features.values @ network.hidden_weights + network.hidden_bias)
    outputs = hidden @ network.output_weights + network.output_bias
    of_mean, of_shape, of_noise = xp.split(outputs, [_MEAN_POINTS, _OUTPUTS - 1], -1)
    log_mean = features.log_rate[..., None] + xp.clip(of_mean, -40, 20) @ to_mean + decay
    return RateLaw(
        xp.exp(log_mean) * _IS_BEFORE_THE_END,
        xp.exp(1.3 + 2.3 * xp.tanh(of_shape @ to_shape / 2.3)) - 1.5,
        1 + xp.exp(3 * xp.tanh(of_noise[..., 0] / 3) + 0.3 * features.log_rate - 1),
    )


def correlated(
    network: Network, normals: Float[np.ndarray, "draw knot"]
) -> Float[np.ndarray, "draw knot"]:
    """Return independent standard `normals` with the network's correlation between the knots."""
    xp, (normals,) = library_of(network, normals), in_either_precision(normals)
    root = xp.tril(network.correlation_root)
    return normals @ (root / xp.linalg.norm(root, axis=1, keepdims=True)).T


def draw_rates(
    law: RateLaw, normals: Float[np.ndarray, "draw knot"]
) -> Float[np.ndarray, "*batch draw knot"]:
    """Return a path of the rate for each row of `correlated` normals."""
    xp, c = library_of(law, normals), law.shape[..., None, :]
    below, density = normal_cdf(c), xp.exp(-c * c / 2) / math.sqrt(2 * math.pi)
    mean_cube = (c * c + 3) * c * below + (c * c + 2) * density
    return law.mean[..., None, :] / mean_cube * _cubes(c, normals)


def relative_rates(
    law: RateLaw, normals: Float[np.ndarray, "draw knot"]
) -> Float[np.ndarray, "*batch knot draw"]:
    """Return the rates of the same paths, each over the mean of all of them at its knot."""
    cubes = _cubes(law.shape[..., None], normals.T.copy())
    return cubes * (1 / (cubes.mean(-1, keepdims=True) + 1e-100))


def _cubes(shape: np.ndarray, normals: np.ndarray) -> np.ndarray:
    above = library_of(shape, normals).maximum(shape + normals, 0.0)
    return above * above * above
