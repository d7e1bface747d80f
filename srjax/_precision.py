"""Float64 for srjax without changing the host program's JAX settings."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import jax
import numpy as np

_P = ParamSpec("_P")


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def float64(function: Callable[_P, Any]) -> Callable[_P, Any]:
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
        raise RuntimeError(
            f"{function.__qualname__} needs float64 under jit, vmap or grad: "
            "run the transformation inside `with jax.enable_x64(True):`."
        )

    return wrapper
