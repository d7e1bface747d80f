"""Timing, memory and table helpers. A benchmark module's `run()` yields `Row`s."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("SRJAX_SHARED", ROOT.parent / "shared"))


@dataclass(frozen=True)
class Row:
    """One measurement: what was run, our figure, the baseline's, and how they compare."""

    work: str
    ours: str
    baseline: str = ""
    ratio: str = ""
    note: str = ""


@dataclass(frozen=True)
class Timing:
    """The best time of the repeated calls, and what the first call took beyond it."""

    result: Any
    seconds: float
    compile_seconds: float


def timed(work: Callable[[], Any], repeats: int = 3) -> Timing:
    """Time `work` once cold and `repeats` times warm. Use 0 for a slow baseline with no compile."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return Timing(result, min(seconds), seconds[0] - min(seconds))


def compare(
    work: str, ours: Timing, count: int, baseline: str, theirs: Timing, their_count: int
) -> Row:
    """A row of two rates; the baseline may be timed on a sample of `their_count` items."""
    rate, their_rate = count / ours.seconds, their_count / theirs.seconds
    return Row(
        work,
        f"{rate:,.0f}/s",
        f"{baseline} {their_rate:,.{0 if their_rate >= 100 else 1}f}/s",
        f"{rate / their_rate:,.1f}×",
        f"compile {ours.compile_seconds:.1f} s",
    )


def whole_process(command: Sequence[Any], **environment: str) -> tuple[float, float, int]:
    """Seconds, peak resident megabytes and exit code of a command."""
    # A child's peak starts at its parent's size, so a small launcher stands between.
    launcher = (
        "import os, subprocess, sys, time; start = time.perf_counter();"
        "child = subprocess.Popen(sys.argv[1:], stdout=-3, stderr=-3);"
        "_, status, usage = os.wait4(child.pid, 0);"
        "print(time.perf_counter() - start, usage.ru_maxrss, os.waitstatus_to_exitcode(status))"
    )
    seconds, peak, code = subprocess.check_output(
        [sys.executable, "-S", "-c", launcher, *map(str, command)],
        env=os.environ | environment,
        cwd=ROOT,
    ).split()
    return float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10), int(code)


def require(condition: Any, failure: str) -> None:
    """Stop the run: a speed is only reported for a result that was checked."""
    if not condition:
        raise SystemExit(f"benchmark check failed: {failure}")
