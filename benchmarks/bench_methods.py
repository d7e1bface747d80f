"""The continuous policies, stability and single-use reliability, against loops of SciPy."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import SHARED, compare, require, timed
from benchmarks.reference import continuous, single_use, stability
from benchmarks.reference.models import distribution
from srjax.policies import FixTime, Release, Warranty

SCENARIOS = 100_000


@dataclass(frozen=True)
class Weibull:
    """In plain floats, so that the baseline pays nothing for scipy.stats."""

    shape: float
    scale: float

    def sf(self, t):
        return math.exp(-((t / self.scale) ** self.shape))

    def cdf(self, t):
        return 1 - self.sf(t)

    def pdf(self, t):
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1) * self.sf(t)


def maker_cost(*arguments):
    return continuous.warranty_costs(*arguments, tolerance=1.49e-8)[0]


def of_reference(shape, scale):
    return distribution("weibull", {"shape": shape, "scale": scale})


def with_scipy(cost, model, policy, make_law, count):
    found = []
    for i in range(count):
        keys = {key: float(v[i] if np.ndim(v) else v) for key, v in policy.params.items()}
        keys["overlap"] = keys.get("mean_fix_time", 0) / 2
        law = make_law(float(model.shape[i]), float(model.scale[i]))
        curve = partial(cost, law, float(model.omega[i]), keys)
        found.append(continuous.bounded_minimum(curve, 0, keys["lifetime"])[1])
    return np.array(found)


def policies():
    uniform = partial(np.random.default_rng(0).uniform, size=SCENARIOS)
    model = srjax.models.Weibull(uniform(50, 300), uniform(0.8, 2), uniform(10, 40))
    cases = [
        (Release(uniform(0.5, 2), 1, uniform(5, 40), 720), continuous.release_cost),
        (FixTime(1, 0.01, uniform(0.1, 0.4), 720, 100, uniform(-1, 1)), continuous.fix_time_cost),
        (Warranty(uniform(1, 3), 1, uniform(2, 5), 0.3, 200, 0.02, 1, 0.05, 2), maker_cost),
    ]
    for policy, cost in cases:
        ours = timed(partial(srjax.optimize, model, policy))
        for name, law, count in (
            ("the reference", of_reference, 10),
            ("plain floats", Weibull, 200),
        ):
            theirs = timed(partial(with_scipy, cost, model, policy, law, count), 1)
            ratio = ours.result.cost[:count] / theirs.result
            require(
                ratio.max() < 1 + 1e-7 and np.median(ratio) > 1 - 1e-7, f"{policy.kind} differs"
            )
            work, baseline = f"{policy.kind}, Weibull", f"SciPy over {name}"
            yield compare(work, ours, SCENARIOS, baseline, theirs, count)


def prefixes():
    data = srjax.read(SHARED / "data/failures/ss1bg.csv")
    ours = timed(partial(srjax.stability, data))
    theirs = timed(partial(stability.totals, data.counts), 1)
    both = np.isfinite(ours.result.omega) & (theirs.result < 20 * data.faults)
    require(np.allclose(ours.result.omega[both], theirs.result[both], rtol=1e-4), "totals differ")
    count = len(data.counts)
    return compare(f"stability, {count} checkpoints", ours, count, "SciPy loop", theirs, count)


def experiments():
    run = partial(srjax.inference.single_use_experiment, replacement=True, runs=10_000)
    one = partial(single_use.experiment, np.random.default_rng(0), 100, 50, 450, True)
    ours, theirs = timed(run), timed(lambda: np.mean([one() for _ in range(1000)], axis=0), 1)
    require(np.allclose(ours.result.corrected.mean(0), theirs.result[2], atol=0.02), "runs differ")
    return compare("single-use runs, with replacement", ours, 10_000, "Python loop", theirs, 1000)


def run():
    yield from policies()
    yield prefixes()
    yield experiments()
