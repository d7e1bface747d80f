"""Fitting: 4,096 Poisson resamples of the Weibull fit to Tohma's data, each refitted."""

import warnings
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import SHARED, Row, compare, require, timed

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
