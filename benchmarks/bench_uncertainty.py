"""A million draws of a geometric maintenance study, against NumPy surfaces."""

import sys
from functools import partial

import numpy as np

import srjax
from benchmarks.bench_sweep import FIXED, RANGES
from benchmarks.harness import Row, compare, require, timed, whole_process
from benchmarks.reference import uncertainty as reference

DRAWS, SAMPLE, MAX_RELEASE = 1_000_000, 2048, 255
STUDY = {
    "model": {"name": "geometric"},
    "policy": FIXED | {"max_release": MAX_RELEASE},
    "uncertainty": {
        key: {"distribution": "uniform", "low": low, "high": high}
        for key, (low, high) in RANGES.items()
    },
}
FROM_DATA = "import srjax; srjax.uncertainty('configs/uncertainty.toml', draws=10**6)"


def run():
    ours = timed(partial(srjax.uncertainty, STUDY, draws=DRAWS), 2)
    samples = {key: ours.result.samples[key][:SAMPLE] for key in RANGES}
    theirs = timed(partial(reference.summary, samples, FIXED, MAX_RELEASE), 1)
    least, mean = theirs.result
    require(np.allclose(ours.result.samples["best_cost"][:SAMPLE], least), "the optima differ")
    few = srjax.uncertainty(STUDY, draws=SAMPLE)
    require(np.isclose(few.expected.cost.value, mean.min(), 1e-10), "the decisions differ")
    yield compare("a million draws, whole study", ours, DRAWS, "plain NumPy", theirs, SAMPLE)
    given = f"import srjax; srjax.uncertainty({STUDY}, draws={DRAWS})"
    for work, script in (
        ("a million draws", given),
        ("the same from data, on the forecast", FROM_DATA),
    ):
        seconds, megabytes, code = whole_process([sys.executable, "-c", script])
        require(code == 0, f"{work} failed")
        yield Row(work, f"{megabytes:,.0f} MB", note=f"whole process, {seconds:.0f} s")
