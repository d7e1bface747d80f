"""Bursty counts from fixed random numbers, which the host and a device turn into the same counts.

A count is Poisson with a gamma mean, as in `bursty_counts`. Both laws are drawn without a loop that
tries again, and the chance of any range of counts is right to about 0.003.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from srjax.execution.internal import library_of, take_rows
from srjax.inference._predictive.noise import normals, uniforms

# Each run of numbers is stratified.
_RUNS, _RUN = 32, 256
# Under this mean, the Poisson law is inverted term by term.
_SMALL_MEAN, _TERMS = 4.0, 14


class Luck(NamedTuple):
    """The numbers behind a count: three for its mean, and one for a small or a large Poisson."""

    size: np.ndarray
    first_cut: np.ndarray
    second_cut: np.ndarray
    share: np.ndarray
    deviation: np.ndarray

    def at(self, places: Any) -> "Luck":
        return take_rows(self, places % len(self.size))

    def counts(self, mean: Any, dispersion: Any) -> np.ndarray:
        """Counts whose variance is `dispersion` times their mean."""
        xp = library_of(self, mean, dispersion)
        excess = xp.maximum(dispersion - 1, 1e-9)
        shape = xp.maximum(mean / excess, 1e-300)
        # Wilson and Hilferty's gamma is good from a shape of 2 on. Each cut takes one off (Stuart).
        step = 1 / xp.sqrt(9 * (shape + 2))
        root = xp.maximum(1 + step * (self.size - step), 0.0)
        cut = xp.exp(self.first_cut / shape + self.second_cut / (shape + 1))
        return self._poisson(xp.minimum(excess * (shape + 2) * root * root * root * cut, 1e15))

    def _poisson(self, mean: np.ndarray) -> np.ndarray:
        xp, z = library_of(mean), self.deviation
        small = xp.minimum(mean, _SMALL_MEAN)
        term = xp.exp(-small)
        left, count = self.share - term, xp.zeros(mean.shape, np.int8)
        for index in range(1, _TERMS + 1):
            count, term = count + (left > 0), term * small * (1 / index)
            left = left - term
        # The normal law with two corrections (Giles).
        spread = xp.sqrt(xp.maximum(mean, _SMALL_MEAN))
        large = mean + spread * z + (2 + z * z) / 6 - z * (2 + z * z) / 72 / spread
        return xp.where(mean < _SMALL_MEAN, count, xp.maximum(xp.floor(large), 0.0))


@functools.lru_cache(32)
def luck_of(seed: int) -> Luck:
    random = np.random.default_rng([seed, 2**32])
    size, deviation = normals(random, 2, _RUNS, _RUN).reshape(2, -1)
    first, second, share = uniforms(random, 3, _RUNS, _RUN).reshape(3, -1)
    return Luck(size, np.log1p(-first), np.log1p(-second), share, deviation)
