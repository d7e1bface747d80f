"""The fifteen families and their likelihood, from SciPy's distributions."""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats


@dataclass(frozen=True)
class Truncated:
    """A distribution on the whole line, given that it is above 0."""

    whole: Any

    def sf(self, t):
        return np.exp(self.whole.logsf(t) - self.whole.logsf(0))

    def cdf(self, t):
        low = (self.whole.cdf(t) - self.whole.cdf(0)) / self.whole.sf(0)
        return np.where(self.whole.cdf(t) < 0.5, low, 1 - self.sf(t))

    def pdf(self, t):
        return np.exp(self.whole.logpdf(t) - self.whole.logsf(0))


@dataclass(frozen=True)
class Whole:
    """A distribution on whole periods, from its survival function."""

    survival: Any

    def sf(self, t):
        return self.survival(np.floor(t))

    def cdf(self, t):
        return 1 - self.sf(t)

    def pdf(self, t):
        return self.sf(np.maximum(t - 1, 0)) - self.sf(t)


@dataclass(frozen=True)
class Bound:
    """A SciPy distribution with its parameters; freezing one is too slow for a search."""

    family: Any
    arguments: tuple

    def __getattr__(self, name):
        return lambda t: getattr(self.family, name)(t, *self.arguments)


def _bound(family, *arguments):
    return Bound(family, arguments)


def _truncated(family):
    return lambda location, scale: Truncated(_bound(family, location, scale))


DISTRIBUTIONS = {
    "exponential": lambda rate: _bound(stats.expon, 0, 1 / rate),
    "delayed_s": lambda rate: _bound(stats.gamma, 2, 0, 1 / rate),
    "gamma": lambda shape, rate: _bound(stats.gamma, shape, 0, 1 / rate),
    "pareto": lambda shape, scale: _bound(stats.lomax, shape, 0, scale),
    "weibull": lambda shape, scale: _bound(stats.weibull_min, shape, 0, scale),
    "frechet": lambda shape, scale: _bound(stats.invweibull, shape, 0, scale),
    "lognormal": lambda location, scale: _bound(stats.lognorm, scale, 0, np.exp(location)),
    "loglogistic": lambda location, scale: _bound(stats.fisk, 1 / scale, 0, np.exp(location)),
    "truncated_normal": _truncated(stats.norm),
    "truncated_logistic": _truncated(stats.logistic),
    "truncated_gumbel_max": _truncated(stats.gumbel_r),
    "gompertz": _truncated(stats.gumbel_l),
    "geometric": lambda b: Whole(lambda i: (1 - b) ** i),
    "negative_binomial": lambda b: Whole(lambda i: (1 + b * i) * (1 - b) ** i),
    "discrete_weibull": lambda b, shape: Whole(lambda i: (1 - b) ** (i**shape)),
}


def distribution(name, params):
    """The detection time's distribution; `omega` in `params` is ignored."""
    return DISTRIBUTIONS[name](**{key: v for key, v in params.items() if key != "omega"})


def shares(law, ends):
    """The chance of each interval, from whichever tail keeps its digits."""
    edges = np.append(0.0, ends)
    found, left = law.cdf(edges), law.sf(edges)
    return np.where(found[1:] < 0.5, np.diff(found), -np.diff(left))


def loglik(name, params, ends, counts, exact):
    """The log-likelihood; without an `omega`, at the best one."""
    law = distribution(name, params)
    found, faults = law.cdf(ends[-1]), counts.sum() + exact.sum()
    omega = params.get("omega", faults / found)
    total = -omega * found
    if counts.any():
        total += (special.xlogy(counts, omega * shares(law, ends))).sum()
    if exact.any():
        total += exact[exact > 0] @ np.log(omega * law.pdf(ends[exact > 0]))
    return total - special.gammaln(counts + 1).sum()


def _parameters(name, x, end):
    if name in ("exponential", "delayed_s"):
        return {"rate": np.exp(x[0]) / end}
    if name in ("geometric", "negative_binomial"):
        return {"b": special.expit(x[0] - np.log(end))}
    if name == "discrete_weibull":
        return {"b": special.expit(x[0] - np.exp(x[1]) * np.log(end)), "shape": np.exp(x[1])}
    if name == "gamma":
        return {"shape": np.exp(x[1]), "rate": np.exp(x[0] + x[1]) / end}
    if name in ("pareto", "weibull", "frechet"):
        return {"shape": np.exp(x[1]), "scale": end * np.exp(-x[0])}
    if name in ("lognormal", "loglogistic"):
        return {"location": np.log(end) - x[0], "scale": np.exp(-x[1])}
    return {"location": end * x[0] / 4, "scale": end * np.exp(-x[1] - 1)}


def fit(name, ends, counts, exact, searches=3):
    """(log-likelihood, parameters): Nelder-Mead from the best points of a grid."""
    size = len(_parameters(name, np.zeros(2), 1.0))

    def loss(x):
        params = _parameters(name, x, ends[-1])
        # Far out, SciPy's tails run out of digits, and the noise would look like a maximum.
        if np.abs(x).max() > 14 or not distribution(name, params).cdf(ends[-1]) > 1e-6:
            return 1e300
        return np.nan_to_num(-loglik(name, params, ends, counts, exact), nan=1e300, neginf=1e300)

    with warnings.catch_warnings(action="ignore"):
        grid = itertools.product(*[np.linspace(-3, 6, 10), np.linspace(-1.5, 3, 7)][:size])
        options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 600}
        tops = [
            optimize.minimize(loss, start, method="Nelder-Mead", options=options)
            for start in sorted(map(np.array, grid), key=loss)[:searches]
        ]
        best = min(tops, key=lambda top: top.fun)
        params = _parameters(name, best.x, ends[-1])
        omega = (counts.sum() + exact.sum()) / distribution(name, params).cdf(ends[-1])
    return -best.fun, {"omega": float(omega), **params}
