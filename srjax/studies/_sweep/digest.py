"""A sweep's rows boiled down: how many have each status, and its results binned by each key."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srjax.execution.internal import concatenate, filled_up, kernel, map_blocks
from srjax.policies.internal import BULK_BLOCK, STATUSES

if TYPE_CHECKING:
    from jaxtyping import Float, Int

PIECE = BULK_BLOCK
"""Rows are made and digested in pieces of this many."""

BINS = 41
"""One more bin follows these, for the rows whose key is not finite."""


class Digest(NamedTuple):
    """`sums` are of 1, the key and each result. `least` is of each result and of its negative.

    A last key, which is 0 in every row, follows the swept ones.
    """

    counts: Int[np.ndarray, "*part status"]
    sums: Float[np.ndarray, "*part key bin figure"]
    least: Float[np.ndarray, "*part key bin end"]

    def merged(self) -> Digest:
        """The parts as one."""
        total = self.counts.sum(0), self.sums.sum(0), self.least.min(0)
        return Digest(*(each[None] for each in total))

    def ends(self, key: int) -> Float[np.ndarray, "2 bin result"]:
        """The least and the greatest of each result, in a digest of one part."""
        low, negated = np.split(self.least[0, key], 2, 1)
        return np.array([low, -negated])


def digest_of(batch: pa.RecordBatch, extents: Mapping[str, Any], results: list[str]) -> Digest:
    """`extents` holds the least and greatest finite value of each key."""
    size = PIECE * -(-len(batch) // PIECE)

    def pieces(name: str) -> np.ndarray:
        column = batch[name].to_numpy(zero_copy_only=False).astype(float, copy=False)
        return filled_up(column, size).reshape(-1, PIECE)

    code = np.full(size, -1, np.int8)
    if pa.types.is_dictionary(batch["status"].type):
        code[: len(batch)] = batch["status"].indices
    else:
        code[: len(batch)] = pc.index_in(batch["status"], pa.array(STATUSES))
    rows = list(map(pieces, extents)), list(map(pieces, results)), code.reshape(-1, PIECE)
    return map_blocks(digests, rows, extents_of(extents), block=1).merged()


def digest_of_all(
    batches: Callable[..., Iterable[pa.RecordBatch]], keys: list[str], results: list[str]
) -> Digest:
    """For stored rows, which `batches` gives in all or in some columns."""
    lows, highs = np.full((2, len(keys)), [[np.inf], [-np.inf]])
    for batch in batches(keys) if keys else ():
        values = np.array(
            [column.to_numpy(zero_copy_only=False) for column in batch.columns], float
        )
        lows = np.minimum(lows, values.min(1, where=np.isfinite(values), initial=np.inf))
        highs = np.maximum(highs, values.max(1, where=np.isfinite(values), initial=-np.inf))
    extents = dict(zip(keys, zip(lows, highs, strict=True), strict=True))
    parts = (digest_of(batch, extents, results) for batch in batches())
    return functools.reduce(lambda *both: concatenate(both).merged(), parts)


def extents_of(extents: Mapping[str, Any]) -> Float[np.ndarray, "key 2"]:
    return np.array([*extents.values(), (0, 0)], float)


@kernel
def digests(pieces: tuple[list[Any], list[Any], Any], extents: Any) -> Digest:
    """Of each piece's keys, results and status codes. A code of −1 marks a row that is not real."""

    def of_piece(keys: list[Any], results: list[Any], code: Any) -> Digest:
        found = jnp.stack(results, 1).astype(float)
        is_there = (code >= 0)[:, None] & ~jnp.isnan(found)
        ends = jnp.where(jnp.tile(is_there, 2), jnp.hstack([found, -found]), jnp.inf)

        def by(key: Any, extent: Any) -> tuple[Any, Any]:
            width = jnp.where(extent[1] > extent[0], extent[1] - extent[0], 1.0)
            # A hair more, so that every device puts a value halfway between bins in the same one.
            place = jnp.floor((key - extent[0]) / width * (BINS - 1) + 0.5 + 1e-9)
            place = jnp.where(jnp.isfinite(key), place.clip(0, BINS - 1), BINS).astype(jnp.int32)
            terms = jnp.column_stack([jnp.ones_like(key), key, found])
            terms = jnp.where(is_there.all(1, keepdims=True), terms, 0.0)
            return (
                jax.ops.segment_sum(terms, place, BINS + 1),
                jax.ops.segment_min(ends, place, BINS + 1),
            )

        values = jnp.stack([*keys, jnp.zeros(len(code))])
        counts = (code == jnp.arange(len(STATUSES))[:, None]).sum(1)
        return Digest(counts, *jax.lax.map(lambda each: by(*each), (values, extents)))

    return jax.vmap(of_piece)(*pieces)
