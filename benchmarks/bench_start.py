"""What a person waits for: whole commands, beside starting JAX at all."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import SHARED, Row, require, whole_process

SRJAX = [sys.executable, "-m", "srjax"]


def plan(name):
    return [*SRJAX, "plan", "configs/study.toml", "--data", SHARED / f"data/failures/{name}.csv"]


def seconds(command, repeats, code=0, **environment):
    runs = [whole_process(command, **environment) for _ in range(repeats)]
    require(all(run[2] == code for run in runs), f"{command[3:5]} exited otherwise than {code}")
    return float(np.median([run[0] for run in runs]))


def run():
    jax = seconds([sys.executable, "-c", "import jax.numpy as j; j.ones(1)+1"], 5)
    with tempfile.TemporaryDirectory() as folder:
        misspelt = Path(folder) / "bad.toml"
        misspelt.write_text("[policy]\ntest_cots = 1\n")
        figures = {
            "plan on Tohma's data, first run ever": seconds(plan("tohma"), 1, SRJAX_CACHE=folder),
            "the same, warm cache": seconds(plan("tohma"), 5, SRJAX_CACHE=folder),
            "new data that choose a new family: lognormal": seconds(
                plan("ss1cg"), 1, SRJAX_CACHE=folder
            ),
            "the same, choosing gamma": seconds(plan("ss3g"), 1, SRJAX_CACHE=folder),
            "--help": seconds([*SRJAX, "--help"], 5),
            "an error in a study": seconds([*SRJAX, "plan", misspelt], 5, code=2),
        }
    for work, ours in figures.items():
        yield Row(work, f"{ours:.2f} s", f"JAX alone {jax:.2f} s", f"{ours / jax:.2f}× its time")
