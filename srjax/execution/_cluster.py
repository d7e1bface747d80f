"""Run chunks on Dask distributed. Work and results travel over the network: no disk is shared."""

import concurrent.futures
import contextlib
import functools
import pickle
import time
from collections.abc import Callable, Iterator
from typing import Any

from srjax._core import InputError, __version__
from srjax.execution._blocks import run_here
from srjax.execution._devices import using

_CONNECT_SECONDS = 10.0
_POLL_SECONDS = 2.0
_SECONDS_WITHOUT_WORKERS, _SECONDS_PAUSED = 120.0, 30.0


@contextlib.contextmanager
def on_cluster(work: Callable[[int], Any], device: str | None, scheduler: Any) -> Iterator[Any]:
    """A runner of `work` on the workers of `scheduler`, an address or a Dask client."""
    with _connect(scheduler) as client:
        cluster = _Cluster(client, work, device)
        try:
            yield cluster
        finally:
            cluster.release()


def _connect(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install srjax's cluster extra, or `pip install distributed`."
        ) from None
    if isinstance(scheduler, Client):
        return contextlib.nullcontext(scheduler)
    mend = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
    # With an empty address, Dask would start a cluster of its own.
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"{scheduler!r} is not a scheduler's address. {mend}")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}). {mend}") from None


class _Cluster:
    def __init__(self, client: Any, work: Callable[[int], Any], device: str | None) -> None:
        import cloudpickle

        self._client, self._device = client, device
        self._threads, self._paused, self._counted_at = 0, 0, -_POLL_SECONDS
        # A task rather than scattered data, so that it outlives any worker that holds it.
        self._work = client.submit(_unpack, __version__, cloudpickle.dumps(work), pure=False)
        self._unfinished = {self._work}

    def capacity(self) -> int:
        return 2 * max(self._count_threads(), 1)

    def start(self, index: int) -> Callable[[], Any]:
        with self._reporting_loss():
            future = self._client.submit(
                _run, self._work, index, self._device, pure=False, priority=-index
            )
        self._unfinished.add(future)
        return functools.partial(self._wait, future)

    def release(self) -> None:
        for future in self._unfinished:
            future.release()

    def _count_threads(self) -> int:
        """Workers may come and go, so they are counted again every few seconds."""
        if time.monotonic() - self._counted_at >= _POLL_SECONDS:
            with self._reporting_loss():
                workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
            # A worker that is short of memory pauses: it stays connected, and takes no work.
            running = [worker for worker in workers if worker["status"] != "paused"]
            self._threads = sum(worker["nthreads"] for worker in running)
            self._paused = len(workers) - len(running)
            self._counted_at = time.monotonic()
        return self._threads

    def _wait(self, future: Any) -> Any:
        staffed_at = time.monotonic()
        while not future.done():
            with self._reporting_loss(), contextlib.suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)
            if future.done() or self._count_threads():
                staffed_at = time.monotonic()
            elif self._paused and time.monotonic() - staffed_at > _SECONDS_PAUSED:
                raise ConnectionError(
                    f"every Dask worker has been paused for lack of memory for {_SECONDS_PAUSED:g} "
                    "seconds. Start them with a higher --memory-limit, or lower the chunk size."
                )
            elif time.monotonic() - staffed_at > _SECONDS_WITHOUT_WORKERS:
                raise ConnectionError(
                    f"the Dask scheduler has had no workers for {_SECONDS_WITHOUT_WORKERS:g} "
                    "seconds; start some with `dask worker`."
                )
        with self._reporting_loss():
            result = future.result()
        self._unfinished.remove(future)
        return result

    @contextlib.contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker:
            raise ConnectionError(
                "one chunk ended several Dask workers in turn; see their logs. They may lack "
                "memory, or the same srjax."
            ) from None
        except Exception as error:
            is_lost = isinstance(error, CommClosedError | concurrent.futures.CancelledError)
            if is_lost or self._client.status != "running":
                raise ConnectionError("the connection to the Dask scheduler was lost.") from error
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise InputError(
                    f"the cluster cannot load the work ({error.__cause__ or error}); install the "
                    "same srjax and Dask on the scheduler and on every worker."
                ) from error
            raise


def _unpack(version: str, work: bytes) -> Any:
    if version != __version__:
        raise InputError(
            f"a worker runs srjax {__version__} and this machine {version}; install one version."
        )
    return pickle.loads(work)


def _run(work: Callable[[int], Any], index: int, device: str | None) -> Any:
    with using(device):
        return run_here(work, index)
