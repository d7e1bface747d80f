"""The recommendation's workloads, which this srjax and an earlier release can both run.

As a script, it times one of them at some size, and prints that and its result as JSON.
"""

import json
import sys
import time
from dataclasses import replace

import numpy as np

import srjax

KEYS = "test_cost", "team_cost", "fix_cost_test", "fix_cost_team", "fix_cost_after"
PRICES, LIFETIME = np.array([3000.0, 1200, 400, 2500, 9000]), 104
POLICY = dict(zip(KEYS, PRICES.tolist(), strict=True), lifetime=LIFETIME)


def weekly_counts(count, periods=40):
    """From Weibull curves, whose time scale keeps its share of the record."""
    random = np.random.default_rng(0)
    total, shape, scale = random.uniform([100, 0.8, 15], [600, 2.5, 45], (count, 3)).T[..., None]
    return random.poisson(
        np.diff(-total * np.exp(-((np.linspace(0, 40, periods + 1) / scale) ** shape)))
    )


def drawn_prices(count):
    """Each between half and twice its usual value."""
    return PRICES[:, None] * np.random.default_rng(1).uniform(0.5, 2, (len(KEYS), count))


def version(released=24):
    """One that is to ship today, or has an open date, with ten earlier ones."""
    random = np.random.default_rng(2)

    def made(age, released=24):
        rates = np.append(np.linspace(1, 8, 24), 8 * np.exp(-np.arange(age) / 12))
        return srjax.FaultData.from_counts(random.poisson(rates), released=released, unit="week")

    earlier = tuple(made(26 * age) for age in range(10, 0, -1))
    return replace(made(0, released), earlier=earlier)


def record():
    return srjax.FaultData.from_counts(weekly_counts(1)[0])


def projects(count, seed=0):
    """Of 20 to 120 periods, by name."""
    random = np.random.default_rng(seed)
    lengths = random.integers(20, 120, count)
    curves = random.uniform(50, 500, count), random.uniform(0.8, 2.2, count)
    model = srjax.models.Weibull(*curves, lengths * random.uniform(0.25, 0.8, count))
    counts = model.simulate(120, seed=seed).counts
    return {f"p{i}": srjax.FaultData.from_counts(counts[i, :n]) for i, n in enumerate(lengths)}


def many_projects(figure, count, periods=40):
    data = srjax.FaultData.from_counts(weekly_counts(count, periods))
    policy = srjax.policies.Maintenance(
        *PRICES * [40 / periods, 40 / periods, 1, 1, 1], LIFETIME * periods // 40
    )
    return lambda: np.mean(getattr(srjax.recommend(data, policy), figure))


def many_prices(data, count):
    policy = srjax.policies.Maintenance(*drawn_prices(count), LIFETIME)
    return lambda: srjax.recommend(data, policy).cost.mean()


def sweep(data, count, **more):
    ranges = {key: {"from": POLICY[key] / 2, "to": 2 * POLICY[key]} for key in KEYS}
    study = {"policy": POLICY, "sweep": ranges | {"samples": count}} | more
    return lambda: srjax.sweep(study, data=data).rows


def portfolio(read, count, **options):
    data = projects(count)
    return lambda: len(read(srjax.portfolio({"policy": POLICY}, data=data, **options)))


WORK = {
    "decisions": lambda count: many_projects("cost", count),
    "ranges": lambda count: many_projects("cost_high", count),
    "firm": lambda count: many_projects("firm", count),
    "periods": lambda periods: many_projects("cost", 10_000, periods),
    "record": lambda count: many_prices(record(), count),
    "version": lambda count: many_prices(version(), count),
    "open version": lambda count: many_prices(version(None), count),
    "sweep of a record": lambda count: sweep(record(), count, basis="forecast"),
    "sweep of a version": lambda count: sweep(version(), count, basis="forecast"),
    "sweep of a curve": lambda count: sweep(record(), count, model={"name": "weibull"}),
    "portfolio": lambda count: portfolio(str, count),
    "portfolio's rows": lambda count: portfolio(lambda found: found.to_polars(), count),
    "portfolio's advice": lambda count: portfolio(lambda p: p.to_polars(), count, textbook=False),
    "draws": lambda count: lambda: srjax.uncertainty("configs/uncertainty.toml", draws=count).draws,
}


def peak_megabytes():
    """Linux's own figure, since a child's `ru_maxrss` starts at the size of its parent."""
    with open("/proc/self/status") as lines:
        return int(next(line for line in lines if line.startswith("VmHWM")).split()[1]) / 1024


if __name__ == "__main__":
    work, seconds = WORK[sys.argv[1]](int(sys.argv[2])), []
    for _ in range(int(sys.argv[3]) + 1):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    peak = peak_megabytes() if sys.platform == "linux" else float("nan")
    print(
        json.dumps(
            {"seconds": min(seconds), "first": seconds[0], "peak": peak, "result": float(result)}
        )
    )
