"""Run a kernel over many rows in blocks of one size, so that it compiles once."""

import contextvars
import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from srjax.execution._compile import is_small_job
from srjax.execution._deferred import jax
from srjax.execution._devices import (
    devices,
    floor_power_of_two,
    lane_memory,
    lanes,
    on_cpu,
    on_device,
)
from srjax.execution._precision import is_traced
from srjax.execution._tracing import scan_blocks

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# An accelerator takes one of the caller's blocks at a time for each such share of its memory.
_BYTES_PER_BLOCK = 2**30
_MAX_GROWTH = 32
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
        with on_device(chosen[_worker.lane % len(chosen)]):
            return run_here(work, item)

    return _pool(lanes(), os.getpid()).submit(contextvars.copy_context().run, run)


def map_blocks(kernel: Callable[..., Any], rows: Any, *shared: Any, block: int) -> Any:
    """`kernel(block of rows, *shared)` over all rows, as NumPy arrays with one entry per row.

    `rows` is a pytree of NumPy arrays with a common, non-empty leading axis. The last block is
    filled up with copies of the last row. An accelerator with the memory, and enough rows to keep
    it busy, takes one fixed multiple of `block`. A small job on a CPU takes a small block, which
    leaves little to fill up. Traced rows stay in the trace, and so does the result.
    """
    if is_traced(rows):
        return scan_blocks(lambda some: kernel(some, *shared), rows, block)
    leaves, structure = jax.tree.flatten(rows)
    count = len(leaves[0])
    if not on_cpu():
        growth = min(floor_power_of_two(lane_memory() // _BYTES_PER_BLOCK), _MAX_GROWTH)
        block *= growth if count >= block * growth else 1
    elif is_small_job():
        block = min(block, _SMALL_JOB_BLOCK)

    def run(start: int) -> Any:
        size = min(block, count - start)
        part = slice(start, start + block)
        take = part if size == block else start + np.minimum(np.arange(block), size - 1)
        result = kernel(jax.tree.unflatten(structure, [leaf[take] for leaf in leaves]), *shared)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:size], result)

    return concatenate(parallel_map(run, range(0, count, block)))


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
