"""What lets one formula serve both the host and a caller's `jit`, `vmap`, `grad` or `shard_map`."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from srjax.execution._deferred import jax, jnp
from srjax.execution._loops import varying_alike
from srjax.execution._precision import is_traced

_State = TypeVar("_State")
_ACCELERATOR_GROWTH = 256


def library_of(*trees: Any) -> Any:
    """`jax.numpy` if anything in `trees` is traced, and otherwise NumPy."""
    is_plain = all(type(each) is np.ndarray for each in trees)
    return np if is_plain or not is_traced(trees) else jnp


def outside_the_trace(work: Callable[[], _State]) -> _State:
    """Make a constant while a caller is tracing. A trace belongs to its thread."""

    def run() -> _State:
        with jax.enable_x64(True):
            return work()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


def on_flat_batch(search: Callable[[Any], Any], rows: Any) -> Any:
    """`search(rows)` for pytrees with a row per problem. No gradient flows through it.

    A caller's `vmap` only adds rows. The search so sees the whole batch, and can keep a few hard
    problems from holding up the others.
    """

    @jax.custom_batching.custom_vmap
    def flat(rows: Any) -> Any:
        return search(rows)

    @flat.def_vmap
    def add_rows(size: int, is_batched: Any, rows: Any) -> Any:
        found = _on_each_shard(functools.partial(_merged, flat, is_batched[0]), rows, is_batched[0])
        return found, jax.tree.map(lambda _: True, found)

    return flat(varying_alike(jax.lax.stop_gradient(rows)))


def _merged(flat: Callable[[Any], Any], is_batched: Any, rows: Any) -> Any:
    pairs = zip(jax.tree.leaves(rows), jax.tree.leaves(is_batched), strict=True)
    size = next(len(leaf) for leaf, has_axis in pairs if has_axis)

    def merge(leaf: Any, has_axis: bool) -> Any:
        whole = leaf if has_axis else jnp.broadcast_to(leaf, (size, *leaf.shape))
        return whole.reshape(size * whole.shape[1], *whole.shape[2:])

    found = flat(jax.tree.map(merge, rows, is_batched))
    return jax.tree.map(lambda leaf: leaf.reshape(size, len(leaf) // size, *leaf.shape[1:]), found)


def _on_each_shard(work: Callable[[Any], Any], rows: Any, is_batched: Any) -> Any:
    """Where the types say that the batch is sharded, each device takes its own rows."""
    pairs = zip(jax.tree.leaves(rows), jax.tree.leaves(is_batched), strict=True)
    shardings = (jax.typeof(leaf).sharding for leaf, has_axis in pairs if has_axis)
    if (sharding := next((each for each in shardings if each.spec[0]), None)) is None:
        return work(rows)
    by_row, whole = jax.P(sharding.spec[0]), jax.P()
    specs = jax.tree.map(lambda has_axis: by_row if has_axis else whole, is_batched)
    rows = jax.tree.map(
        lambda leaf, spec: jax.sharding.reshard(leaf, sharding.update(spec=spec)), rows, specs
    )
    each = jax.shard_map(
        work, mesh=sharding.mesh, in_specs=(specs,), out_specs=by_row, check_vma=False
    )
    return each(rows)


def scan_blocks(work: Callable[[Any], Any], rows: Any, block: int, effort: Any = None) -> Any:
    """As `map_blocks`, inside a trace. Rows of like `effort` share a block, and so end together.

    A block should fit a processor's cache. An accelerator takes many times as many rows.
    """
    count = len(jax.tree.leaves(rows)[0])
    if count <= block:
        return work(rows)
    order = jnp.arange(count) if effort is None else jnp.argsort(effort)

    def in_blocks(block: int, rows: Any, order: Any) -> Any:
        padded = jnp.pad(order, (0, -count % block), "edge").reshape(-1, block)
        found = jax.lax.map(lambda some: work(jax.tree.map(lambda leaf: leaf[some], rows)), padded)
        flat = jax.tree.map(lambda leaf: leaf.reshape(padded.size, *leaf.shape[2:])[:count], found)
        if effort is None:
            return flat
        return jax.tree.map(lambda leaf: leaf.at[order].set(leaf, unique_indices=True), flat)

    return jax.lax.platform_dependent(
        rows,
        order,
        cpu=functools.partial(in_blocks, block),
        default=functools.partial(in_blocks, min(_ACCELERATOR_GROWTH * block, count)),
    )
