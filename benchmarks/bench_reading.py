"""Reading a million bug rows and 10,000 projects, beside pandas scripts written for each file."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import srjax
from benchmarks.harness import Row, compare, require, timed, whole_process

BUGS, PROJECTS, WEEKS = 1_000_000, 10_000, 50
JIRA_TIME = "%d/%b/%y %I:%M %p"


def run() -> Iterator[Row]:
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        yield _bugs(Path(folder, "bugs.csv"), random)
        yield _projects(Path(folder, "projects.csv"), random)
        yield _start_up(Path(folder, "small.csv"))


def _bugs(path: Path, random: np.random.Generator) -> Row:
    created = np.datetime64("2020-01-06", "ms") + random.integers(0, 2_600_000, BUGS) * 60_000
    resolved = created + random.integers(1, 100_000, BUGS) * 60_000
    pl.DataFrame(
        {
            "Issue id": np.arange(BUGS),
            "Issue Type": random.choice(["Bug", "Task"], BUGS, p=[0.8, 0.2]),
            "Resolution": random.choice(["Fixed", "Duplicate"], BUGS, p=[0.9, 0.1]),
            "Created": created,
            "Resolved": resolved,
        }
    ).write_csv(path, datetime_format=JIRA_TIME)

    def with_pandas() -> np.ndarray:
        rows = pd.read_csv(path).drop_duplicates("Issue id")
        rows = rows[(rows["Issue Type"] == "Bug") & (rows["Resolution"] != "Duplicate")]
        found, fixed = (pd.to_datetime(rows[c], format=JIRA_TIME) for c in ("Created", "Resolved"))
        return pd.Series((fixed - found).to_numpy(), found).resample("W").size().to_numpy()

    ours, theirs = timed(lambda: srjax.read(path), 0), timed(with_pandas, 0)
    require(np.array_equal(ours.result.counts, theirs.result), "weekly counts differ from pandas")
    return compare("read 1,000,000 Jira rows", ours, BUGS, "pandas", theirs, BUGS)


def _projects(path: Path, random: np.random.Generator) -> Row:
    counts = random.poisson(20 * 0.93 ** np.arange(WEEKS), (PROJECTS, WEEKS))
    project, week = np.indices(counts.shape).reshape(2, -1)
    pl.DataFrame({"project": project, "week": week + 1, "faults": counts.ravel()}).write_csv(path)

    def with_pandas() -> list[np.ndarray]:
        groups = pd.read_csv(path).groupby("project")
        return [rows.sort_values("week")["faults"].to_numpy() for _, rows in groups]

    ours, theirs = timed(lambda: srjax.read_projects(path), 0), timed(with_pandas, 0)
    for result in ([data.counts for data in ours.result.values()], theirs.result):
        require(np.array_equal(result, counts), "projects' counts differ from those written")
    return compare("read 10,000 projects of 50 weeks", ours, PROJECTS, "pandas", theirs, PROJECTS)


def _start_up(path: Path) -> Row:
    path.write_text("week,faults\n1,5\n2,9\n3,2\n")

    def seconds(code: str) -> float:
        runs = [whole_process([sys.executable, "-c", code, path]) for _ in range(3)]
        require(not any(exit_code for *_, exit_code in runs), "a small CSV was misread")
        return min(runs)[0]

    ours = seconds("import sys, srjax; assert srjax.read(sys.argv[1]).faults == 16")
    theirs = seconds("import sys, pandas; assert pandas.read_csv(sys.argv[1]).faults.sum() == 16")
    return Row(
        "read a small CSV, whole process",
        f"{ours:.2f} s",
        f"pandas {theirs:.2f} s",
        f"{theirs / ours:.1f}×",
    )
