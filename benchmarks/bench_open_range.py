"""The maintenance policy as users set it: five families, no last release, in weeks and in days."""

from functools import partial

import numpy as np
from scipy import special

import srjax
from benchmarks import numba_open_range
from benchmarks.bench_maintenance import PRICES, check
from benchmarks.harness import Row, timed
from benchmarks.reference import maintenance as reference

# A name, the periods in a week, the lifetime, the scenarios, and how many of them NumPy solves.
PACES = ("weeks", 1, 104, 20_000, 200), ("days", 7, 730, 20_000, 40)
CDFS = {
    "delayed_s": lambda x, shape: 1 - (1 + x) * np.exp(-x),
    "weibull": lambda x, shape: -np.expm1(-(x**shape)),
    "gamma": lambda x, shape: special.gammainc(shape, x),
    "lognormal": lambda x, shape: special.ndtr(shape * np.log(x)),
    "loglogistic": lambda x, shape: 1 / (1 + x ** (-shape / 0.6)),
}


def workload(family, pace, lifetime, count):
    """The model and the policy, with each curve's shape and time scale."""
    uniform = partial(np.random.default_rng(0).uniform, size=count)
    prices = uniform(0.01, 0.05) / pace, uniform(0.005, 0.02) / pace, 1, 2, uniform(5, 40)
    policy = srjax.policies.Maintenance(*prices, lifetime, environment=uniform(0.5, 3))
    omega, scale, shape = uniform(50, 300), pace / uniform(0.05, 0.3), uniform(0.8, 2.5)
    parameters = {
        "delayed_s": (1 / scale,),
        "weibull": (shape, scale),
        "gamma": (shape, 1 / scale),
        "lognormal": (np.log(scale), 1 / shape),
        "loglogistic": (np.log(scale), 0.6 / shape),
    }
    return srjax.models.family(family)(omega, *parameters[family]), policy, shape, scale


def solve(model, policy, shape, scale):
    best = srjax.optimize(model, policy, min_release=np.floor(scale))
    return best.release, best.maintenance, best.cost


def with_numpy(count, model, policy, shape, scale):
    """The tabulated grid, doubled until testing alone costs more than the best in it."""
    found = []
    for i in range(count):
        costs = {key: v[i] if np.ndim(v) else v for key, v in policy.params.items()}
        usage = (costs["environment"] * np.arange(costs["lifetime"] + 1) + 1e-9).astype(int)
        first, omega = np.floor(scale[i]), model.omega[i]

        def cdf(t, i=i, first=first):
            return CDFS[model.name]((t + first) / scale[i], shape[i])

        last = len(usage)
        while True:
            release, kept, cost = reference.tabulated_optimum(cdf, omega, costs, last, usage)
            if costs["test_cost"] * last + costs["fix_cost_test"] * omega * cdf(last) >= cost:
                break
            last *= 2
        found.append((first + release, kept, cost + costs["test_cost"] * first))
    return np.transpose(found)


def with_numba(model, policy, shape, scale):
    prices = np.stack(np.broadcast_arrays(*(policy.params[key] for key in PRICES)), axis=1)
    curves = numba_open_range.FAMILIES.index(model.name), model.omega, shape, scale
    lifetime, first = int(policy.lifetime), scale.astype(int)
    return numba_open_range.optimum(
        *curves, prices, lifetime, policy.environment, first, 100 * lifetime
    )


def run():
    ratios = []
    for name, pace, lifetime, count, sample in PACES:
        for family in CDFS:
            work = workload(family, pace, lifetime, count)
            ours = timed(partial(solve, *work), 5)
            plain, numba = (
                timed(partial(with_numpy, sample, *work), 1),
                timed(partial(with_numba, *work)),
            )
            check(ours.result, plain.result, "NumPy")
            check(ours.result, numba.result, "Numba")
            rate, *others = count / ours.seconds, sample / plain.seconds, count / numba.seconds
            ratios.append(np.divide(rate, others))
            baselines = "NumPy {:,.0f}/s; Numba {:,.0f}/s".format(*others)
            figures = f"{rate:,.0f}/s", baselines, "{:,.0f}×; {:.1f}×".format(*ratios[-1])
            yield Row(f"{family}, {name}", *figures, f"compile {ours.compile_seconds:.1f} s")
    yield Row("geometric mean", "", "", "{:,.0f}×; {:.1f}×".format(*np.exp(np.log(ratios).mean(0))))
    for family in ("weibull", "loglogistic"):
        works = [workload(family, *each, 10_000) for each in ((7, 730), (70, 7300))]
        short, long = (timed(partial(solve, *work)) for work in works)
        check(long.result, with_numba(*works[1]), "Numba")
        times = f"{long.seconds:.3f} s", f"{short.seconds:.3f} s"
        ratio = f"time {long.seconds / short.seconds:.1f}×"
        yield Row(f"{family}: lifetime and time scale ten times those in days", *times, ratio)
