"""Count what passes between the host and the devices, by wrapping every compiled program."""

import contextlib
import threading
import time
from collections import Counter
from dataclasses import dataclass, field

import jax
import numpy as np

from srjax.execution import _compile

# Each compile lowers once. Some versions of JAX report the compile itself twice.
_COMPILE_EVENT = "/jax/core/compile/jaxpr_to_mlir_module_duration"


@dataclass
class Counts:
    """`host` is the processor time of Python's threads, less what was `set_aside`."""

    compiles: int = 0
    blocking: int = 0
    sent: int = 0
    fetched: int = 0
    seconds: float = 0.0
    host: float = 0.0
    set_aside: float = 0.0
    by_device: Counter = field(default_factory=Counter)


class Meter:
    """Make one before srjax has compiled anything. It stays for the life of the process."""

    def __init__(self):
        self._counts, self._one_at_a_time = Counts(), None
        compile_, put, get = _compile._compile, jax.device_put, jax.device_get
        _compile._compile = lambda *given: self._watched(compile_(*given))

        def device_put(tree, *where):
            self._counts.sent += _bytes(tree)
            return put(tree, *where)

        def device_get(tree):
            self._counts.blocking += 1
            self._counts.fetched += _bytes(tree)
            return get(tree)

        def note(event, *_, **__):
            self._counts.compiles += event == _COMPILE_EVENT

        jax.device_put, jax.device_get = device_put, device_get
        jax.monitoring.register_event_duration_secs_listener(note)

    def count(self, work, by_device=False):
        """The result and its counts. `by_device` runs one program at a time, to time it."""
        counts = self._counts = Counts()
        self._one_at_a_time = threading.Lock() if by_device else None
        start, on_host = time.perf_counter(), _host_time()
        result = work()
        counts.seconds = time.perf_counter() - start - counts.set_aside
        counts.host = _host_time() - on_host - counts.set_aside
        return result, counts

    def set_aside(self, owner, name):
        """Leave the time in this method out of both the host's time and the whole."""
        method = getattr(owner, name)

        def timed(*given):
            start = time.thread_time()
            try:
                return method(*given)
            finally:
                self._counts.set_aside += time.thread_time() - start

        setattr(owner, name, timed)

    def _watched(self, program):
        def call(*arguments):
            counts = self._counts
            counts.sent += _bytes(arguments, np.ndarray)
            with self._one_at_a_time or contextlib.nullcontext():
                start, on_host = time.process_time(), _host_time() - time.thread_time()
                result = program(*arguments)
                if not (leaves := jax.tree.leaves(result)):
                    return result
                used = leaves[0].devices()
                if self._one_at_a_time:
                    jax.block_until_ready(result)
                    elsewhere = _host_time() - time.thread_time() - on_host
                    for device in used:
                        spent = time.process_time() - start - elsewhere
                        counts.by_device[device.id] += spent / len(used)
            # The result of a program for one device is always taken at once.
            if not isinstance(leaves[0].sharding, jax.NamedSharding):
                counts.blocking += 1
                counts.fetched += _bytes(result)
            return result

        return call


def _bytes(tree, kind=(np.ndarray, jax.Array)):
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree) if isinstance(leaf, kind))


def _host_time():
    clocks = (time.pthread_getcpuclockid(thread.ident) for thread in threading.enumerate())
    return sum(map(time.clock_gettime, clocks))
