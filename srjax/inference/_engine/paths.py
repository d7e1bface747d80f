"""Paths: equally likely courses of the rate of faults, whichever method drew them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.data import FaultData
from srjax.execution.internal import library_of
from srjax.inference._common.noise import count_noise, even_uniforms, normals_from
from srjax.inference._engine.features import features_of
from srjax.inference._engine.network import Network, RateLaw, correlated, draw_rates, rate_law
from srjax.models.internal import FEW_KNOTS, MANY_KNOTS, knot_weights, knots

if TYPE_CHECKING:
    from jaxtyping import Float

COUNT_DRAWS = 4096
"""The draws behind a range of faults."""

# Each interval of time reads the table of noise this much further on, so that they are independent.
_NOISE_SHIFT = 389
# A posterior's draws are tamed above this quantile, so that its wildest few do not rule the mean.
_TAMED_FROM = 0.9


class Paths(NamedTuple):
    """The rate at each knot after the end of a record, in faults per time `scale`.

    The `mean` is that of the law from which the `rates` were drawn. Given a draw's rate, its counts
    vary `dispersion` times as much as Poisson counts.
    """

    scale: Float[np.ndarray, "*batch"]
    mean: Float[np.ndarray, "*batch knot"]
    rates: Float[np.ndarray, "*batch draw knot"]
    dispersion: Float[np.ndarray, "*batch draw"]

    @classmethod
    def learnt(cls, scale: np.ndarray, law: RateLaw, normals: np.ndarray) -> Paths:
        """Return a path of the learnt forecast for each row of `path_normals`."""
        dispersion = law.dispersion[..., None] * np.ones(len(normals))
        return cls(scale, law.mean, draw_rates(law, normals), dispersion)

    @classmethod
    def following(
        cls,
        faults_between: Callable[[np.ndarray], Float[np.ndarray, "draw interval"]],
        scale: Value,
        dispersion: Value,
    ) -> Paths:
        """Return paths that follow some curves, given their faults between any rising waits.

        Each knot takes the faults between the middles of the intervals beside it, so none is lost.
        """
        places = knots(MANY_KNOTS)
        edges = np.append(0.0, (places[1:] + places[:-1]) / 2)
        faults = faults_between(scale * np.append(edges[:-1], np.inf))
        xp = library_of(faults)
        rates = xp.pad(xp.clip(xp.nan_to_num(faults), 0.0, 1e15) / np.diff(edges), ((0, 0), (0, 1)))
        high = xp.maximum(xp.quantile(rates, _TAMED_FROM, 0), 1e-100)
        rates = xp.minimum(rates, high * (1 + xp.log(xp.maximum(rates / high, 1.0))))
        return cls(xp.asarray(scale), rates.mean(0), rates, dispersion + np.zeros(len(rates)))

    def first(self, count: int) -> Paths:
        """Return the first so many paths, scaled to have exactly the `mean` (moment matching).

        A cost that is linear in the faults then averages to its value on the mean.
        """
        rates, dispersion = self.rates[..., :count, :], self.dispersion[..., :count]
        factor = self.mean / (rates.mean(-2) + 1e-100)
        return Paths(self.scale, self.mean, rates * factor[..., None, :], dispersion)

    def mean_within(
        self, waits: Float[np.ndarray, "*batch time"]
    ) -> Float[np.ndarray, "*batch time"]:
        """Return the faults expected within some waits from the end of the record."""
        return (self._weights(waits) * self.mean[..., None, :]).sum(-1)

    def counts_between(
        self, waits: Float[np.ndarray, "*batch edge"], seed: int, stream: int = 0
    ) -> Float[np.ndarray, "*batch draw interval"]:
        """Return `COUNT_DRAWS` draws of the counts between rising waits, using each path in turn.

        Counts that are to be added up must take different streams of the noise.
        """
        xp, draws = library_of(self, waits), np.arange(COUNT_DRAWS)
        means = xp.maximum(xp.diff(self._weights(waits), axis=-2) @ self.rates.mT, 0.0)
        repeats = COUNT_DRAWS // means.shape[-1]
        shifts = _NOISE_SHIFT * (2 * np.arange(means.shape[-2]) + stream)
        noise = count_noise(seed).at(draws + shifts[:, None])
        return noise.counts(
            xp.tile(means, repeats), xp.tile(self.dispersion, repeats)[..., None, :]
        ).mT

    def _weights(self, waits: np.ndarray) -> Float[np.ndarray, "*batch time knot"]:
        count, scale = self.mean.shape[-1], self.scale[..., None]
        # An endless wait would make the gradient NaN.
        reached = library_of(self, waits).minimum(waits, scale * knots(count)[-1])
        return knot_weights(count, reached / scale)


def learnt_paths(data: FaultData, network: Network, draws: int, seed: int) -> Paths:
    """Return so many paths of the learnt forecast for each record, which may be traced."""
    features = features_of(data)
    law = rate_law(network, features)
    return Paths.learnt(features.scale, law, path_normals(network, draws, seed))


def path_normals(network: Network, draws: int, seed: int) -> Float[np.ndarray, "draw knot"]:
    """Return the correlated normal variates that every record's paths share."""
    return correlated(network, _normals(draws, seed))


@functools.lru_cache(32)
def _normals(draws: int, seed: int) -> np.ndarray:
    return normals_from(even_uniforms(draws, FEW_KNOTS, seed))
