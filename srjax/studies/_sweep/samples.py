"""Samples of the unit cube in which any point can be had without making the ones before it."""

import numpy as np

_SOBOL_BITS = 30
_HALF = _SOBOL_BITS // 2
_ROUNDS = 6


class Sobol:
    """SciPy's scrambled Sobol points, each moved to the middle of its cell of side 2⁻³⁰.

    The digits of a point are linear, under exclusive or, in the bits of its index. So the points
    at powers of two give all the others, through one table for each half of the index.
    """

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        from scipy.stats import qmc

        engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=seed)

        def point(index: int) -> np.ndarray:
            if skipped := index - engine.num_generated:
                engine.fast_forward(skipped)
            return (engine.random(1).T * 2**_SOBOL_BITS).astype(np.uint32)

        origin = point(0)
        self._halves = [origin, np.zeros_like(origin)]
        for bit in range((count - 1).bit_length()):
            table = self._halves[bit // _HALF]
            self._halves[bit // _HALF] = np.hstack([table, table ^ point(2**bit) ^ origin])

    def shares(self, dimension: int, index: np.ndarray) -> np.ndarray:
        low, high = (half[dimension] for half in self._halves)
        return ((low[index & (2**_HALF - 1)] ^ high[index >> _HALF]) + 0.5) / 2**_SOBOL_BITS


class LatinHypercube:
    """One point in each of `count` equal slices of every dimension (McKay, Beckman and Conover).

    The slices are shuffled by a Feistel network, repeated until it lands below `count`, so that no
    permutation is stored.
    """

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self._count, self._bits = count, ((count - 1).bit_length() + 1) // 2
        size = 2**self._bits
        self._rounds = random.integers(size, size=(dimensions, _ROUNDS, size), dtype=np.int32)
        self._offsets = random.integers(2**16, size=(dimensions, 2, size), dtype=np.uint16)

    def shares(self, dimension: int, index: np.ndarray) -> np.ndarray:
        slices = self._shuffle(dimension, index)
        outside = np.flatnonzero(slices >= self._count)
        while len(outside):
            slices[outside] = self._shuffle(dimension, slices[outside])
            outside = outside[slices[outside] >= self._count]
        high, low = self._split(index)
        within = self._offsets[dimension, 0][high] ^ self._offsets[dimension, 1][low]
        return (slices + (within + 0.5) / 2**16) / self._count

    def _split(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return index >> self._bits, index & (2**self._bits - 1)

    def _shuffle(self, dimension: int, index: np.ndarray) -> np.ndarray:
        high, low = self._split(index)
        for table in self._rounds[dimension]:
            high, low = low, high ^ table[low]
        return high << self._bits | low
