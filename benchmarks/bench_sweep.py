"""`srjax sweep` as a whole process, beside `optimize` on the same scenarios in memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import srjax
from benchmarks.harness import Row, require, timed, whole_process
from srjax.studies import Sweep

FIXED = {"fix_cost_test": 1, "fix_cost_team": 2, "lifetime": 100}
RANGES = {
    "omega": (50, 300),
    "b": (0.05, 0.3),
    "environment": (0.5, 3),
    "test_cost": (0.01, 0.05),
    "team_cost": (0.005, 0.02),
    "fix_cost_after": (5, 40),
}


def study(millions, sampled=False):
    """Ten steps of each range, and more of the first; or as many Sobol points."""
    lines = ['[model]\nname = "geometric"\n[policy]']
    lines += [f"{key} = {value}" for key, value in FIXED.items()]
    lines.append(f"[sweep]\nsamples = {millions * 10**6}" if sampled else "[sweep]")
    for key, (low, high) in RANGES.items():
        steps = "" if sampled else f", steps = {10 * millions if key == 'omega' else 10}"
        lines.append(f"{key} = {{ from = {low}, to = {high}{steps} }}")
    return "\n".join(lines)


def run_sweep(folder, text, name="out.parquet"):
    (folder / "study.toml").write_text(text)
    command = [sys.executable, "-m", "srjax", "sweep", folder / "study.toml", "--overwrite", "-o"]
    seconds, peak, code = whole_process([*command, folder / name], SRJAX_CACHE=str(folder))
    require(code == 0, f"srjax sweep exited with {code}")
    return seconds, peak


def kernel_seconds(path):
    """The time that `optimize` takes for a file's scenarios, whose rows it must reproduce."""
    rows = Sweep.open(path).to_polars()
    values = {key: rows[key].to_numpy() for key in RANGES}
    model = srjax.models.Geometric(values.pop("omega"), values.pop("b"))
    policy = srjax.policies.Maintenance(**FIXED, **values)
    best = timed(lambda: srjax.optimize(model, policy), repeats=2)
    for key in ("release", "maintenance", "cost"):
        same = np.allclose(rows[key].to_numpy(), getattr(best.result, key), rtol=1e-13, atol=0)
        require(same, f"the sweep's {key} differs from optimize")
    return best.seconds


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_sweep(folder, study(1))
        tiny = {
            "Cartesian": study(1).replace("steps = 10", "steps = 2"),
            "Sobol": study(1, sampled=True).replace(f"= {10**6}", "= 64"),
        }
        start_up = {
            design: min(run_sweep(folder, text)[0] for _ in range(3))
            for design, text in tiny.items()
        }
        for design, seconds in start_up.items():
            yield Row(f"start-up: 64 {design} rows, warm cache", f"{seconds:.2f} s")
        for design, millions in (("Cartesian", 1), ("Cartesian", 10), ("Sobol", 10)):
            seconds, peak = run_sweep(folder, study(millions, design == "Sobol"))
            kernel = kernel_seconds(folder / "out.parquet")
            yield Row(
                f"{millions} million {design} rows to Parquet, whole process",
                f"{seconds:.2f} s",
                f"optimize alone {kernel:.2f} s",
                f"{(seconds - start_up[design]) / kernel:.2f}× its time, after start-up",
                f"peak {peak:,.0f} MB",
            )
        seconds, peak = run_sweep(folder, study(10), "out.csv")
        work = "10 million Cartesian rows to CSV, whole process"
        yield Row(work, f"{seconds:.2f} s", note=f"peak {peak:,.0f} MB")
