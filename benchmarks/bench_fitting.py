"""Fitting: 4,096 Poisson resamples of the Weibull fit to Tohma's data, each refitted."""

import sys
import warnings
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import SHARED, Row, compare, require, timed, whole_process

RESAMPLES = 4096
PYSRAT = {
    "exponential": "ExponentialNHPP",
    "gamma": "GammaNHPP",
    "pareto": "Pareto2NHPP",
    "weibull": "LogExtremeValueMinNHPP",
    "frechet": "LogExtremeValueMaxNHPP",
    "lognormal": "LogNormalNHPP",
    "loglogistic": "LogLogisticNHPP",
    "truncated_normal": "TruncatedNormalNHPP",
    "truncated_logistic": "TruncatedLogisticNHPP",
    "truncated_gumbel_max": "TruncatedExtremeValueMaxNHPP",
    "gompertz": "TruncatedExtremeValueMinNHPP",
}
QUICK_IN_PYSRAT = ("exponential", "gamma", "lognormal", "truncated_normal")


def with_pysrat(name, rows):
    """The log-likelihood of each row of counts, with pysrat's defaults."""
    from pysrat.data import NHPPData
    from pysrat.nhpp import models

    with warnings.catch_warnings(action="ignore"):
        sets = (NHPPData.from_intervals(intervals=np.ones(len(row)), counts=row) for row in rows)
        return np.array([getattr(models, PYSRAT[name])().fit(each).llf_ for each in sets])


def one_long_fit(failures):
    """A Weibull fit to evenly spread quantiles as exact failure times."""
    times = (-np.log1p(-0.95 * (np.arange(failures) + 0.5) / failures)) ** (1 / 1.5)
    return partial(srjax.fit, srjax.FaultData.from_times(times), "weibull")


def longer_data():
    figures = []
    for failures in (100_000, 1_000_000):
        timing = timed(one_long_fit(failures))
        require(abs(timing.result.model.shape - 1.5) < 1e-3, "a long fit lost its shape")
        script = f"from benchmarks.bench_fitting import one_long_fit; one_long_fit({failures})()"
        figures.append((timing.seconds, whole_process([sys.executable, "-c", script])[1]))
    short, long = (f"{seconds:.3f} s, {megabytes:,.0f} MB" for seconds, megabytes in figures)
    ratio = "time {:.1f}×, memory {:.1f}×".format(*np.divide(*figures[::-1]))
    return Row(
        "a million failure times against 100,000", long, short, ratio, "whole process's peak"
    )


def run():
    tohma = srjax.read(SHARED / "data/failures/tohma.csv")
    resamples = srjax.fit(tohma, "weibull").model.simulate(tohma.ends, size=RESAMPLES, seed=0)
    ratios = []
    for name in PYSRAT:
        sample = 512 if name in QUICK_IN_PYSRAT else 32
        ours = timed(partial(srjax.fit, resamples, name), 7)
        theirs = timed(partial(with_pysrat, name, resamples.counts[:sample]), 1)
        require(ours.result.has_estimate.all(), f"some {name} fits gave no estimate")
        gain = ours.result.loglik[:sample] - theirs.result
        require(gain.min() > -1e-5, f"a {name} likelihood is below pysrat's")
        ratios.append(RESAMPLES / ours.seconds * theirs.seconds / sample)
        yield compare(name, ours, RESAMPLES, "pysrat", theirs, sample)
    yield Row("geometric mean", "", "", f"{np.exp(np.log(ratios).mean()):,.1f}×")

    # Data sets with periods of their own cannot share a table of the curve.
    ends = tohma.ends * np.linspace(1, 2, RESAMPLES)[:, None]
    apart = srjax.FaultData.from_counts(resamples.counts, ends)
    ours, theirs = (timed(partial(srjax.fit, data, "weibull")) for data in (apart, resamples))
    require(np.allclose(ours.result.loglik, theirs.result.loglik), "the two routes differ")
    yield compare("weibull, no periods in common", ours, RESAMPLES, "common", theirs, RESAMPLES)
    yield longer_data()
