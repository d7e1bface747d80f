"""The release, fix-time and warranty costs, by SciPy's quadrature and minimisers.

A `law` has `cdf`, `sf` and `pdf`; `keys` holds a policy's values by name.
"""

import math
import warnings
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats


def release_cost(law, omega, keys, time):
    in_field = law.sf(time) - law.sf(keys["lifetime"])
    fixes = keys["fix_cost_test"] * law.cdf(time) + keys["fix_cost_field"] * in_field
    return keys["test_cost"] * time + omega * fixes


def durations(distribution, mean, shape=None):
    if distribution == "exponential":
        return stats.expon(scale=mean)
    if distribution == "lognormal":
        return stats.lognorm(shape, scale=mean * math.exp(-(shape**2) / 2))
    if distribution == "weibull":
        return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
    return stats.gamma(shape, scale=mean / shape)


def overlap(fix):
    """∫ F_S (1 − F_S) ds."""
    edges = [0, *fix.ppf([0.1, 0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9]), fix.isf(1e-18)]
    return integral(lambda s: fix.cdf(s) * fix.sf(s), edges)


def fix_time_cost(law, omega, keys, time):
    """`keys["overlap"]` is `overlap` of the fix durations."""

    def work(t):
        mean = keys["mean_fix_time"] - keys["dependence"] * law.sf(t) * keys["overlap"]
        return omega * law.cdf(t) * mean

    fixes = keys["work_cost_test"] * work(time)
    fixes += keys["work_cost_field"] * (work(keys["lifetime"]) - work(time))
    return keys["test_cost"] * time + fixes


def warranty_costs(law, omega, keys, time, marks=(), tolerance=1e-11):
    """(maker, user). The quadrature is split at `marks`."""
    start, lifetime = keys.get("release", 0.0), keys["lifetime"]

    def repairs(stage, low, high):
        slope, base = keys[f"repair_slope_{stage}"], keys[f"repair_time_{stage}"]
        edges = [low, *(mark for mark in marks if low < mark < high), high]
        aged = integral(lambda x: (x - low) * law.pdf(start + x), edges, tolerance)
        share = law.sf(start + low) - law.sf(start + high)
        return keys[f"repair_cost_{stage}"] * omega * (slope * aged + base * share)

    tail = repairs("shared", time, lifetime)
    maker = keys["team_cost"] * time + repairs("free", 0.0, time)
    return maker + (1 - keys["user_share"]) * tail, keys["user_share"] * tail


def integral(function, edges, tolerance=1e-11):
    with warnings.catch_warnings(action="ignore"):
        pieces = (ends for ends in pairwise(edges) if ends[0] < ends[1])
        return sum(
            integrate.quad(function, *ends, epsabs=0, epsrel=tolerance)[0] for ends in pieces
        )


def bounded_minimum(cost, low, high):
    """(time, cost) by SciPy's bounded minimiser, which finds one local minimum."""
    found = optimize.minimize_scalar(cost, bounds=(low, high), method="bounded")
    return found.x, found.fun


def dense_minimum(cost, times, costs):
    """(time, cost): the best of `times`, with each of the lowest dips among `costs` polished."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs <= padded[:-2]) & (costs < padded[2:]))
    found = [(cost(time), time) for time in times[[0, -1]]]
    for dip in dips[np.argsort(costs[dips])][:3]:
        low, high = times[max(dip - 1, 0)], times[min(dip + 1, len(times) - 1)]
        options = {"xatol": 1e-6 * (high - low)}
        best = optimize.minimize_scalar(cost, bounds=(low, high), options=options)
        found.append((best.fun, best.x))
    return min(found)[::-1]
