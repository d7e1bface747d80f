"""Map a function over the chunks of a long job, here or on a cluster, and give results in order."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from srjax._core import Domain
from srjax.execution._blocks import is_serial, run_here, submit
from srjax.execution._devices import (
    device_count,
    floor_power_of_two,
    is_accelerated,
    lane_memory,
    lanes,
    using,
)
from srjax.execution._progress import progress_bar

_Result = TypeVar("_Result")
CHUNK_SIZE = Domain(1, 10**7, closed_low=True, closed_high=True, whole=True)
_FEWEST_ROWS = 2**12
_MOST_ROWS_ON_CPU, _MOST_ROWS = 2**17, 2**20
# Enough chunks to keep the lanes even, and for an interruption to lose little.
_CHUNKS_PER_LANE = 8
_MEMORY_SHARE = 8


class Runner(Protocol):
    """Somewhere that chunks can be started."""

    def capacity(self) -> int:
        """How many chunks may be in flight."""

    def start(self, index: int) -> Callable[[], Any]:
        """Start a chunk. Calling what is returned waits for its result."""


def chunk_rows(rows: int, bytes_per_row: int) -> int:
    """Rows per chunk, a power of two, for a job whose rows each take so much working memory."""
    even = max(rows // (lanes() * _CHUNKS_PER_LANE), _FEWEST_ROWS * device_count())
    fitting = lane_memory() // (_MEMORY_SHARE * bytes_per_row)
    most = _MOST_ROWS * device_count() if is_accelerated() else _MOST_ROWS_ON_CPU
    return floor_power_of_two(min(even, fitting, most))


def map_chunks(
    work: Callable[[int], _Result],
    chunks: int | range,
    *,
    device: str | None = None,
    scheduler: Any = None,
    progress: str | None = None,
) -> Generator[_Result, None, None]:
    """`work(index)` for each chunk, in order and in float64, with few chunks in flight.

    `scheduler` is a Dask address or client: `work` and its results must then pickle, and `device`
    is looked up on each worker. `progress` labels a bar on stderr, which counts the chunks before
    a range's start as done. Closing the generator stops the work.
    """
    indices = range(chunks) if isinstance(chunks, int) else chunks
    if scheduler is None:
        place = _locally(work, indices, device)
    else:
        from srjax.execution._cluster import on_cluster

        place = on_cluster(work, device, scheduler)
    with place as runner, progress_bar(progress, indices) as advance:
        in_flight: deque[Callable[[], _Result]] = deque()
        started = 0
        for _ in indices:
            ahead = indices[started : started + max(runner.capacity() - len(in_flight), 0)]
            in_flight.extend(map(runner.start, ahead))
            started += len(ahead)
            yield in_flight.popleft()()
            advance()


class _Local:
    def __init__(self, work: Callable[[int], Any], indices: Sequence[int], device: str | None):
        self._work, self._device = work, device
        self.abandoned = threading.Event()
        with using(device):
            self._is_serial, self._lanes = is_serial(indices), lanes()

    def capacity(self) -> int:
        return 1 if self._is_serial else 2 * self._lanes

    def start(self, index: int) -> Callable[[], Any]:
        with using(self._device):
            if not self._is_serial:
                return submit(self._work, index, self.abandoned).result
            result = run_here(self._work, index)
        return lambda: result


@contextlib.contextmanager
def _locally(
    work: Callable[[int], Any], indices: Sequence[int], device: str | None
) -> Iterator[Runner]:
    runner = _Local(work, indices, device)
    try:
        yield runner
    finally:
        runner.abandoned.set()
