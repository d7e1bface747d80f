"""Samples of the unit cube in which any point can be had without making the ones before it.

Each is a pytree of small tables, from which the host or a device makes the same points.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from srjax.execution.internal import library_of, repeat_while, settled, where_needed

_SOBOL_BITS = 30
_HALF = _SOBOL_BITS // 2
_ROUNDS = 6


class Sobol(NamedTuple):
    """SciPy's scrambled Sobol points, each moved to the middle of its cell of side 2⁻³⁰.

    The digits of a point are linear, under exclusive or, in the bits of its index. So the points
    at powers of two give all the others, through one table for each half of the index.
    """

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, dimensions: int, count: int, seed: int) -> Self:
        from scipy.stats import qmc

        engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=seed)

        def point(index: int) -> np.ndarray:
            if skipped := index - engine.num_generated:
                engine.fast_forward(skipped)
            return (engine.random(1).T * 2**_SOBOL_BITS).astype(np.uint32)

        origin = point(0)
        halves = [origin, np.zeros_like(origin)]
        for bit in range((count - 1).bit_length()):
            table = halves[bit // _HALF]
            halves[bit // _HALF] = np.hstack([table, table ^ point(2**bit) ^ origin])
        return cls(*halves)

    def shares(self, dimension: int, index: np.ndarray) -> np.ndarray:
        digits = self.low[dimension][index & (2**_HALF - 1)] ^ self.high[dimension][index >> _HALF]
        return (digits.astype(float) + 0.5) / 2**_SOBOL_BITS


class LatinHypercube(NamedTuple):
    """One point in each of `size` equal slices of every dimension (McKay, Beckman and Conover).

    The slices are shuffled by a Feistel network, repeated until it lands below `size`, so that no
    permutation is stored.
    """

    size: np.int64
    rounds: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, dimensions: int, count: int, seed: int) -> Self:
        random, side = np.random.default_rng(seed), 2 ** (((count - 1).bit_length() + 1) // 2)
        rounds = random.integers(side, size=(dimensions, _ROUNDS, side), dtype=np.int32)
        offsets = random.integers(2**16, size=(dimensions, 2, side), dtype=np.uint16)
        return cls(np.int64(count), rounds, offsets)

    def shares(self, dimension: int, index: np.ndarray) -> np.ndarray:
        def shuffled(slices: np.ndarray, _: Any = None) -> np.ndarray:
            high, low = self._split(slices)
            for table in self.rounds[dimension]:
                high, low = low, high ^ table[low]
            return high * self.rounds.shape[-1] + low

        slices = repeat_while(
            lambda slices: (slices >= self.size).any(),
            lambda slices: where_needed(slices >= self.size, shuffled, slices, slices),
            shuffled(index),
        )
        high, low = self._split(index)
        within = (self.offsets[dimension, 0][high] ^ self.offsets[dimension, 1][low]).astype(float)
        # XLA would multiply by the inverse of one number, and so round otherwise than the host.
        sizes = settled(library_of(index).broadcast_to(self.size * 1.0, index.shape))
        return (slices + (within + 0.5) / 2**16) / sizes

    def _split(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        side = self.rounds.shape[-1]
        return index >> (side.bit_length() - 1), index & (side - 1)
