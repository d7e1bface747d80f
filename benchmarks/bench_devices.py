"""The accelerators' path, taken on one CPU device and on eight, and what it leaves to the host.

Each runs in a process of its own, since JAX fixes its devices when it starts.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import srjax
from benchmarks import bench_maintenance
from benchmarks.bench_sweep import FIXED, RANGES
from benchmarks.counting import Meter
from benchmarks.harness import ROOT, Row, require
from benchmarks.workloads import projects
from srjax.execution.internal import as_accelerator

MILLION, FITS, PROJECTS, DEVICES = 10**6, 100_000, 10_000, 8
SWEEP = {
    "model": {"name": "geometric"},
    "policy": FIXED,
    "sweep": {key: {"from": low, "to": high} for key, (low, high) in RANGES.items()}
    | {"samples": 10 * MILLION},
}


def optima(family):
    work = partial(bench_maintenance.solve, *bench_maintenance.workload(family, MILLION), "auto")
    return work, lambda found: found


def summary():
    def figures(result):
        table = result.profile("b")
        return table["scenarios"], table["release"], table["maintenance"], table["cost"]

    return partial(srjax.sweep, SWEEP, summary=True), figures


def to_file():
    def figures(result):
        table = result.to_polars()[::10]
        result.path.unlink()
        return table["release"], table["maintenance"], table["cost"]

    path = Path(tempfile.gettempdir(), f"srjax-benchmark-{os.getpid()}.parquet")
    return partial(srjax.sweep, SWEEP, path, overwrite=True), figures


def draws():
    def figures(result):
        chosen = [*result.expected.decision.values(), *result.cautious.decision.values()]
        return chosen, result.samples["best_release"], result.samples["best_cost"]

    return partial(srjax.uncertainty, ROOT / "configs/uncertainty.toml", draws=MILLION), figures


def portfolio():
    def figures(result):
        rows = sorted(result._advice, key=lambda row: row["project"])
        return [
            [row[f"recommended_{k}"] for row in rows] for k in ("release", "maintenance", "cost")
        ]

    return partial(srjax.portfolio, ROOT / "configs/study.toml", data=projects(PROJECTS)), figures


def advice():
    data = srjax.FaultData.stack(list(projects(PROJECTS).values()))
    policy = srjax.policies.Maintenance(3000, 1200, 400, 2500, 9000, 104)
    return partial(srjax.recommend, data, policy), lambda r: (r.release, r.maintenance, r.cost)


def fits(is_ragged):
    data = srjax.models.Weibull(480, 1.5, 35).simulate(111, size=FITS, seed=0)
    if is_ragged:
        data = data.until(np.random.default_rng(0).integers(60, 112, FITS))
    return partial(srjax.fit, data, "weibull"), lambda fit: (fit.has_estimate, fit.loglik)


WORK = {
    "optimize, a million geometric": partial(optima, "geometric"),
    "optimize, a million Weibull": partial(optima, "weibull"),
    "sweep, 10 million rows, summary": summary,
    "sweep, 10 million rows to a file": to_file,
    "uncertainty, a million draws": draws,
    "portfolio, 10,000 projects": portfolio,
    "recommend, 10,000 projects": advice,
    "100,000 fits, shared periods": partial(fits, False),
    "100,000 fits, ragged": partial(fits, True),
}


def measure(path, names):
    """In this process: each work's figures, and the counts of a first, a warm and a timed run."""
    from srjax.studies._sweep.formats import Writer
    from srjax.studies._sweep.output import Checkpoint

    meter, found = Meter(), {}
    for owner, methods in (Writer, ["write", "finish"]), (Checkpoint, ["save", "close"]):
        for method in methods:
            meter.set_aside(owner, method)
    with contextlib.nullcontext() if path == "cpu" else as_accelerator():
        for name in names:
            work, figures = WORK[name]()
            first = meter.count(work)[1]
            result, warm = meter.count(work)
            timed = meter.count(work, by_device=True)[1] if path == "many" else None
            found[name] = [np.array(each, float) for each in figures(result)], first, warm, timed
    return found


def in_process(path, names):
    devices = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(DEVICES if path == "many" else 1)}
    # Compiles are counted, and what comes from the cache would not be watched.
    devices["SRJAX_CACHE"] = "off"
    command = [sys.executable, "-m", __name__, path, *names]
    return pickle.loads(subprocess.check_output(command, env=os.environ | devices, cwd=ROOT))


def run(names=tuple(WORK)):
    cpu, one, many = (in_process(path, names) for path in ("cpu", "one", "many"))
    for name in names:
        (*decisions, values), _, plain, _ = cpu[name]
        for (*theirs, their_values), *_ in one[name], many[name]:
            same = map(partial(np.array_equal, equal_nan=True), decisions, theirs)
            require(all(same), f"{name}: the decisions differ")
            require(np.allclose(values, their_values, 1e-7, 0, True), f"{name}: the values differ")
        (_, first, warm, _), (_, first_of_many, warm_of_many, timed) = one[name], many[name]
        shares = np.array([timed.by_device[each] for each in range(DEVICES)])
        shares /= shares.mean()
        moved = f"{warm.sent / 1e6:,.1f} MB up, {warm.fetched / 1e6:,.1f} down"
        yield Row(
            name,
            f"{warm.blocking:,} waits, {moved}; host {warm.host / warm.seconds:.1%}",
            f"{warm.seconds:.1f} s, and the CPU's path {plain.seconds:.1f} s",
            f"ceiling {plain.seconds / warm.host:,.0f}×",
            f"eight devices: host {warm_of_many.host / warm_of_many.seconds:.1%}, shares "
            f"{shares.min():.2f} to {shares.max():.2f}, "
            f"{first_of_many.compiles} compiles against {first.compiles}",
        )


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(measure(sys.argv[1], sys.argv[2:])))
