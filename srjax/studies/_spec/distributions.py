"""The distribution of one uncertain key, which is checked without importing JAX or SciPy."""

import functools
import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import POSITIVE, REAL, Domain, InputError, unknown
from srjax.execution.internal import library_of

_FORMS: dict[str, list[tuple[str, ...]]] = {
    "uniform": [("low", "high")],
    "triangular": [("low", "mode", "high")],
    "pert": [("low", "mode", "high")],
    "normal": [("mean", "sd")],
    "lognormal": [("mean", "sd"), ("median", "sigma")],
}
_EDGE, _BETA_DEGREE = 1e-12, 36


@dataclass(frozen=True)
class Distribution:
    """A distribution cut off at the ends of its key's domain."""

    name: str
    values: Mapping[str, float]
    domain: Domain

    def __hash__(self) -> int:
        return hash(repr(self))

    def quantile(self, shares: Any) -> np.ndarray:
        """For `shares` that may be traced."""
        xp = library_of(shares)
        shares = xp.clip(shares, _EDGE, 1 - _EDGE)
        if self.name in ("normal", "lognormal"):
            (centre, spread), (first, last) = self._normal(), self._kept_shares()
            drawn = centre + spread * special_functions(xp).ndtri(first + shares * (last - first))
            drawn = xp.exp(drawn) if self.name == "lognormal" else drawn
        else:
            drawn = self._bounded(shares)
        return xp.floor(drawn + 0.5) if self.domain.whole else drawn

    @property
    def share_cut_off(self) -> float:
        if "low" in self.values:
            return 0.0
        first, last = self._kept_shares()
        return 1 - (last - first)

    def _bounded(self, shares: np.ndarray) -> np.ndarray:
        xp, low, high = library_of(shares), self.values["low"], self.values["high"]
        if self.name == "uniform":
            # Both whole ends get a full share of the draws.
            margin = 0.5 * self.domain.whole
            return low - margin + shares * (high - low + 2 * margin)
        peak = (self.values["mode"] - low) / (high - low)
        if self.name == "pert":
            return low + (high - low) * _beta_quantile(1 + 4 * peak, 5 - 4 * peak, shares)
        rising, falling = xp.sqrt(shares * peak), 1 - xp.sqrt((1 - shares) * (1 - peak))
        return low + (high - low) * xp.where(shares < peak, rising, falling)

    def _normal(self) -> tuple[float, float]:
        values = self.values
        if self.name == "normal":
            return values["mean"], values["sd"]
        if "median" in values:
            return math.log(values["median"]), values["sigma"]
        variance = math.log1p((values["sd"] / values["mean"]) ** 2)
        return math.log(values["mean"]) - variance / 2, math.sqrt(variance)

    def _kept_shares(self) -> tuple[float, float]:
        def below(end: float) -> float:
            if self.name == "lognormal":
                end = math.log(end) if end > 0 else -math.inf
            centre, spread = self._normal()
            return 0.5 * math.erfc((centre - end) / (spread * math.sqrt(2)))

        return below(self.domain.low), below(self.domain.high)


@dataclass(frozen=True, eq=False)
class Empirical(Distribution):
    """The distribution of a column of draws, which are `ordered`."""

    ordered: np.ndarray

    def quantile(self, shares: Any) -> np.ndarray:
        places = np.multiply(shares, len(self.ordered)).astype(int)
        return self.ordered[np.minimum(places, len(self.ordered) - 1)]

    @property
    def share_cut_off(self) -> float:
        return 0.0


def special_functions(xp: Any) -> Any:
    """Return SciPy's special functions, or JAX's, to go with an array library."""
    return importlib.import_module("scipy.special" if xp is np else "jax.scipy.special")


def _beta_quantile(a: float, b: float, shares: Any) -> Any:
    """From series fitted to SciPy's, which a device lacks. They are also many times as quick."""
    xp, is_low = library_of(shares), shares < 0.5
    root = xp.where(is_low, shares, 1 - shares) ** xp.where(is_low, 1 / a, 1 / b)
    twice = 4 * root / xp.where(is_low, 0.5 ** (1 / a), 0.5 ** (1 / b)) - 2
    # Clenshaw's recurrence.
    this = last = xp.zeros_like(root)
    for of_low, of_high in zip(_beta_series(a, b)[::-1], _beta_series(b, a)[::-1], strict=True):
        this, last = xp.where(is_low, of_low, of_high) + twice * this - last, this
    from_end = root * (this - twice / 2 * last)
    return xp.where(is_low, from_end, 1 - from_end)


@functools.cache
def _beta_series(a: float, b: float) -> np.ndarray:
    """Below the median, the quantile of a share u is u^(1/a) times a smooth function of that."""
    from scipy.special import betaincinv

    def smooth(x: np.ndarray) -> np.ndarray:
        root = (x + 1) / 2 * 0.5 ** (1 / a)
        return betaincinv(a, b, root**a) / root

    return np.polynomial.chebyshev.chebinterpolate(smooth, _BETA_DEGREE)


def checked_distribution(key: str, given: Any, domain: Domain) -> Distribution:
    """Return the distribution that a line of a study describes, or refuse it."""
    if not isinstance(given, Mapping) or "distribution" not in given:
        raise InputError(f'{key} must be like {{ distribution = "uniform", low = 1, high = 2 }}.')
    name = str(given["distribution"]).lower()
    if name not in _FORMS:
        raise unknown(f"distribution of {key}:", name, _FORMS)
    if given.keys() - {"distribution"} not in map(set, _FORMS[name]):
        forms = " or ".join(", ".join(form) for form in _FORMS[name])
        raise InputError(f"{key}: a {name} distribution takes {forms}.")
    values = {}
    for part in sorted(given.keys() - {"distribution"}):
        is_positive = name == "lognormal" or part == "sd"
        values[part] = (POSITIVE if is_positive else REAL).one(f"{key}: {part}", given[part])
    if "low" in values:
        low, high = values["low"], values["high"]
        if not (low < high and low <= values.get("mode", low) <= high):
            raise InputError(f"{key}: low must be below high, with any mode between them.")
        if low < domain.low or high > domain.high or (domain.whole and (low % 1 or high % 1)):
            raise InputError(f"{key} must be {domain}, but ranges from {low:g} to {high:g}.")
    distribution = Distribution(name, values, domain)
    if distribution.share_cut_off > 0.75:
        raise InputError(f"{key} must be {domain}, and most of this distribution is not.")
    return distribution
