"""10,000 projects of different lengths with every family, against a loop of pysrat."""

from functools import partial

import numpy as np

import srjax
from benchmarks.bench_fitting import PYSRAT, with_pysrat
from benchmarks.harness import ROOT, Row, compare, require, timed
from benchmarks.workloads import projects

PROJECTS, SAMPLE = 10_000, 24


def best_of_pysrat(data):
    sizes = np.array([2 if name == "exponential" else 3 for name in PYSRAT])[:, None]
    rows = [each.counts for each in data]
    return (2 * sizes - 2 * np.array([with_pysrat(name, rows) for name in PYSRAT])).min(0)


def run():
    data, study = projects(PROJECTS), ROOT / "configs/study.toml"
    sample = list(data.values())[:SAMPLE]
    ours = timed(lambda: srjax.portfolio(study, data=data).rows, 1)
    theirs = timed(partial(best_of_pysrat, sample), 0)
    aic = np.min([fit.aic for fit in srjax.rank(srjax.FaultData.stack(sample))], axis=0)
    require((aic < theirs.result + 1e-3).all(), "pysrat found a better model")
    work = "fit, choose, plan and give ranges"
    yield compare(work, ours, PROJECTS, "pysrat, fits alone", theirs, SAMPLE)
    shared = timed(partial(srjax.portfolio, study, data=data, budget_periods=20_000), 1)
    found = shared.result.allocation
    note = f"at most {found.gap / found.cost:.1e} of the total above the best"
    yield Row(
        "the advice alone, with a budget shared out",
        f"{PROJECTS / shared.seconds:,.0f}/s",
        note=note,
    )
