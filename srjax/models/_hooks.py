"""Keep a family's hooks in step: derive those that it leaves out, and check the others."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from srjax._core import InputError, Value, is_built_in
from srjax.execution.internal import exp, float64, jax, jnp, requiring_jax
from srjax.models._curve import Curve, log_density_from, log_density_of_cdf, tails_of_cdf
from srjax.models._parameters import set_method, written_in

# The methods that follow from the curve, and their arguments as multiples of one time.
_DERIVED = dict.fromkeys(
    ("cdf", "density", "found", "remaining", "intensity", "log_intensity", "reliability"), (1,)
) | {"found_between": (1, 2)}
_ANY_TIMES = np.append(np.geomspace(1e-6, 1, 13), np.geomspace(2, 1e9, 40).round())

_verified: weakref.WeakSet[type] = weakref.WeakSet()


def install_curve(family: Any, writer: type, usual_cdf: Callable[..., Value]) -> None:
    """Derive the hooks that `writer` left out, so that none is inherited from another curve."""
    written, has_density = written_in(writer), family._writer("cdf", "log_tails", "log_density")
    density_of: Callable[..., Value]
    if "log_tails" in written:
        formula, density_of = vars(writer)["log_tails"], log_density_from
        family._written_cdf = None
    else:
        formula, density_of = vars(writer)["cdf"], log_density_of_cdf
        family._written_cdf = formula
        family.log_tails = lambda self, t: tails_of_cdf(formula, self, t)
    if "log_density" not in written_in(has_density):
        family.log_density = lambda self, t: density_of(formula, self, t)
    if not {"cdf", "log_tails"} <= written:
        set_method(family, "cdf", _cdf_method(family.log_tails, usual_cdf))


def verify(model: Any, base: type) -> None:
    """Try a user's class once, at its first valid parameters, against the methods of `base`."""
    family = type(model)
    if is_built_in(family) or family in _verified or not np.any(model._is_valid()):
        return
    first = np.argmax(np.broadcast_to(model._is_valid(), model.batch_shape))
    one = model._map(lambda leaf: np.broadcast_to(leaf, model.batch_shape).flat[first])
    with jax.enable_x64(True):
        _require_shares(one)
        for name in _DERIVED:
            if _is_overridden(family, name):
                _require_agreement(one, name, base)
    _verified.add(family)


def _require_shares(model: Any) -> None:
    if (cdf := getattr(type(model), "_written_cdf", None)) is None:
        return
    times = _ANY_TIMES[_ANY_TIMES >= 1] if model.discrete else _ANY_TIMES
    with requiring_jax(f"the cdf of {model.name}"):
        shares = np.asarray(cdf(model, jnp.asarray(times)), float) + 0 * times
    if len(wrong := np.flatnonzero(np.abs(shares - 0.5) > 0.5 + 1e-6)):
        raise InputError(
            f"the cdf of {model.name} is {shares[wrong[0]]:g} at {times[wrong[0]]:g}. It must be a "
            "share from 0 to 1, which srjax then multiplies by omega."
        )


def _require_agreement(model: Any, name: str, base: Any) -> None:
    """Fits and searches use the curve, so a method that disagrees with it would be ignored."""
    times = base.quantile(model, [0.1, 0.5, 0.9]) if model.finite else np.array([1.0, 10.0, 100.0])
    for time in times[np.isfinite(times)]:
        arguments = [time * multiple for multiple in _DERIVED[name]]
        given, expected = (
            float(getattr(model, name)(*arguments)),
            getattr(base, name)(model, *arguments),
        )
        if not math.isclose(given, expected, rel_tol=1e-5, abs_tol=1e-12):
            raise InputError(
                f"{type(model).__name__}.{name} is {given:g} at {time:g}, but the family's curve "
                f"gives {expected:g}. srjax computes with the curve, so change `cdf` (or "
                f"`log_mean` in an endless model), and {name} will follow."
            )


def _is_overridden(family: Any, name: str) -> bool:
    is_the_curve = name == "cdf" and not {"cdf", "log_tails"} <= written_in(
        family._writer("cdf", "log_tails")
    )
    return not (is_built_in(family._writer(name)) or is_the_curve or name in family._defaults)


def _cdf_method(
    log_tails: Callable[..., Any], usual_cdf: Callable[..., Value]
) -> Callable[..., Value]:
    """A `cdf` tied to one class's curve, so that a subclass can build on `super().cdf(t)`."""

    def cdf(self: Curve, t: Value) -> Value:
        if log_tails is type(self).log_tails:
            return usual_cdf(self, t)
        return _cdf_of_base(self, t, log_tails)

    cdf.__doc__ = usual_cdf.__doc__
    return cdf


@float64
def _cdf_of_base(model: Curve, t: Value, log_tails: Callable[..., Any]) -> Value:
    return exp(model._tails(jnp.asarray(t, float), log_tails)[0])
