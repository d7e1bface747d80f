"""Float64 for srjax without changing the host program's JAX settings."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec

import numpy as np

from srjax._core import InputError, Value
from srjax.execution._deferred import jax

_P = ParamSpec("_P")


def is_traced(tree: Any) -> bool:
    # Nothing is traced before JAX is loaded, and checking a study must not load it.
    if type(tree) is np.ndarray or "jax" not in sys.modules:
        return False
    return any(issubclass(kind, jax.core.Tracer) for kind in set(map(type, jax.tree.leaves(tree))))


def float64(function: Callable[_P, Value]) -> Callable[_P, Value]:
    """Make a pure JAX function usable both directly and under jit, vmap or grad.

    Called directly, it runs in float64 and returns NumPy. Under a transformation it stays
    traceable but needs the caller to be in 64-bit mode, as switching mid-trace is unsafe.
    """

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> Any:
        caller_is_64_bit = jax.enable_x64.value
        if caller_is_64_bit or not is_traced((args, kwargs)):
            with jax.enable_x64(True):
                result = function(*args, **kwargs)
            if not is_traced(result):
                return jax.tree.map(lambda leaf: np.asarray(leaf)[()], result)
            if caller_is_64_bit:
                return result
        is_private = function.__name__.startswith("_")
        raise _needs_float64("srjax" if is_private else function.__qualname__)

    return wrapper


def in_either_precision(*constants: Any) -> Any:
    """Return new views of long-lived arrays, for code that is traced in 32 bits and in 64.

    JAX remembers the precision in which it first met an array, and then fails in the other.
    """
    return [each[...] if isinstance(each, np.ndarray) else each for each in constants]


def require_float64(name: str) -> None:
    """For a function that is being traced."""
    if not jax.enable_x64.value:
        raise _needs_float64(name)


def _needs_float64(name: str) -> RuntimeError:
    return RuntimeError(
        f"{name} needs float64 under jit, vmap or grad: "
        "run the transformation inside `with jax.enable_x64(True):`."
    )


@contextlib.contextmanager
def requiring_jax(what: str) -> Iterator[None]:
    """Turn a failure to trace a user's formula into an error that says how to mend it."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(
            f"{what} cannot be compiled ({cause}). It must broadcast over arrays, use `jax.numpy` "
            "in place of NumPy or `math`, and use `jnp.where` in place of `if`."
        ) from error
