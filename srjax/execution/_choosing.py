"""NumPy's `select`, `argmin` and `argmax`, for the host or a trace.

JAX's own give 64-bit indices, which it cannot lower where `enable_x64` is inside a 32-bit `jit`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax.execution._deferred import jax
from srjax.execution._precision import is_traced
from srjax.execution._tracing import library_of


def select(conditions: Sequence[Any], choices: Sequence[Any], default: Any) -> Any:
    """Return the choice of the first condition that holds, or else the default."""
    xp = library_of(conditions, list(choices), default)
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = xp.where(condition, choice, default)
    return default


def argmin(values: Any, axis: int) -> Any:
    """Return the place of the first least value along an axis."""
    return jax.lax.argmin(values, axis, np.int32) if is_traced(values) else values.argmin(axis)


def argmax(values: Any, axis: int) -> Any:
    """Return the place of the first greatest value along an axis."""
    return jax.lax.argmax(values, axis, np.int32) if is_traced(values) else values.argmax(axis)
