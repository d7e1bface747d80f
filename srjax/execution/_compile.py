"""`kernel`: jit whose compiled code can outlive the process, skipping tracing as well."""

import contextlib
import contextvars
import functools
import inspect
import os
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from srjax._core import is_built_in, setting
from srjax.execution import _cache, _elementary
from srjax.execution._deferred import jax
from srjax.execution._devices import current_device, on_cpu
from srjax.execution._mesh import Layout
from srjax.execution._tracing import scan_blocks, with_our_options

# Every core has a block of its own, so splitting a loop among them only adds waiting.
_SPLIT_LOOPS = "cpu-parallel-task-assigner"
_ALWAYS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": _SPLIT_LOOPS,
}
# The older code generator compiles in half the time, and is as fast except on slices of tables.
_QUICK = _ALWAYS | {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
# XLA drops optimization barriers before they can steer fusion. It cannot keep one inside a small
# loop, so only kernels on whole blocks ask for this.
_KEEP_BARRIERS = {"xla_disable_hlo_passes": f"{_SPLIT_LOOPS},cse_barrier_expander"}
_HOT = _ALWAYS | _KEEP_BARRIERS
# Unoptimised code compiles in a quarter of the time, and runs about five times as long.
_DRAFT = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
# A program may have set these, and they change what is compiled.
_SETTINGS_IN_CODE = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
_gone: set[str] = set()
_is_one_run = False
_while_compiling: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
_is_small_job = contextvars.ContextVar[bool]("is_small_job")
_is_in_kernel = contextvars.ContextVar("is_in_kernel", default=False)


def hot_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for an inner loop that is worth a longer compile, except in a `small_job`."""
    quick, hot = kernel(function), kernel(function, _HOT)

    @functools.wraps(hot)
    def call(*args: Any, **static: Any) -> Any:
        return (quick if is_small_job() else hot)(*args, **static)

    return call


def barrier_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, with its optimization barriers kept."""
    return kernel(function, _QUICK | _KEEP_BARRIERS)


def small_job(is_small: bool) -> contextlib.AbstractContextManager[None]:
    """Say if work takes less time than compiling for it. If so, last digits may differ inside."""
    return setting(_is_small_job, is_small)


def is_small_job(unless_told: bool = False) -> bool:
    return _is_small_job.get(unless_told)


def set_compiling(
    while_compiling: Callable[[], contextlib.AbstractContextManager[None]], *, for_one_run: bool
) -> None:
    """For the whole process. In one that does a job and ends, a small job's kernels are drafts."""
    global _is_one_run, _while_compiling
    _is_one_run, _while_compiling = for_one_run, while_compiling


def in_numpy(kernel: Callable[..., Any], *args: Any) -> Any:
    """Return what a kernel gives, with nothing compiled. Its formulas must take NumPy arrays."""
    with setting(_is_in_kernel, True), np.errstate(all="ignore"):
        return inspect.unwrap(kernel)(*args)


def is_in_kernel() -> bool:
    """Whether a kernel is being traced, so that checking and compiling again would be wasted."""
    return _is_in_kernel.get()


def kernel(
    function: Callable[..., Any], cpu_options: Mapping[str, Any] = _QUICK
) -> Callable[..., Any]:
    """Jit `function`: positional arguments are arrays or pytrees, keyword arguments are static.

    Compiled code is stored under the function's name, the argument shapes and the repr of the
    static arguments. So use this on module-level functions only, and give static arguments a repr
    that tells them apart.

    With a `layout`, it is compiled once for all of that layout's devices.
    """
    loaded: dict[Any, Callable[..., Any]] = {}
    locks: dict[Any, threading.Lock] = {}
    is_hot = cpu_options is _HOT

    @functools.cache
    def jitted(static: tuple[tuple[str, Any], ...]) -> Any:
        def traced(*args: Any) -> Any:
            with setting(_is_in_kernel, True):
                return function(*args, **dict(static))

        traced.__name__ = function.__name__
        return jax.jit(traced)

    def lower(static: tuple[tuple[str, Any], ...], args: Any, layout: Layout | None) -> Any:
        program = whole = jitted(static)
        if layout is not None:

            @functools.wraps(function)
            def in_blocks(rows: Any, *shared: Any) -> Any:
                return scan_blocks(lambda some: whole(some, *shared), rows, layout.block or 2**62)

            program = layout.program(in_blocks, args[0], len(args) - 1)
        maths = _elementary.inlined() if is_hot and on_cpu() else contextlib.nullcontext()
        with maths, with_our_options():
            return program.lower(*args)

    @functools.wraps(function)
    def call(*args: Any, layout: Layout | None = None, **static: Any) -> Any:
        options = tuple(sorted(static.items()))
        leaves, structure = jax.tree.flatten(args)
        if layout is None and any(map(_is_placed_or_traced, leaves)):
            return jitted(options)(*args)
        place, is_draft = layout or current_device(), _is_one_run and is_small_job()
        is_draft = is_draft or jax.config.read("jax_disable_most_optimizations")
        shapes = structure, tuple(map(_signature, leaves))
        key = (shapes, options, jax.enable_x64.value, place, is_draft)
        if key not in loaded:
            with locks.setdefault(key, threading.Lock()):
                if key not in loaded:
                    name = f"{function.__module__}.{function.__qualname__} {is_hot} {key!r}"
                    is_stored = (
                        _uses_our_cache()
                        and is_built_in(function)
                        and _holds_only_our_code(structure, static)
                    )
                    devices = layout.devices if layout else (place,)
                    tuning = {**cpu_options, **(_DRAFT if is_draft else {})}
                    loaded[key] = _load_or_compile(
                        name if is_stored else None,
                        functools.partial(lower, options, args, layout),
                        tuning if devices[0].platform == "cpu" else {},
                        devices,
                    )
        return loaded[key](*args)

    call.takes_layout = True  # type: ignore[attr-defined]
    return call


def _is_placed_or_traced(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray):
        return False
    return isinstance(leaf, jax.core.Tracer) or getattr(leaf, "committed", False)


def _signature(leaf: Any) -> Any:
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf)


def _holds_only_our_code(structure: Any, static: Mapping[str, Any]) -> bool:
    """The cache is renewed when srjax's source changes, but would miss an edit to a user's class.

    A static argument whose repr shows an address says that it cannot be stored either.
    """
    node = structure.node_data()
    if node and not (is_built_in(node[0]) or node[0].__module__ in ("builtins", "collections")):
        return False
    children = structure.children()
    return " at 0x" not in repr(static) and all(_holds_only_our_code(c, {}) for c in children)


def _leave_it_to_jax() -> bool:
    """A user who has given JAX's own cache a folder gets that one in place of ours."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        return False
    # JAX only keeps compiles that took over a second, and most of ours are quicker. Only the
    # command line owns its process, and so may change that.
    if _is_one_run and "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return True


def _uses_our_cache() -> bool:
    return _cache.is_on() and not _leave_it_to_jax()


def _load_or_compile(
    name: str | None, lower: Callable[[], Any], options: Mapping[str, Any], devices: tuple[Any, ...]
) -> Callable[..., Any]:
    """What has no `name` is not stored."""
    if name is None:
        with _while_compiling():
            return _compile(lower(), options)
    from jax.experimental import serialize_executable

    # Compiled code is tied to its devices, and to the driver behind them.
    client = devices[0].client
    settings = [jax.config.values.get(each) for each in _SETTINGS_IN_CODE]
    name = f"{name} {devices[0].device_kind} {client.platform_version} {settings}"
    rebuild = functools.partial(
        serialize_executable.deserialize_and_load, backend=client, execution_devices=devices
    )
    stored = _cache.load(jax.__version__, name, rebuild)
    if stored is not None:
        return stored
    with _while_compiling():
        lowered = lower()
        compiled = _compile(lowered, options)
    # LAPACK calls are only set up while lowering.
    if "lapack" not in lowered.as_text():
        _cache.store(jax.__version__, name, lambda: serialize_executable.serialize(compiled))
    return compiled


def _compile(lowered: Any, wanted: Mapping[str, Any]) -> Any:
    """Compile with those options that this JAX still has."""
    while True:
        options = {name: value for name, value in wanted.items() if name not in _gone}
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not (gone := [name for name in options if name in str(error)]):
                # The options only tune, so they must never be why something fails.
                return lowered.compile()
            _gone.update(gone)
