"""What lets one formula serve both the host and a caller's `jit`, `vmap`, `grad` or `shard_map`."""

import contextlib
import contextvars
import functools
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from srjax._core import setting
from srjax.execution._deferred import jax, jnp
from srjax.execution._devices import blocks_at_once, on_cpu
from srjax.execution._elementary import is_inlined
from srjax.execution._loops import varying_alike
from srjax.execution._mesh import is_on_mesh
from srjax.execution._precision import is_traced

_State = TypeVar("_State")
# A caller's trace may be compiled for any device, so this assumes one of 16 GB.
_ACCELERATOR_GROWTH = 256
_PLAIN = frozenset({np.ndarray, np.float64, float, int})
_has_our_options = contextvars.ContextVar("has_our_options", default=False)


def library_of(*trees: Any) -> Any:
    """`jax.numpy` if anything in `trees` is traced, and otherwise NumPy."""
    is_plain = all(type(each) in _PLAIN for each in trees)
    return np if is_plain or not is_traced(trees) else jnp


def settled(values: _State) -> _State:
    """Worked out and rounded once. XLA would fuse a value into each of its uses."""
    if not is_traced(values):
        return values
    if _has_our_options.get() or not is_inlined():
        return jax.lax.optimization_barrier(values)
    from jax.experimental.xla_metadata import set_xla_metadata

    # With a caller's own options, a CPU drops barriers too soon. It does respect a call.
    with set_xla_metadata(inlineable="false"):
        return jax.jit(jax.lax.optimization_barrier)(values)


def constant(values: _State) -> _State:
    """Return the values with no gradient flowing through them."""
    return jax.lax.stop_gradient(values) if is_traced(values) else values


def summed(terms: Any) -> Any:
    """Over the first axis, in one vectorised pass. XLA's own sum is several times slower."""
    return settled(sum(terms[1:], terms[0]))


def with_our_options() -> contextlib.AbstractContextManager[None]:
    """For tracing what srjax itself will compile."""
    return setting(_has_our_options, True)


def running(combine: Callable[..., Any], rows: Any) -> Any:
    """`combine.accumulate`, which both NumPy and XLA are slow at over a few long rows."""
    if is_traced(rows):
        return jnp.stack(list(itertools.accumulate(rows, combine)))
    totals = np.array(rows, order="C")
    for place in range(1, len(totals)):
        combine(totals[place - 1], totals[place], out=totals[place, ...])
    return totals


def take_rows(tree: _State, rows: Any) -> _State:
    """`leaf[rows]` of every leaf, for `rows` that are known to be there."""

    def take(leaf: Any) -> Any:
        if isinstance(leaf, np.ndarray) and not isinstance(rows, jax.Array):
            return leaf[rows]
        return jnp.asarray(leaf).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(take, tree)


def repeated(tree: _State, count: int) -> _State:
    """Return a batch of one as a batch of `count`, which takes no more memory."""
    return jax.tree.map(lambda v: library_of(v).broadcast_to(v, (count, *v.shape[1:])), tree)


def without_repeats(tree: _State) -> _State:
    """Return a batch that was `repeated` on the host as a batch of one, and any other as it is."""
    is_one = all(isinstance(v, np.ndarray) and not v.strides[0] for v in jax.tree.leaves(tree))
    return take_rows(tree, slice(1)) if is_one else tree


def where_needed(
    is_needed: Any, work: Callable[[Any, Any], _State], rows: Any, found: _State
) -> _State:
    """`found`, with `work(rows, which are needed)` in those rows; none is done if none is needed.

    The host passes on only the rows that are needed. A trace cannot drop the others.
    """
    if is_traced(is_needed):

        def mended() -> _State:
            pick = functools.partial(jnp.where, is_needed)
            return varying_alike(jax.tree.map(pick, work(rows, is_needed), found), rows)

        return jax.lax.cond(is_needed.any(), mended, lambda: varying_alike(found, rows))
    if not len(places := np.flatnonzero(is_needed)):
        return found

    def mend(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        whole = old.copy()
        whole[places] = new
        return whole

    return jax.tree.map(mend, found, work(take_rows(rows, places), is_needed[places]))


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


def scan_blocks(work: Callable[[Any], Any], rows: Any, block: int) -> Any:
    """As `map_blocks`, inside a trace.

    A block should fit a processor's cache. An accelerator takes many times as many rows.
    """
    count = len(jax.tree.leaves(rows)[0])
    if count <= block:
        return work(rows)

    def in_blocks(most: int, rows: Any) -> Any:
        if (blocks := -(-count // most)) == 1:
            return work(rows)
        size = -(-count // blocks)

        def cut(leaf: Any) -> Any:
            filling = jnp.repeat(leaf[-1:], blocks * size - count, 0)
            return jnp.concatenate([leaf, filling]).reshape(blocks, size, *leaf.shape[1:])

        found = jax.lax.map(work, jax.tree.map(cut, rows))
        return jax.tree.map(
            lambda leaf: leaf.reshape(blocks * size, *leaf.shape[2:])[:count], found
        )

    if is_on_mesh():
        return in_blocks(block if on_cpu() else block * blocks_at_once(), rows)
    return jax.lax.platform_dependent(
        rows,
        cpu=functools.partial(in_blocks, block),
        default=functools.partial(in_blocks, _ACCELERATOR_GROWTH * block),
    )
