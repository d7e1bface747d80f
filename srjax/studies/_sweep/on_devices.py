"""Make and solve a chunk of scenarios on the accelerators, which are sent only its first row."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from srjax.execution.internal import device_count, fetched, hot_kernel, map_blocks, on_devices
from srjax.studies._sweep.bases import WORDS
from srjax.studies._sweep.digest import PIECE, Digest, digests
from srjax.studies._sweep.scenarios import Recipe


class Task(NamedTuple):
    """What all chunks share. The `problem` is what a basis gives for the devices."""

    recipe: Recipe
    problem: Any
    extents: np.ndarray


class Solved(NamedTuple):
    """Rows, or only the first of them if there is a digest of all.

    A device cannot say why it refused a row, so the host must take a chunk with any.
    """

    values: dict[str, np.ndarray]
    found: dict[str, np.ndarray]
    digest: Digest | None
    refused: np.ndarray


def solve_chunk(
    task: Task, rows: range, size: int, keys: tuple[str, ...], first: int | None
) -> Solved:
    """`size` is that of a full chunk. With `first`, only so many rows come back, and a digest."""
    width = device_count()
    share = -(-len(rows) // width)
    starts = np.minimum(rows.start + share * np.arange(width + 1), rows.stop)
    pieces = -(-size // (width * PIECE))
    work = functools.partial(_solve, pieces=pieces, keys=keys, first=first)
    solved = fetched(on_devices(work, (starts[:-1], starts[1:]), task))

    def joined(column: np.ndarray) -> np.ndarray:
        return column[:, :share].reshape(-1)[: min(len(rows), first or len(rows))]

    values, found = jax.tree.map(joined, solved[:2])
    return Solved(values, found, solved.digest and solved.digest.merged(), solved.refused.sum())


@hot_kernel
def _solve(
    ends: Any, task: Task, *, pieces: int, keys: tuple[str, ...], first: int | None
) -> Solved:
    """One device's rows. Each result has a leading axis of one."""
    start, stop = (each[0] for each in ends)

    def solve(starts: Any) -> Solved:
        rows = starts[:, None] + jnp.arange(PIECE)
        values = task.recipe.at(jnp.minimum(rows, stop - 1).ravel())
        values, found, is_refused = jax.tree.map(
            lambda leaf: leaf.reshape(rows.shape), (values, *task.problem.on_device(values))
        )
        digest = None
        if first is not None:
            has_none = jnp.isnan(found["cost"])
            results = [jnp.where(has_none, jnp.nan, v) for k, v in found.items() if k not in WORDS]
            real = jnp.where(rows < stop, found["_status"], -1)
            digest = digests(([values[key] for key in keys], results, real), task.extents)
        return Solved(values, found, digest, is_refused.sum(1))

    solved = map_blocks(solve, start + PIECE * jnp.arange(pieces), block=1)
    values, found = jax.tree.map(lambda leaf: leaf.reshape(1, -1)[:, :first], solved[:2])
    return Solved(values, found, solved.digest and solved.digest.merged(), solved.refused)
