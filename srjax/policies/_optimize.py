"""`optimize`: the one way into every policy's search."""

import dataclasses
import math
from typing import Any

import numpy as np

from srjax._domains import NON_NEGATIVE, Domain
from srjax._errors import InputError, unknown
from srjax._parameters import broadcast_shape
from srjax._precision import is_traced
from srjax.models import Model
from srjax.policies._base import INVALID, Optimum, Policy, Search

_METHODS = ("auto", "grid")
_ANY_LIMIT = Domain(0, math.inf, closed_low=True, closed_high=True)
_MAX_SCENARIOS = 200_000_000


def optimize(
    model: Model,
    policy: Policy,
    *,
    min_release: Any = 0,
    max_release: Any = None,
    method: str = "auto",
) -> Any:
    """The cheapest decision under `policy`. Every parameter and limit may be an array.

    Without `max_release` the range comes from a bound on the cost, so it cannot cut off the
    optimum; an optimum on `max_release` has the status `at_limit`. `method="grid"` looks at every
    candidate, and `"auto"` uses the cost's structure to reach the same answer sooner. In a batch
    of fitted models, those with no finite estimate get the status `invalid`.
    """
    if not isinstance(model, Model) or not isinstance(policy, Policy):
        raise InputError("optimize takes a model, such as `fit.model`, and then a policy.")
    if is_traced((model, policy)):
        raise InputError("optimize compiles its own kernels: pass arrays instead of tracing it.")
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    policy._check_model(model)
    limits = {
        "min_release": NON_NEGATIVE.check("min_release", min_release),
        "max_release": _ANY_LIMIT.check(
            "max_release", math.inf if max_release is None else max_release
        ),
    }
    shape = broadcast_shape(model.params | policy.params | limits)
    if not 0 < math.prod(shape) <= _MAX_SCENARIOS:
        raise InputError(
            f"there are {math.prod(shape):,} scenarios, and optimize takes from 1 to "
            f"{_MAX_SCENARIOS:,}; a sweep streams any number to a file."
        )
    if np.any(limits["min_release"] > limits["max_release"]):
        raise InputError("max_release is below min_release, the time already tested; raise it.")
    is_valid = np.broadcast_to(model._is_valid() & policy._is_valid(), shape).ravel()
    if not shape and not is_valid[0]:
        raise InputError(
            "the model has no finite estimate to plan with; see the status of its fit."
        )

    def rows(value: Any, domain: Domain = _ANY_LIMIT) -> np.ndarray:
        flat = np.broadcast_to(np.asarray(value, np.float64), shape).reshape(-1)
        if is_valid.all():
            return flat
        # With no valid row, a stand-in is solved only to learn the result's fields.
        return flat[is_valid] if is_valid.any() else np.array([1.0 if domain.whole else 0.5])

    def flatten(owner: Any) -> Any:
        flat = {key: rows(value, owner.domains[key]) for key, value in owner.params.items()}
        return owner._unchecked(**(owner._values() | flat))

    def restore(name: str, values: np.ndarray) -> Any:
        if not is_valid.all():
            blank = {"f": np.nan, "i": -1}.get(values.dtype.kind, values.dtype.type())
            full = np.full(is_valid.shape, INVALID if name == "_code" else blank, values.dtype)
            full[is_valid] = values[: is_valid.sum()]
            values = full
        return values.reshape(shape)[()]

    low, high = (rows(limit) for limit in limits.values())
    if not is_valid.any():
        low, high = np.zeros(1), np.ones(1)
    found: Optimum = flatten(policy)._optimize(flatten(model), Search(low, high, method))
    names = [field.name for field in dataclasses.fields(found)]
    return type(found)(**{name: restore(name, getattr(found, name)) for name in names})
