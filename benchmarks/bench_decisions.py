"""The recommendation, against the release 518587b and against NumPy, and how it scales."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import srjax
from benchmarks import workloads
from benchmarks.harness import ROOT, SHARED, Row, compare, require, timed
from benchmarks.reference import forecast as reference
from srjax.inference._forecast.prior import SHIPPED

RELEASE = "518587b"
# Each workload with its size, and the size at which the release is timed.
AGAINST_THE_RELEASE = {
    "projects: the decision and its cost": ("decisions", 10_000, 2000),
    "projects: with the ranges": ("ranges", 10_000, 2000),
    "projects: with the regret, and whether it is firm": ("firm", 10_000, 2000),
    "costs of a record": ("record", 100_000, 4000),
    "costs of a version": ("version", 100_000, 2000),
    "costs of a version with an open date": ("open version", 100_000, 200),
    "portfolio, printed": ("portfolio", 10_000, 2000),
    "portfolio, as a table of advice": ("portfolio's advice", 10_000, 2000),
    "portfolio, with the textbook's columns": ("portfolio's rows", 10_000, 2000),
    "uncertainty, on the forecast and there on the fit": ("draws", 1_000_000, 1_000_000),
}
TEN_TIMES = {
    "projects": ("ranges", 10_000),
    "scenarios": ("record", 100_000),
    "periods": ("periods", 40),
}


@contextlib.contextmanager
def released_tree():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def measured(name, size, tree=ROOT, repeats=3):
    """In a process of its own, with the srjax of that tree."""
    command = [sys.executable, workloads.__file__, name, str(size), str(repeats)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))


def against_the_release():
    with released_tree() as tree:
        # The release worked out all its figures at once, so one timing serves for several rows.
        same, theirs = dict.fromkeys(("ranges", "firm"), "decisions"), {}
        same |= dict.fromkeys(("portfolio's advice", "portfolio's rows"), "portfolio")
        for work, (name, size, their_size) in AGAINST_THE_RELEASE.items():
            ours = measured(name, size, repeats=1 if name in ("draws", "portfolio's rows") else 3)
            if name not in same:
                theirs[name] = their_size / measured(name, their_size, tree, 1)["seconds"]
            rate, their_rate = size / ours["seconds"], theirs[same.get(name, name)]
            figures = (
                f"{rate:,.0f}/s",
                f"{RELEASE} {their_rate:,.0f}/s",
                f"{rate / their_rate:,.1f}×",
            )
            yield Row(f"{size:,} {work}", *figures, f"peak {ours['peak']:,.0f} MB")


def against_numpy():
    many, one = workloads.weekly_counts(10_000), workloads.weekly_counts(1)
    for work, counts, prices in (
        ("10,000 projects", many, workloads.PRICES[:, None]),
        ("100,000 costs of a record", one, workloads.drawn_prices(100_000)),
    ):
        data, policy = (
            srjax.FaultData.from_counts(counts),
            srjax.policies.Maintenance(*prices, workloads.LIFETIME),
        )
        ours = timed(partial(srjax.recommend, data, policy), 5)
        theirs = timed(partial(reference.cheapest, counts, prices, workloads.LIFETIME, SHIPPED), 5)
        (release, cost), is_free = theirs.result, ours.result.earliest == data.end
        require(np.array_equal(ours.result.release[is_free], release[is_free]), "releases differ")
        require(np.allclose(ours.result.cost[is_free], cost[is_free], 1e-9), "costs differ")
        yield compare(work, ours, len(cost), "tuned NumPy", theirs, len(cost))


def sweeps():
    for size in (100_000, 1_000_000):
        curve = timed(workloads.WORK["sweep of a curve"](size))
        for name in ("sweep of a record", "sweep of a version"):
            ours = timed(workloads.WORK[name](size))
            yield compare(f"{name}, {size:,} rows", ours, size, "on a Weibull curve", curve, size)


def scaling():
    for work, (name, size) in TEN_TIMES.items():
        small, large = (measured(name, each, repeats=2) for each in (size, 10 * size))
        yield Row(
            f"ten times {size:,} {work}",
            *(f"{each['seconds']:.2f} s, {each['peak']:,.0f} MB" for each in (large, small)),
            f"time {large['seconds'] / small['seconds']:.1f}×",
            "peak of the whole process",
        )


def single():
    data = srjax.read(SHARED / "data/failures/tohma.csv").until(60)
    for name in ("study", "release", "fix_time", "warranty"):
        policy = srjax.plan(ROOT / f"configs/{name}.toml", textbook=False).policy
        policy = policy.replace(release=None) if name == "warranty" else policy
        took = timed(lambda policy=policy: srjax.recommend(data, policy).to_dict(), 20)
        yield Row(f"one whole recommendation, {name}.toml", f"{1000 * took.seconds:.0f} ms")


def run():
    for part in (against_the_release, against_numpy, sweeps, scaling, single):
        yield from part()
