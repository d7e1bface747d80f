"""Run the benchmarks, all or those named, and print Markdown: `python -m benchmarks [TOPIC]...`"""

import importlib
import os
import platform
import sys
import tempfile
from dataclasses import astuple
from pathlib import Path

import jax
import numpy as np


def main() -> None:
    # Compiling is measured too, so nothing may be left from an earlier run.
    cache = tempfile.TemporaryDirectory()
    os.environ["SRJAX_CACHE"] = cache.name
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    topics = sys.argv[1:] or [file.stem.removeprefix("bench_") for file in files]
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, device {jax.devices()[0].device_kind}; "
        f"Python {platform.python_version()}, JAX {jax.__version__}, NumPy {np.__version__}"
    )
    for topic in topics:
        print(f"\n### {topic}\n\n| work | srjax | baseline | ratio | note |\n{'|---' * 5}|")
        for row in importlib.import_module(f"benchmarks.bench_{topic}").run():
            print(f"| {' | '.join(astuple(row))} |", flush=True)


main()
