"""Run a kernel over many rows in blocks of one size, so that it compiles once."""

import contextvars
import functools
import inspect
import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from srjax.execution._compile import is_small_job
from srjax.execution._deferred import jax
from srjax.execution._devices import (
    blocks_at_once,
    device_count,
    devices,
    floor_power_of_two,
    is_accelerated,
    keeping_to,
    lanes,
)
from srjax.execution._mesh import fetched_apart, on_devices, on_every_device
from srjax.execution._precision import is_traced
from srjax.execution._tracing import scan_blocks, take_rows

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# A job is cut into about this many calls, so that sending and fetching overlap with the work.
_CALLS = 4
_SMALL_JOB_BLOCK = 128
_worker = threading.local()


def parallel_map(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`work` on each item, in float64, a thread per lane. Nested calls stay in their lane."""
    if is_serial(items):
        return [run_here(work, item) for item in items]
    abandoned = threading.Event()
    try:
        return [future.result() for future in [submit(work, item, abandoned) for item in items]]
    finally:
        abandoned.set()


def in_background(work: Callable[[], _Result]) -> Callable[[], _Result]:
    """Start `work` in another lane, if there is one. Calling what is returned waits for it."""
    if _has_no_other_lane():
        result = work()
        return lambda: result
    return submit(lambda _: work(), None, threading.Event()).result


def is_serial(items: Sequence[Any]) -> bool:
    """Whether the items are best done in the calling thread."""
    return len(items) < 2 or _has_no_other_lane()


def _has_no_other_lane() -> bool:
    return hasattr(_worker, "lane") or lanes() == 1


def run_here(work: Callable[[_Item], _Result], item: _Item) -> _Result:
    # Checked before every block, so that Ctrl-C need not wait for a long chunk to end.
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError
    with jax.enable_x64(True):
        return work(item)


def submit(
    work: Callable[[_Item], _Result], item: _Item, abandoned: threading.Event
) -> Future[_Result]:
    """Queue `work` for the next free lane. It stops early once `abandoned` is set."""
    chosen = devices()

    def run() -> _Result:
        _worker.abandoned = abandoned
        with keeping_to(chosen):
            return run_here(work, item)

    return _pool(lanes(), os.getpid()).submit(contextvars.copy_context().run, run)


def map_in_bulk(kernel: Callable[..., Any], rows: Any, *shared: Any, **how: Any) -> Any:
    """As `map_blocks`, for a formula that NumPy can work out too, as it does for a small job."""
    if is_traced((rows, shared)) or not is_small_job():
        return map_blocks(kernel, rows, *shared, **how)
    with np.errstate(all="ignore"):
        return inspect.unwrap(kernel)(rows, *shared)


def map_blocks(
    kernel: Callable[..., Any],
    rows: Any,
    *shared: Any,
    block: int,
    skips_filling: bool = False,
    shares_tables: bool = False,
) -> Any:
    """`kernel(block of rows, *shared)` over all rows, as NumPy arrays with one entry per row.

    `rows` is a pytree of NumPy arrays with a common, non-empty leading axis. The last block is
    filled up with copies of the last row. A small job on a CPU takes a small block, which leaves
    little to fill up. Accelerators take many blocks at a time, if there is one for each of them.
    Traced rows stay in the trace, and so does the result.

    A kernel that `skips_filling` has, as its last leaf, whether each row is wanted. That is False
    in the filling, which is then free, so the rows are shared evenly among the lanes.

    One that `shares_tables` broadcasts the leaves that hold a matrix for each row. Where all rows
    have the same matrix, it gets that once.
    """
    if is_traced((rows, shared)):
        return scan_blocks(lambda some: kernel(some, *shared), rows, block)
    leaves, structure = jax.tree.flatten(rows)
    count = len(leaves[0])
    if fills_devices(count, block) and hasattr(getattr(kernel, "func", kernel), "takes_layout"):
        return _map_on_devices(kernel, rows, shared, block)
    if is_small_job():
        block = min(block, _SMALL_JOB_BLOCK)

    step = block
    if skips_filling and not _has_no_other_lane():
        step = math.ceil(count / lanes() / math.ceil(count / lanes() / block))

    def run(start: int) -> Any:
        size = min(step, count - start)
        part = [
            leaf[:1]
            if shares_tables and leaf.ndim > 2 and not leaf.strides[0]
            else filled_up(leaf[start : start + size], block)
            for leaf in leaves
        ]
        if skips_filling and size < block:
            part[-1][size:] = False
        result = kernel(jax.tree.unflatten(structure, part), *shared)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:size], result)

    return concatenate(parallel_map(run, range(0, count, step)))


def fills_devices(count: int, fewest: int) -> bool:
    """Whether there are accelerators, and this many rows give each of them the `fewest`."""
    return is_accelerated() and count >= fewest * device_count()


def _map_on_devices(kernel: Callable[..., Any], rows: Any, shared: Any, block: int) -> Any:
    count, width = len(jax.tree.leaves(rows)[0]), device_count()
    each = block * min(floor_power_of_two(count // (width * block * _CALLS)), blocks_at_once())
    shared = on_every_device(shared)
    # What is only a repeat of one row is sent as that row.
    is_repeat = jax.tree.map(lambda leaf: leaf.strides[0] == 0, rows)
    if all(jax.tree.leaves(is_repeat)):
        is_repeat = jax.tree.map(lambda _: False, rows)

    def run(start: int) -> Any:
        # The last call goes back over some rows, which spares the host copying to fill it up.
        first = min(start, count - width * each)
        sent = slice(first, first + width * each)
        part = jax.tree.map(
            lambda leaf, is_one: leaf[slice(1) if is_one else sent], rows, is_repeat
        )
        shares = fetched_apart(on_devices(kernel, part, *shared, block=block))
        return [
            take_rows(share, slice(max(start - first - place * each, 0), None))
            for place, share in enumerate(shares)
        ]

    calls = parallel_map(run, range(0, count, width * each))
    return concatenate([share for shares in calls for share in shares])


def filled_up(rows: np.ndarray, size: int) -> np.ndarray:
    """With copies of the last row."""
    if len(rows) == size:
        return rows
    whole = np.empty((size, *rows.shape[1:]), rows.dtype)
    whole[: len(rows)], whole[len(rows) :] = rows, rows[-1]
    return whole


def in_groups(rows: np.ndarray, size: int) -> list[np.ndarray]:
    """`rows` in order, at most `size` at a time."""
    return np.split(rows, range(size, len(rows), size))


def concatenate(parts: Sequence[_Item]) -> _Item:
    """Join pytrees of arrays along their leading axis."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because threads do not survive a fork."""
    free_lanes = iter(range(size))
    return ThreadPoolExecutor(
        size, "srjax", initializer=lambda: setattr(_worker, "lane", next(free_lanes))
    )
