"""What a person waits for: whole commands, beside starting JAX at all."""

import compileall
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, SHARED, Row, require, whole_process

SRJAX = [sys.executable, "-m", "srjax"]
BARE = "import jax.numpy as j; j.ones(1)+1"
RECOMMEND = """import srjax
data = srjax.FaultData.from_counts([9, 12, 15, 17, 13, 11, 10, 14, 8, 6, 7, 4, 5, 3, 2])
print(srjax.recommend(data, srjax.policies.Maintenance(3000, 1200, 400, 2500, 9000, 104)))"""
PLAN = [*SRJAX, "plan", "configs/study.toml", "--data", SHARED / "data/failures/tohma.csv"]
FIRST_AND_LATER = {
    "recommend, in Python": [sys.executable, "-c", RECOMMEND],
    "status": [*SRJAX, "status", "configs/export.csv", "--allow", "major=15", "--by", "2026-07-06"],
    "plan": PLAN,
    "plan --json, with the textbook answer": [*PLAN, "--json"],
    "plan of a version": [*SRJAX, "plan", "configs/product.toml"],
    "plan under the release policy, with a target": [*SRJAX, "plan", "configs/release.toml"],
}


def seconds(command, repeats, code=0, **environment):
    runs = [whole_process(command, **environment) for _ in range(repeats)]
    require(all(run[2] == code for run in runs), f"{command[3:5]} exited otherwise than {code}")
    return float(np.median([run[0] for run in runs]))


def first_and_later(command, jax):
    with tempfile.TemporaryDirectory() as folder:
        first = seconds(command, 1, SRJAX_CACHE=folder)
        later = seconds(command, 3, SRJAX_CACHE=folder)
    return (
        f"{first:.2f} s; {later:.2f} s",
        f"JAX alone {jax:.2f} s",
        f"{first / jax:.1f}×; {later / jax:.1f}×",
    )


def run():
    # An installed package has its bytecode, as JAX has.
    compileall.compile_dir(ROOT / "srjax", quiet=1)
    for work, command in FIRST_AND_LATER.items():
        jax = seconds([sys.executable, "-c", BARE], 3)
        yield Row(work, *first_and_later(command, jax), "the first run ever; later ones")
    with tempfile.TemporaryDirectory() as folder:
        misspelt = Path(folder) / "bad.toml"
        misspelt.write_text("[policy]\ntest_cots = 1\n")
        figures = {
            "--help": seconds([*SRJAX, "--help"], 3),
            "an error in a study": seconds([*SRJAX, "plan", misspelt], 3, code=2),
        }
    for work, ours in figures.items():
        yield Row(work, f"{ours:.2f} s", f"JAX alone {jax:.2f} s", f"{ours / jax:.2f}×")
