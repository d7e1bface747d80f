"""The random numbers behind draws, and negative binomial counts from them.

Every record gets the same numbers, so that its answer is the same alone as in any batch. They are
made in single precision, and so are the same whichever precision a caller computes in.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax.execution.internal import jax, jnp, library_of

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

# Under this mean, the Poisson law is inverted term by term.
_SMALL_MEAN, _TERMS = 4.0, 14
_EDGE = 2.0**-24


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
    def draw(cls, key: Array, shape: tuple[int, ...]) -> CountNoise:
        """Return independent noise for counts of this shape."""
        return cls.of(jax.random.uniform(key, (5, *shape), jnp.float32, _EDGE, 1 - _EDGE))

    @classmethod
    def of(cls, uniforms: Float[Array, "5 *count"]) -> CountNoise:
        """Return the noise that five uniform numbers for each count stand for."""
        normals, logs = jax.scipy.special.ndtri(uniforms[::4]), jnp.log(uniforms[1:3])
        return cls._make([normals[0], *logs, uniforms[3], normals[1]])

    def gamma(self, shape: Any) -> np.ndarray:
        """Return gamma variates of scale 1.

        Wilson and Hilferty's cube is good from a shape of 2 on, and each power of a uniform number
        takes one off the shape (Stuart).
        """
        xp = library_of(self, shape)
        step = 1 / xp.sqrt(9 * (shape + 2))
        root = xp.maximum(1 + step * (self.gamma_normal - step), 0.0)
        cut = xp.exp(self.first_log_uniform / shape + self.second_log_uniform / (shape + 1))
        return (shape + 2) * root * root * root * cut

    def counts(self, mean: Any, dispersion: Any) -> np.ndarray:
        """Return counts whose variance is `dispersion` times their mean."""
        xp = library_of(self, mean, dispersion)
        excess = xp.maximum(dispersion - 1, 1e-9)
        return self._poisson(xp.minimum(excess * self.gamma(xp.maximum(mean / excess, 1e-30)), 1e15))

    def _poisson(self, mean: np.ndarray) -> np.ndarray:
        xp, z = library_of(mean), self.poisson_normal
        small = xp.minimum(mean, _SMALL_MEAN)
        term = xp.exp(-small)
        left, count = self.poisson_uniform - term, xp.zeros(mean.shape, np.int8)
        for index in range(1, _TERMS + 1):
            count, term = count + (left > 0), term * small * (1 / index)
            left = left - term
        # The normal law with two corrections (Giles).
        spread = xp.sqrt(xp.maximum(mean, _SMALL_MEAN))
        large = mean + spread * z + (2 + z * z) / 6 - z * (2 + z * z) / 72 / spread
        return xp.where(mean < _SMALL_MEAN, count, xp.maximum(xp.floor(large), 0.0))


def even_uniforms(key: Array, draws: int, dimensions: int) -> Float[Array, "draw dimension"]:
    """Return uniform numbers that are evenly spread in all their dimensions at once.

    They are a Kronecker sequence with a random shift, so the first few are evenly spread too.
    """
    primes = [n for n in range(2, 10 * dimensions) if all(n % k for k in range(2, n))]
    sequence = np.outer(np.arange(draws), np.sqrt(primes[:dimensions])) % 1
    shift = jax.random.uniform(key, (dimensions,), jnp.float32)
    return jnp.clip((sequence.astype(np.float32) + shift) % 1, _EDGE, 1 - _EDGE)
