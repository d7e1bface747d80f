"""Search coordinates for each family.

A maximum often does not exist: the likelihood keeps rising towards a limit where ω is infinite
or the family turns into another. A chart puts each such limit at a finite coordinate, so that a
search reaches it in a few steps and knows that it has. Time is measured in units of the data's
length, so nothing depends on the user's unit.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._domains import Domain
from srjax.models import Model
from srjax.models._base import FAMILIES
from srjax.models._log_time import LogTime

Coordinates = Sequence[Any] | np.ndarray | Array
Parameters = Callable[[Any, Coordinates, Any], dict[str, Any]]
"""(array module, coordinates, the data's end) to a family's parameters other than ω."""


@dataclass(frozen=True)
class Axis:
    """The range of one coordinate, and the values that a search may start from.

    With `ends_at_zero`, the limit is at 0 and `low` is as near as rounding allows.
    """

    low: float
    high: float
    starts: tuple[float, ...] = ()
    ends_at_zero: bool = False


@dataclass(frozen=True, repr=False)
class Chart:
    """A family in search coordinates."""

    family: type[Model]
    axes: tuple[Axis, ...]
    parameters: Parameters

    def curve(self, x: Coordinates, end: Any) -> Any:
        """What has `_log_tails` and `_log_density` at these coordinates. Traceable."""
        return self.family._unchecked(**{self.family._size: 1.0}, **self.parameters(jnp, x, end))

    @property
    def searched(self) -> "Chart":
        """The chart whose compiled likelihood serves this one."""
        return self

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds, as columns."""
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).reshape(-1, 2).T
        return low[:, None], high[:, None]

    def typical_end(self, end: np.ndarray) -> np.ndarray:
        """Data sets with the same typical end share one table of starts."""
        return np.full_like(end, 100.0)

    def starts(self, end: float) -> np.ndarray:
        """Candidate starts, one per column."""
        return np.array(list(itertools.product(*(axis.starts for axis in self.axes))), float).T

    def __repr__(self) -> str:
        return f"Chart({self.family.name})"


@dataclass(frozen=True, repr=False)
class _LogTimeChart(Chart):
    """Here `parameters` is replaced in the likelihood, since a scale can overflow near a limit."""

    place: Callable[[Any, Coordinates], tuple[Any, Any]]

    def curve(self, x: Coordinates, end: Any) -> LogTime:
        location, steepness = self.place(jnp, x)
        return LogTime(self.family._standard, location + jnp.log(end), steepness)  # type: ignore[attr-defined]


@dataclass(frozen=True, repr=False)
class _TwinChart(Chart):
    """A discrete family that, on whole periods, is a continuous one under other names."""

    twin: str

    @property
    def searched(self) -> Chart:
        return _CHARTS[self.twin]

    def curve(self, x: Coordinates, end: Any) -> Any:
        return self.searched.curve(x, end)


@dataclass(frozen=True, repr=False)
class _DomainChart(Chart):
    """For a family with no chart of its own, or with some parameters held fixed."""

    free: tuple[Domain, ...]
    label: str

    def typical_end(self, end: np.ndarray) -> np.ndarray:
        return np.exp2(np.round(np.log2(end)))

    def starts(self, end: float) -> np.ndarray:
        # A parameter may be a pure number, a time, a rate or a log time, so try each size.
        random, count = np.random.default_rng(0), 256 * len(self.free) ** 3
        columns = []
        for domain in self.free:
            power = random.choice([0, 0, 0, 1, 1, -1, -1, -2], count)
            size = power * math.log(end) + random.normal(0, 1.5, count)
            if math.isinf(domain.low) and math.isinf(domain.high):
                time, log_time = random.normal(0.3, 0.6, count) * end, size
                size = np.arcsinh(np.where(random.random(count) < 0.5, time, log_time) / end)
            columns.append(size)
        return np.clip(columns, *self.box) if columns else np.zeros((0, 1))

    def __repr__(self) -> str:
        return f"Chart({self.family.name}, {self.label})"


def chart(family: type[Model], fixed: Mapping[str, float] | None = None) -> Chart:
    """The chart for `family`, with the parameters in `fixed` (other than ω) held."""
    held = tuple(sorted((key, value) for key, value in (fixed or {}).items() if key != "omega"))
    if not held and family.name in _CHARTS and _CHARTS[family.name].family is family:
        return _CHARTS[family.name]
    return _domain_chart(family, held)  # type: ignore[arg-type]  # a class is hashable


@functools.cache
def _domain_chart(family: type[Model], held: tuple[tuple[str, float], ...]) -> Chart:
    free = {key: d for key, d in list(family.domains.items())[1:] if key not in dict(held)}

    def parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
        values = {key: _into(xp, free[key], u, end) for key, u in zip(free, x, strict=True)}
        return values | {key: value + xp.zeros_like(end) for key, value in held}

    def axis(domain: Domain) -> Axis:
        return Axis(-80.0, 30.0 if math.isfinite(domain.high - domain.low) else 80.0)

    axes = tuple(map(axis, free.values()))
    return _DomainChart(family, axes, parameters, tuple(free.values()), repr(held))


def _into(xp: Any, domain: Domain, x: Any, end: Any) -> Any:
    if math.isfinite(domain.low) and math.isfinite(domain.high):
        return domain.low + (domain.high - domain.low) / (1 + xp.exp(-x))
    if math.isfinite(domain.low):
        return domain.low + xp.exp(x)
    return domain.high - xp.exp(x) if math.isfinite(domain.high) else end * xp.sinh(x)


def _to_zero(high: float, *starts: Sequence[float], low: float = 1e-6) -> Axis:
    """For a quantity expm1(x): linear near its limit at 0, logarithmic when large."""
    return Axis(low, high, (low, *np.concatenate(starts).tolist()), ends_at_zero=True)


def _free(low: float, high: float, *starts: Sequence[float]) -> Axis:
    return Axis(low, high, tuple(np.concatenate(starts).tolist()))


def _log_expm1(xp: Any, x: Any) -> Any:
    return x + xp.log(-xp.expm1(-x))


def _rate(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"rate": xp.expm1(x[0]) / end}


def _gamma(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"shape": xp.exp(x[0]), "rate": xp.expm1(x[1]) / end}


def _pareto(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₀ → 0 is the exponential. x₁ sets the total hazard at the end; at 0, Musa-Okumoto."""
    return {"shape": xp.expm1(x[1]) / x[0], "scale": end / xp.expm1(x[0])}


def _power_law_place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """x₁ → 0 is the power law; when large it is about −log(scale), which keeps ridges straight."""
    steepness = xp.exp(x[0])
    return -_log_expm1(xp, (1 + steepness) * x[1]) / steepness, steepness


def _frechet_place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """x₀ → 0 is the power law t^exp(x₁)."""
    steepness = xp.expm1(x[0])
    return ((1 + steepness) * x[1] - xp.log(steepness)) / steepness, steepness


def _lognormal_place(xp: Any, x: Coordinates) -> tuple[Any, Any]:
    """The density of u = log t is ∝ exp(slope·u − bend·u²/2); no bend is the power law."""
    bend, slope = xp.expm1(x[0]), xp.sinh(x[1]) * xp.exp(0.5 * x[0])
    return slope / bend, xp.sqrt(bend)


def _truncated_normal(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """The density is ∝ exp(slope·t − bend·t²/2); no bend is exponential decay or growth."""
    bend, slope = xp.expm1(x[0]), xp.sinh(x[1]) * xp.exp(0.5 * x[0])
    # Under growth log F is about −slope²/(2 bend), whose digits must not swamp the likelihood.
    bend = bend + 1e-5 * xp.maximum(slope, 0.0) ** 2 * xp.exp(-bend)
    return {"location": end * slope / bend, "scale": end / xp.sqrt(bend)}


def _truncated_logistic(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₁ is about the peak's place in the data: 0 is exponential decay, and 1 growth."""
    rate, width = xp.expm1(x[0]), xp.exp(x[0])
    log_odds = _log_expm1(xp, width * x[1]) - xp.log(-xp.expm1(-width * (1 - x[1])))
    return {"location": end * log_odds / rate, "scale": end / rate}


def _truncated_gumbel_max(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₁ → 0 is exponential decay, and x₀ → 0 exponential growth."""
    rate = xp.expm1(x[0])
    log_weight = _log_expm1(xp, xp.exp(x[0]) * x[1]) - xp.log(-xp.expm1(-rate))
    return {"location": end * log_weight / rate, "scale": end / rate}


def _gompertz(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    """x₀ → 0 is exponential decay. x₁ sets the total hazard at the end; at 0, growth."""
    rate = xp.expm1(x[0])
    log_weight = _log_expm1(xp, xp.exp(x[0]) * x[1]) - _log_expm1(xp, rate)
    return {"location": -end * log_weight / rate, "scale": end / rate}


def _chance_per_period(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    return {"b": -xp.expm1(-xp.minimum(xp.expm1(x[0]) / end, 30.0))}


def _discrete_weibull(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
    location, shape = _power_law_place(xp, x)
    hazard = xp.exp(xp.clip(-shape * (location + xp.log(end)), -700.0, math.log(30.0)))
    return {"b": -xp.expm1(-hazard), "shape": shape}


def _log_time_chart(name: str, axes: tuple[Axis, ...], place: Callable[..., Any]) -> Chart:
    def parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
        location, steepness = place(xp, x)
        if "shape" in FAMILIES[name].domains:
            return {"shape": steepness, "scale": end * xp.exp(location)}
        return {"location": location + xp.log(end), "scale": 1 / steepness}

    return _LogTimeChart(FAMILIES[name], axes, parameters, place)


def _built_in_charts() -> dict[str, Chart]:
    def steps(start: float, stop: float, step: float) -> list[float]:
        return np.arange(start, stop + step / 2, step).tolist()

    def plain(name: str, parameters: Parameters, *axes: Axis) -> Chart:
        return Chart(FAMILIES[name], axes, parameters)

    def size(high: float, low: float = 1e-6) -> Axis:
        return _to_zero(high, steps(0.3, 3.6, 0.3), steps(4, 6, 0.5), steps(7, 12, 1), low=low)

    fine_rate = _to_zero(40, steps(0.04, 4, 0.04), steps(4.2, 14, 0.2))
    shape = _free(-9, 13, steps(-2, -1, 0.5), steps(-0.8, 1.6, 0.2), steps(2, 5, 0.5))
    reach = _to_zero(1e3, steps(0.1, 1.2, 0.1), steps(1.4, 2, 0.2), [2.5, 3, 4, 5, 6.5, 8, 11])
    early = [0.001, 0.003, 0.01, 0.03]
    peak = (1e-6, *early, *steps(0.06, 0.96, 0.06), 1 - 1e-6)
    charts = [
        plain("exponential", _rate, fine_rate),
        plain("delayed_s", _rate, fine_rate),
        plain("negative_binomial", _chance_per_period, fine_rate),
        plain("gamma", _gamma, shape, size(40)),
        plain("pareto", _pareto, size(200), size(40)),
        _log_time_chart("weibull", (shape, reach), _power_law_place),
        _log_time_chart("loglogistic", (shape, reach), _power_law_place),
        _log_time_chart(
            "frechet",
            (
                _to_zero(13, steps(0.1, 1.6, 0.15), steps(2, 4, 0.5), low=1e-4),
                _free(-60, 20, steps(-9, -3, 1), steps(-2.5, 1.5, 0.2)),
            ),
            _frechet_place,
        ),
        _log_time_chart(
            "lognormal",
            (
                _to_zero(26, [0.03, 0.1], steps(0.2, 1.6, 0.2), steps(2, 7, 0.7), low=1e-4),
                _free(-20, 20, steps(-4.5, -2.4, 0.3), steps(-2.2, 2, 0.2)),
            ),
            _lognormal_place,
        ),
        plain(
            "truncated_normal",
            _truncated_normal,
            size(50),
            _free(-30, 20, steps(-10, -4, 1), steps(-3, 3, 0.25), [3.5, 4, 5]),
        ),
        plain(
            "truncated_logistic",
            _truncated_logistic,
            size(30),
            Axis(1e-8, 1 - 1e-6, peak, ends_at_zero=True),
        ),
        plain(
            "truncated_gumbel_max",
            _truncated_gumbel_max,
            size(30, low=1e-4),
            _to_zero(1e3, early, steps(0.06, 0.96, 0.06), [1.1, 1.3, 1.6, 2, 3], low=1e-8),
        ),
        plain(
            "gompertz",
            _gompertz,
            size(30),
            _to_zero(40, steps(0.08, 1.2, 0.08), steps(1.4, 2, 0.2), [2.5, 3, 4, 5, 7, 10]),
        ),
        plain("musa_okumoto", _rate, fine_rate),
        plain("power_law", lambda xp, x, end: {"shape": xp.exp(x[0])}, shape),
        plain("constant_rate", lambda xp, x, end: {}),
        _TwinChart(FAMILIES["geometric"], (fine_rate,), _chance_per_period, "exponential"),
        _TwinChart(FAMILIES["discrete_weibull"], (shape, reach), _discrete_weibull, "weibull"),
    ]
    return {chart.family.name: chart for chart in charts}


_CHARTS = _built_in_charts()
