"""What turns a formula into a public method: checked arguments, float64, and one compile."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from srjax._core import Domain, Value
from srjax.execution.internal import float64, is_in_kernel, is_traced, jnp, kernel, library_of
from srjax.models._parameters import broadcast_shape

_Method = TypeVar("_Method", bound=Callable[..., Any])

TIME = Domain(closed_low=True, closed_high=True)


def elementwise(**domains: Domain) -> Callable[[_Method], _Method]:
    """Check each argument against its domain. Inside a kernel, the formula is used as it is."""

    def decorate(method: _Method) -> _Method:
        signature, compiled = inspect.signature(method), float64(kernel(method))

        @functools.wraps(method)
        def call(*args: Any, **kwargs: Any) -> Value:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            model = bound.arguments.pop("self")
            if is_in_kernel():
                xp = library_of(model, bound.arguments) if model._is_tabulated else jnp
                return method(model, *(xp.asarray(v, float) for v in bound.arguments.values()))
            values = {key: checked(key, v, domains[key]) for key, v in bound.arguments.items()}
            broadcast_shape(model.params | values)
            return compiled(model, *values.values())

        return cast(_Method, call)

    return decorate


def checked(key: str, value: Value, domain: Domain) -> Value:
    """`value` as floats. A traced one cannot be checked."""
    return value * 1.0 if is_traced(value) else domain.check(key, value)
