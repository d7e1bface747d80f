"""A caller's own `jit(vmap(...))` of `optimize` and `fit`, on the workloads of the plain calls."""

from functools import partial

import jax
import numpy as np

import srjax
from benchmarks import bench_fitting, bench_maintenance
from benchmarks.harness import SHARED, compare, require, timed

PYSRAT_SAMPLE = 32


def traced(function, *arguments):
    compiled = jax.jit(jax.vmap(function))
    with jax.enable_x64(True):
        return timed(lambda: jax.block_until_ready(compiled(*arguments)), 5)


def run():
    count, sample = bench_maintenance.SCENARIOS, bench_maintenance.NUMPY_SAMPLE
    for family in ("geometric", "weibull"):
        model, policy = bench_maintenance.workload(family, count)
        rows = jax.tree.map(lambda leaf: np.broadcast_to(leaf, count), (model, policy))
        ours = traced(partial(bench_maintenance.solve, method="auto"), *rows)
        plain = timed(partial(bench_maintenance.solve, model, policy, "auto"))
        search = bench_maintenance.plain_optimum
        theirs = timed(partial(bench_maintenance.with_numpy, search, model, policy), 1)
        for name, timing, size in (("plain NumPy", theirs, sample), ("untraced", plain, count)):
            bench_maintenance.check(ours.result, timing.result, name)
            yield compare(f"optimize, {family}", ours, count, name, timing, size)

    tohma, count = srjax.read(SHARED / "data/failures/tohma.csv"), bench_fitting.RESAMPLES
    counts = srjax.fit(tohma, "weibull").model.simulate(tohma.ends, size=count, seed=0).counts

    def best_loglik(counts):
        return srjax.fit(srjax.FaultData.from_counts(counts), "weibull").loglik

    ours, plain = traced(best_loglik, counts), timed(partial(best_loglik, counts))
    theirs = timed(partial(bench_fitting.with_pysrat, "weibull", counts[:PYSRAT_SAMPLE]), 1)
    for name, timing in (("pysrat", theirs), ("untraced", plain)):
        gain = np.asarray(ours.result)[: len(timing.result)] - timing.result
        require(gain.min() > -1e-5, f"a likelihood is below that of {name}")
        yield compare("fit, weibull", ours, count, name, timing, len(timing.result))
