"""Make and solve a chunk of scenarios on the accelerators, which are sent only its first row."""

import functools
from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from srjax.execution.internal import device_count, fetched, hot_kernel, map_blocks, on_devices
from srjax.models import Model
from srjax.policies import Policy, optimize
from srjax.policies.internal import AT_LIMIT, INVALID
from srjax.studies._inputs import share_out_values
from srjax.studies._sweep.digest import PIECE, Digest, digests
from srjax.studies._sweep.scenarios import Recipe


class Task(NamedTuple):
    """What all chunks share. `limits` are those of the search, by name."""

    recipe: Recipe
    model: Model
    policy: Policy[Any]
    limits: dict[str, Any]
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
    task: Task, rows: range, size: int, method: str, keys: tuple[str, ...], first: int | None
) -> Solved:
    """`size` is that of a full chunk. With `first`, only so many rows come back, and a digest."""
    width = device_count()
    share = -(-len(rows) // width)
    starts = np.minimum(rows.start + share * np.arange(width + 1), rows.stop)
    pieces = -(-size // (width * PIECE))
    work = functools.partial(_solve, pieces=pieces, method=method, keys=keys, first=first)
    solved = fetched(on_devices(work, (starts[:-1], starts[1:]), task))

    def joined(column: np.ndarray) -> np.ndarray:
        return column[:, :share].reshape(-1)[: min(len(rows), first or len(rows))]

    values, found = jax.tree.map(joined, solved[:2])
    return Solved(values, found, solved.digest and solved.digest.merged(), solved.refused.sum())


@hot_kernel
def _solve(
    ends: Any, task: Task, *, pieces: int, method: str, keys: tuple[str, ...], first: int | None
) -> Solved:
    """One device's rows. Each result has a leading axis of one."""
    start, stop = (each[0] for each in ends)

    def solve(starts: Any) -> Solved:
        rows = starts[:, None] + jnp.arange(PIECE)
        values = task.recipe.at(jnp.minimum(rows, stop - 1).ravel())
        of_model, of_policy = share_out_values(values, task.model.domains, task.policy.domains)
        model, policy = task.model._with(**of_model), task.policy._with(**of_policy)
        limits = {key: values.get(key, each) for key, each in task.limits.items()}
        best = optimize(model, policy, method=method, **limits)
        is_refused = (best._code == INVALID) & model._is_valid() & policy._is_valid()
        values, found, code, is_refused = jax.tree.map(
            lambda leaf: leaf.reshape(rows.shape),
            (values, OrderedDict(best._columns()), best._code, is_refused),
        )
        digest = None
        if first is not None:
            results = [jnp.where(code <= AT_LIMIT, each, jnp.nan) for each in found.values()]
            real = jnp.where(rows < stop, code, -1)
            digest = digests(([values[key] for key in keys], results, real), task.extents)
        return Solved(values, found | {"_code": code}, digest, is_refused.sum(1))

    solved = map_blocks(solve, start + PIECE * jnp.arange(pieces), block=1)
    values, found = jax.tree.map(lambda leaf: leaf.reshape(1, -1)[:, :first], solved[:2])
    return Solved(values, found, solved.digest and solved.digest.merged(), solved.refused)
