"""Run a kernel over many rows in blocks of one size, so that it compiles once."""

import contextvars
import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_worker = threading.local()


def devices() -> Sequence[Any]:
    """The devices that work is spread over."""
    return jax.local_devices()


def on_cpu() -> bool:
    return devices()[0].platform == "cpu"


def lanes() -> int:
    """How many calls can usefully run at once: one per device, or per core on a CPU."""
    return max(len(devices()), _cores() if on_cpu() else 1)


def parallel_map(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """`work` on each item, in float64, a thread per lane. Nested calls stay in their lane."""
    chosen = devices()
    is_nested = hasattr(_worker, "lane")

    def run(item: _Item) -> _Result:
        if len(chosen) == 1 and chosen[0] == jax.devices()[0]:
            with jax.enable_x64(True):
                return work(item)
        device = chosen[getattr(_worker, "lane", 0) % len(chosen)]
        with jax.enable_x64(True), jax.default_device(device):
            return work(item)

    if is_nested or len(items) < 2 or lanes() == 1:
        return [run(item) for item in items]
    pool = _pool(lanes(), os.getpid())
    futures = [pool.submit(contextvars.copy_context().run, run, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def map_blocks(kernel: Callable[..., Any], rows: Any, *shared: Any, block: int) -> Any:
    """`kernel(block of rows, *shared)` over all rows, as NumPy arrays with one entry per row.

    `rows` is a pytree of NumPy arrays with a common, non-empty leading axis. The last block is
    filled up with copies of the last row.
    """
    leaves, structure = jax.tree.flatten(rows)
    count = len(leaves[0])

    def run(start: int) -> Any:
        size = min(block, count - start)
        part = slice(start, start + block)
        take = part if size == block else start + np.minimum(np.arange(block), size - 1)
        result = kernel(structure.unflatten([leaf[take] for leaf in leaves]), *shared)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:size], result)

    return concatenate(parallel_map(run, range(0, count, block)))


def concatenate(parts: Sequence[Any]) -> Any:
    """Join pytrees of arrays along their leading axis."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because threads do not survive a fork."""
    free_lanes = iter(range(size))
    return ThreadPoolExecutor(
        size, "srjax", initializer=lambda: setattr(_worker, "lane", next(free_lanes))
    )
