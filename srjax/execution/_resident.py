"""Work on rows that live either on the host or on the devices, and stay where they are.

On the devices a kernel is one program. On the host its function runs as it stands, so it must be
written for both NumPy and JAX, and may call smaller kernels.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from srjax.execution._blocks import concatenate, parallel_map
from srjax.execution._deferred import jax
from srjax.execution._devices import lanes
from srjax.execution._mesh import fetched, on_devices
from srjax.execution._tracing import take_rows

_FEWEST_ROWS, _MOST_ROWS = 2**12, 2**16
_one_summary_at_a_time = threading.Lock()


def is_on_host(rows: Any) -> bool:
    return isinstance(jax.tree.leaves(rows)[0], np.ndarray)


def row_by_row(kernel: Callable[..., Any], rows: Any, *shared: Any, block: int) -> Any:
    """A result with a row for each of the `rows`."""
    if not is_on_host(rows):
        return on_devices(kernel, rows, *shared, block=block)
    count, work = len(jax.tree.leaves(rows)[0]), inspect.unwrap(kernel)
    size = int(np.clip(-(-count // lanes()), _FEWEST_ROWS, _MOST_ROWS))
    parts = [take_rows(rows, slice(start, start + size)) for start in range(0, count, size)]
    return concatenate(parallel_map(lambda some: work(some, *shared), parts))


def summary_of(kernel: Callable[..., Any], rows: Any, *shared: Any, **static: Any) -> Any:
    """One result for all the rows, on the host. Its sums must go through `over_devices`."""
    if is_on_host(rows):
        return inspect.unwrap(kernel)(rows, *shared, **static)
    # Two programs that exchange sums could each hold some devices and wait for the others.
    with _one_summary_at_a_time:
        work = functools.partial(kernel, **static)
        return fetched(on_devices(work, rows, *shared, is_summary=True))
