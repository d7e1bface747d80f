"""The maintenance policy: 20,000 scenarios of 256 release times by 101 maintenance lengths."""

import sys
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import Row, compare, require, timed, whole_process
from benchmarks.reference import maintenance as reference

SCENARIOS, MAX_RELEASE, LIFETIME = 20_000, 255, 100
NUMPY_SAMPLE = 1_000
PRICES = ("test_cost", "team_cost", "fix_cost_test", "fix_cost_team", "fix_cost_after")


def workload(family, count, lifetime=LIFETIME):
    uniform = partial(np.random.default_rng(0).uniform, size=count)
    prices = uniform(0.01, 0.05), uniform(0.005, 0.02), 1, 2, uniform(5, 40)
    policy = srjax.policies.Maintenance(*prices, lifetime, environment=uniform(0.5, 3))
    if family == "geometric":
        return srjax.models.Geometric(uniform(50, 300), uniform(0.05, 0.3)), policy
    return srjax.models.Weibull(uniform(50, 300), uniform(0.8, 2), uniform(3, 20)), policy


def solve(model, policy, method, max_release=MAX_RELEASE):
    best = srjax.optimize(model, policy, max_release=max_release, method=method)
    return best.release, best.maintenance, best.cost


def plain_optimum(*arguments):
    return reference.cheapest(reference.surface(*arguments))


def with_numpy(search, model, policy):
    found = []
    for i in range(NUMPY_SAMPLE):
        shape = {key: values[i] for key, values in model.params.items()}
        costs = {key: v[i] if np.ndim(v) else v for key, v in policy.params.items()}
        usage = (costs["environment"] * np.arange(LIFETIME + 1) + 1e-9).astype(int)
        omega = shape.pop("omega")
        cdf = partial(getattr(reference, model.name), **shape)
        found.append(search(cdf, omega, costs, MAX_RELEASE, usage))
    return np.transpose(found)


def with_numba(model, policy):
    # Imported here, so that Numba's memory is not counted in the processes measured below.
    from benchmarks import numba_maintenance

    omega, *shape = model.params.values()
    prices = np.stack(np.broadcast_arrays(*(policy.params[key] for key in PRICES)), axis=1)
    curve = omega, shape[0], shape[-1], model.name == "weibull"
    return numba_maintenance.optimum(*curve, prices, LIFETIME, policy.environment, MAX_RELEASE)


def check(ours, theirs, name):
    ours = np.array(ours)[:, : len(theirs[0])]
    require(np.array_equal(ours[:2], theirs[:2]), f"decisions differ from {name}")
    require(np.allclose(ours[2], theirs[2], rtol=1e-11, atol=0), f"costs differ from {name}")


def against_baselines(family):
    work = workload(family, SCENARIOS)
    ours = {method: timed(partial(solve, *work, method), 7) for method in ("grid", "auto")}
    baselines = {
        "plain NumPy": timed(partial(with_numpy, plain_optimum, *work), 1),
        "tuned NumPy": timed(partial(with_numpy, reference.tabulated_optimum, *work), 2),
        "Numba, all cores": timed(partial(with_numba, *work), 7),
    }
    for method, timing in ours.items():
        for name, theirs in baselines.items():
            check(timing.result, theirs.result, name)
            count = len(theirs.result[0])
            yield compare(f"{family}, {method}", timing, SCENARIOS, name, theirs, count)
    yield distance_from_peak(family, ours["grid"].seconds)


def distance_from_peak(family, seconds):
    """A cell needs an add and a minimum; a matrix product shows how many such steps fit."""
    side = 2000
    matrix = np.random.default_rng(0).random((side, side))
    peak = side**3 / timed(lambda: matrix @ matrix).seconds
    rate = 2 * SCENARIOS * (MAX_RELEASE + 1) * (LIFETIME + 1) / seconds
    return Row(
        f"{family}, grid: arithmetic",
        f"{rate / 1e9:.1f} G operations/s",
        f"matrix product {peak / 1e9:.1f} G multiply-adds/s",
        f"{rate / peak:.0%}",
        "two operations a cell; tabulating F is timed but not counted",
    )


def peak_megabytes(family, count, method, max_release=MAX_RELEASE, lifetime=LIFETIME):
    script = (
        "from benchmarks.bench_maintenance import solve, workload;"
        f"solve(*workload({family!r}, {count}, {lifetime}), {method!r}, {max_release})"
    )
    _, megabytes, code = whole_process([sys.executable, "-c", script])
    require(code == 0, f"{count:,} {family} scenarios did not finish")
    return megabytes


def growth(label, family, method, sizes):
    seconds, megabytes = [], []
    for count, max_release, lifetime in sizes:
        work = workload(family, count, lifetime)
        timing = timed(partial(solve, *work, method, max_release), 1)
        other = "auto" if method == "grid" else "grid"
        sample = (part._map(lambda x: x[:500] if np.ndim(x) else x) for part in work)
        check(timing.result, solve(*sample, other, max_release), other)
        seconds.append(timing.seconds)
        megabytes.append(peak_megabytes(family, count, method, max_release, lifetime))
    small, large = (f"{s:.3f} s, {m:,.0f} MB" for s, m in zip(seconds, megabytes, strict=True))
    ratio = f"time {seconds[1] / seconds[0]:.1f}×, memory {megabytes[1] / megabytes[0]:.1f}×"
    return Row(f"{family}, {method}: {label}", large, small, ratio, "peak of the whole process")


def run():
    for family in ("geometric", "weibull"):
        yield from against_baselines(family)
    counts = [(count, MAX_RELEASE, LIFETIME) for count in (100_000, 1_000_000)]
    for method in ("auto", "grid"):
        yield growth("a million scenarios against 100,000", "geometric", method, counts)
    sides = [(1000, MAX_RELEASE, LIFETIME), (1000, 2559, 1000)]
    yield growth("both sides ten times as long", "geometric", "grid", sides)
