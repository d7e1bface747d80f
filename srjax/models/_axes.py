"""Axes and maps that the charts of several built-in families share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax._core import Value
from srjax.models._chart import Axis, Coordinates


def steps(start: float, stop: float, step: float) -> list[float]:
    return np.arange(start, stop + step / 2, step).tolist()


def to_zero(high: float, *starts: Sequence[float], low: float = 1e-6) -> Axis:
    """For a quantity expm1(x): linear near its limit at 0, logarithmic when large."""
    return Axis(low, high, (low, *np.concatenate(starts).tolist()), ends_at_zero=True)


def free(low: float, high: float, *starts: Sequence[float]) -> Axis:
    return Axis(low, high, tuple(np.concatenate(starts).tolist()))


def size(high: float, low: float = 1e-6) -> Axis:
    return to_zero(high, steps(0.3, 3.6, 0.3), steps(4, 6, 0.5), steps(7, 12, 1), low=low)


FINE_RATE = to_zero(40, steps(0.04, 4, 0.04), steps(4.2, 14, 0.2))
SHAPE = free(-9, 13, steps(-2, -1, 0.5), steps(-0.8, 1.6, 0.2), steps(2, 5, 0.5))
REACH = to_zero(1e3, steps(0.1, 1.2, 0.1), steps(1.4, 2, 0.2), [2.5, 3, 4, 5, 6.5, 8, 11])
EARLY = (0.001, 0.003, 0.01, 0.03)


def log_expm1(xp: Any, x: Any) -> Value:
    return x + xp.log(-xp.expm1(-x))


def rate_from(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"rate": xp.expm1(x[0]) / end}


def chance_from(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"b": -xp.expm1(-xp.minimum(xp.expm1(x[0]) / end, 30.0))}


def power_law_place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """x₁ → 0 is the power law; when large it is about −log(scale), which keeps ridges straight."""
    steepness = xp.exp(x[0])
    return -log_expm1(xp, (1 + steepness) * x[1]) / steepness, steepness
