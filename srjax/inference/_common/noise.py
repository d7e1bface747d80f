"""The random numbers behind draws, and negative binomial counts from them.

They are tables that a seed fixes. Every record reads the same ones, so its answer is the same alone
as in any batch, and on the host as in a trace, which holds them as constants.
"""

from __future__ import annotations

import functools
import math
import statistics
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax.execution.internal import exp, is_inlined, is_traced, jax, jnp, library_of, take_rows

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

# Under this mean, the Poisson law is inverted term by term.
_SMALL_MEAN, _TERMS = 4.0, 14
# Each run of the table is stratified.
_RUNS, _RUN = 32, 256


class CountNoise(NamedTuple):
    """Five uniform or normal numbers for each count: three for a gamma mean, two for its Poisson.

    Neither law is drawn by a loop that tries again, which would be slow on a device. The chance of
    any range of counts is right to about 0.003.
    """

    gamma_normal: np.ndarray
    first_log_uniform: np.ndarray
    second_log_uniform: np.ndarray
    poisson_uniform: np.ndarray
    poisson_normal: np.ndarray

    @classmethod
    def draw(cls, key: Array, count: int) -> CountNoise:
        """Return fresh noise for so many counts."""
        uniforms = jax.random.uniform(key, (5, count), jnp.float32, 1e-7, 1 - 1e-7)
        normals, logs = jax.scipy.special.ndtri(uniforms[::4]), jnp.log(uniforms[1:3])
        return cls._make([normals[0], *logs, uniforms[3], normals[1]])

    def at(self, places: Any) -> CountNoise:
        """Return the noise at some places of this table, which repeats past its end."""
        return take_rows(self, places % len(self.gamma_normal))

    def gamma(self, shape: Any) -> np.ndarray:
        """Return gamma variates of scale 1.

        Wilson and Hilferty's cube is good from a shape of 2 on, and each power of a uniform number
        takes one off the shape (Stuart).
        """
        xp = library_of(self, shape)
        step = 1 / xp.sqrt(9 * (shape + 2))
        root = xp.maximum(1 + step * (self.gamma_normal - step), 0.0)
        cut = _exp(self.first_log_uniform / shape + self.second_log_uniform / (shape + 1))
        return (shape + 2) * root * root * root * cut

    def counts(self, mean: Any, dispersion: Any) -> np.ndarray:
        """Return counts whose variance is `dispersion` times their mean."""
        xp = library_of(self, mean, dispersion)
        excess = xp.maximum(dispersion - 1, 1e-9)
        mixed = excess * self.gamma(xp.maximum(mean / excess, 1e-30))
        return self._poisson(xp.minimum(mixed, 1e15))

    def _poisson(self, mean: np.ndarray) -> np.ndarray:
        xp, z = library_of(mean), self.poisson_normal
        small = xp.minimum(mean, _SMALL_MEAN)
        count = _terms_below(self.poisson_uniform * (mean < _SMALL_MEAN), _exp(-small), small, 0.0)
        # The normal law with two corrections (Giles).
        spread = xp.sqrt(xp.maximum(mean, _SMALL_MEAN))
        large = mean + spread * z + (2 + z * z) / 6 - z * (2 + z * z) / 72 / spread
        return xp.where(mean < _SMALL_MEAN, count, xp.maximum(xp.floor(large), 0.0))


def _terms_below(uniform: Any, term: Any, ratio: Any, fall: Any) -> np.ndarray:
    """Return how many terms of a law add up to less than a uniform number.

    The first is `term`, and the next after term k is (ratio − k fall) / (k + 1) times that.
    """
    left = uniform - term
    if is_traced(left):
        count = jnp.zeros_like(left)
        for index in range(_TERMS):
            count, term = count + (left > 0), term * (ratio - index * fall) * (1 / (index + 1))
            left = left - term
        return count  # type: ignore[return-value]
    # Most counts end after a term or two, and the host can leave those behind.
    counts, places = np.zeros(left.size), np.flatnonzero(is_open := left > 0)
    rest = np.stack([np.broadcast_to(v, left.shape)[is_open] for v in (left, term, ratio, fall)])
    for index in range(_TERMS):
        counts[places] = index + 1
        rest[1] *= (rest[2] - index * rest[3]) * (1 / (index + 1))
        rest[0] -= rest[1]
        kept = np.flatnonzero(rest[0] > 0)
        rest, places = rest.take(kept, 1), places[kept]
    return counts.reshape(left.shape)


def _exp(values: Any) -> Any:
    return exp(values) if is_traced(values) and is_inlined() else library_of(values).exp(values)


@functools.lru_cache(32)
def count_noise(seed: int) -> CountNoise:
    """Return the table of noise for a seed."""
    random = np.random.default_rng([seed, 2**32])

    def stratified(*shape: int) -> np.ndarray:
        parts = random.permuted(np.broadcast_to(np.arange(_RUN), (*shape, _RUNS, _RUN)), axis=-1)
        return ((parts + random.random(parts.shape)) / _RUN).reshape(*shape, -1)

    radius, angle = stratified(2, 2)
    normals = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)
    first, second, uniform = stratified(3)
    return CountNoise(normals[0], np.log1p(-first), np.log1p(-second), uniform, normals[1])


@functools.lru_cache(8)
def stratified_variates(draws: int, columns: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a Latin hypercube of uniform numbers, and their normal quantiles."""
    places = np.broadcast_to(np.arange(draws)[:, None], (draws, columns))
    places = np.random.default_rng([seed, 2**30]).permuted(places, axis=0)
    uniforms = (np.arange(draws) + 0.5) / draws
    return uniforms[places], normals_from(uniforms)[places]


def binomial_counts(trials: Any, chance: Any, uniform: Any, normal: Any) -> np.ndarray:
    """Return the binomial quantile at a uniform number, whose normal quantile is given too.

    The rarer outcome is counted term by term, or if it is common by a normal law with a skew.
    """
    xp, is_flipped = library_of(trials, chance), chance > 0.5
    rare = xp.where(is_flipped, 1 - chance, chance)
    z, mean = xp.where(is_flipped, -normal, normal), trials * rare
    term, odds = xp.exp(trials * xp.log1p(-rare)), rare / (1 - rare)
    uniform = xp.where(is_flipped, 1 - uniform, uniform) * (mean < _SMALL_MEAN)
    count = _terms_below(uniform, term, trials * odds, odds)
    large = mean + xp.sqrt(mean * (1 - rare)) * z + (1 - 2 * rare) * (z * z - 1) / 6
    count = xp.clip(xp.where(mean < _SMALL_MEAN, count, xp.round(large)), 0, trials)
    return xp.where(is_flipped, trials - count, count)


def even_uniforms(draws: int, dimensions: int, seed: int) -> Float[np.ndarray, "draw dimension"]:
    """Return uniform numbers that are evenly spread in all their dimensions at once.

    They are a Kronecker sequence with a random shift, so the first few are evenly spread too.
    """
    primes = [n for n in range(2, 10 * dimensions) if all(n % k for k in range(2, n))]
    shift = np.random.default_rng([seed, 2**31]).random(dimensions)
    return (shift + np.outer(np.arange(draws), np.sqrt(primes[:dimensions]))) % 1


def normal_cdf(values: Any) -> np.ndarray:
    """Return the standard normal distribution function, without waiting for SciPy to load."""
    erfc: Any = jax.lax.erfc if is_traced(values) else np.vectorize(math.erfc, [float])
    return erfc(-values / math.sqrt(2)) / 2


def normals_from(uniforms: np.ndarray) -> np.ndarray:
    """Return the standard normal quantiles, without waiting for SciPy to load."""
    return np.vectorize(statistics.NormalDist().inv_cdf)(uniforms)
