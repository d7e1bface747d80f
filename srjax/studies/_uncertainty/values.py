"""The uncertain values of any draws, from their numbers alone, on the host or on a device."""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from srjax.execution.internal import library_of, register_result, take_rows
from srjax.studies._spec.distributions import Distribution, special_functions
from srjax.studies._spec.uncertainty_table import Doubts
from srjax.studies._uncertainty.streams import Stream


@dataclass(frozen=True)
class Values:
    """Each key has a stream of its own, so neither chunks nor unrelated keys change its draws.

    The rows of the `table` are taken in turn. The rest is as in `Doubts`.
    """

    streams: dict[str, Stream]
    table: dict[str, np.ndarray]
    mixing: np.ndarray | None
    correlated: tuple[str, ...]
    distributions: tuple[tuple[str, Distribution], ...]

    @classmethod
    def of(cls, doubts: Doubts, seed: int, draws: int) -> Self:
        """Return them for so many draws. A longer table is thinned evenly."""
        own = {key: each for key, each in doubts.distributions.items() if key not in doubts.table}
        streams = {key: Stream.of([seed, zlib.crc32(key.encode())]) for key in own}
        kept = min(draws, doubts.rows)
        table = {key: v[np.arange(kept) * doubts.rows // kept] for key, v in doubts.table.items()}
        return cls(streams, table, doubts.mixing, doubts.correlated, tuple(own.items()))

    @property
    def keys(self) -> list[str]:
        return [*dict(self.distributions), *self.table]

    def at(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values of a run of draws."""
        xp, shares = library_of(numbers), {key: v.at(numbers) for key, v in self.streams.items()}
        if self.correlated:
            special = special_functions(xp)
            normals = special.ndtri(xp.stack([shares[key] for key in self.correlated]).clip(1e-16))
            shares |= zip(self.correlated, special.ndtr(self.mixing @ normals), strict=True)
        drawn = {key: each.quantile(shares[key]) for key, each in self.distributions}
        return drawn | {key: take_rows(v, numbers % len(v)) for key, v in self.table.items()}


register_result(Values, static=["correlated", "distributions"])
