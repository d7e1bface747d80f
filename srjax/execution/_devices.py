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
_chosen: contextvars.ContextVar[Sequence[Any]] = contextvars.ContextVar("devices", default=())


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
    chosen = _find(device)
    with setting(_chosen, chosen), on_device(chosen[0]):
        yield


def using_here(device: str | None, scheduler: Any) -> contextlib.AbstractContextManager[None]:
    """A cluster's client keeps to its CPU, since a worker beside it may have filled the GPU."""
    return using(device if scheduler is None else "cpu")


def on_device(device: Any) -> contextlib.AbstractContextManager[Any]:
    """Send this thread's kernels to `device`."""
    # Naming the device that is the default anyway would compile every kernel a second time.
    return jax.default_device(None if device == jax.local_devices()[0] else device)


def current_device() -> Any:
    """Where this thread's kernels go."""
    default = jax.default_device.value
    is_named = default is None or isinstance(default, str)
    return jax.local_devices(backend=default)[0] if is_named else default


def on_cpu() -> bool:
    return devices()[0].platform == "cpu"


def lanes() -> int:
    """How many calls can usefully run at once: one per device, or per core on a CPU."""
    return max(len(devices()), cores() if on_cpu() else 1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory(device: Any) -> int:
    """The bytes that `device` can use. For a CPU, that is the host's."""
    return (device.memory_stats() or {}).get("bytes_limit") or _host_memory()


def lane_memory() -> int:
    """The bytes that each lane can count on, both on its device and on the host."""
    return min(_host_memory() // lanes(), *map(memory, devices()))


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
