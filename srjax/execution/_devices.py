"""Which devices do the work, and how much fits on them."""

import contextlib
import contextvars
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

from srjax._core import InputError, setting
from srjax.execution._deferred import jax

_NAME = re.compile(r"(cpu|gpu|cuda|rocm|tpu)(?::(\d+(?:,\d+)*))?")
_ASSUMED_MEMORY = 4 * 2**30
# More than any kernel needs for one of its blocks.
_BYTES_A_BLOCK = 2**25
_chosen: contextvars.ContextVar[Sequence[Any]] = contextvars.ContextVar("devices", default=())
_is_pretending = contextvars.ContextVar("is_pretending", default=False)


def devices() -> Sequence[Any]:
    """The devices that work is spread over: those chosen, or JAX's default one, or all."""
    if chosen := _chosen.get():
        return chosen
    default = jax.default_device.value
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)
    return [default]


@contextlib.contextmanager
def using(device: str | None) -> Iterator[None]:
    """Keep the work inside to "cpu", "gpu", "gpu:0,2" and so on. None or "auto" changes nothing."""
    if device is None or device == "auto":
        yield
        return
    with keeping_to(_find(device)):
        yield


@contextlib.contextmanager
def keeping_to(chosen: Sequence[Any]) -> Iterator[None]:
    """Work that is too small to share out goes to the first of them."""
    with setting(_chosen, chosen), _on_device(chosen[0]):
        yield


def using_here(device: str | None, scheduler: Any) -> contextlib.AbstractContextManager[None]:
    """A cluster's client keeps to its CPU, since a worker beside it may have filled the GPU."""
    return using(device if scheduler is None else "cpu")


def _on_device(device: Any) -> contextlib.AbstractContextManager[Any]:
    # Naming the device that is the default anyway would compile every kernel a second time.
    return jax.default_device(None if device == jax.local_devices()[0] else device)


def current_device() -> Any:
    """Where this thread's kernels go."""
    default = jax.default_device.value
    is_named = default is None or isinstance(default, str)
    return jax.local_devices(backend=default)[0] if is_named else default


def device_count() -> int:
    return len(devices())


def device_key() -> tuple[Any, ...]:
    """For keeping something for each choice of devices."""
    return tuple(devices())


def on_cpu() -> bool:
    return devices()[0].platform == "cpu"


def is_accelerated() -> bool:
    """Whether bulk work is one program for all the devices. One CPU has a thread a core instead."""
    return _is_pretending.get() or not on_cpu() or len(devices()) > 1


def as_accelerator() -> contextlib.AbstractContextManager[None]:
    """Treat even a single CPU device as a GPU is treated, for tests and benchmarks."""
    return setting(_is_pretending, True)


def lanes() -> int:
    """How many threads share the work. Devices take two: one prepares while the other waits."""
    return 2 if is_accelerated() else cores()


def blocks_at_once() -> int:
    """How many blocks that each suit a processor's cache fit on a device, in each lane."""
    shared_by = len(devices()) if on_cpu() else 1
    return floor_power_of_two(min(map(memory, devices())) // (shared_by * lanes() * _BYTES_A_BLOCK))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory(device: Any) -> int:
    """The bytes that `device` can use. For a CPU, that is the host's."""
    return (device.memory_stats() or {}).get("bytes_limit") or _host_memory()


def lane_memory() -> int:
    """The bytes that each lane can count on, both on the devices and on the host."""
    return min(_host_memory(), len(devices()) * min(map(memory, devices()))) // lanes()


def floor_power_of_two(value: int) -> int:
    return 1 << max(value, 1).bit_length() - 1


def _host_memory() -> int:
    total = _ASSUMED_MEMORY
    with contextlib.suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    # A container may be allowed much less than the machine has.
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as limit:
        total = min(total, int(limit.read()))
    return total


def _find(device: str) -> list[Any]:
    match = _NAME.fullmatch(str(device).lower().replace(" ", ""))
    if not match:
        raise InputError(
            f"unknown device {device!r}. Choose auto, cpu, gpu or tpu, or number some, as gpu:0,2."
        )
    platform, numbers = match.groups()
    try:
        found = jax.local_devices(backend=platform)
    except RuntimeError:
        raise InputError(
            f"device {device!r} was asked for, but JAX finds no {platform.upper()} here. Use the "
            "device cpu, or check the driver and JAX's build: NVIDIA cards need a cuda extra."
        ) from None
    places = sorted(set(map(int, numbers.split(",")))) if numbers else range(len(found))
    if places[-1] >= len(found):
        present = ", ".join(f"{platform}:{place}" for place in range(len(found)))
        raise InputError(f"there is no device {platform}:{places[-1]}. Choose from: {present}.")
    return [found[place] for place in places]
