"""The arguments that several commands share."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from srjax._core import InputError

StudyArgument = Annotated[Path, typer.Argument(help="A study file; `srjax init` writes one.")]
FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, xlsx, JSON or Parquet; - is standard input.")
]
DataOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Fault data to use in place of the study's.")
]

DeviceOption = Annotated[
    str | None,
    typer.Option(
        "--device",
        metavar="NAME",
        help="cpu, gpu, or some of them, as in gpu:0,2. By default every GPU, or else the CPU.",
    ),
]


def _leave_the_gpu_alone(scheduler: str | None) -> str | None:
    """Even opening a GPU takes some of its memory, which a worker beside the client may need."""
    if scheduler and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
    return scheduler


SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        callback=_leave_the_gpu_alone,
        help="Run on the workers of this Dask scheduler, such as tcp://HOST:8786.",
    ),
]
ModelOption = Annotated[str, typer.Option(metavar="NAME", help="The family to fit.")]
LevelOption = Annotated[float, typer.Option(help="The chance that a range is meant to hold.")]
SeedOption = Annotated[int, typer.Option(help="The seed of the random draws.")]
BasisOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="forecast, as the recommendation does, or fit. By default, the study's, or else fit.",
    ),
]
StudySeedOption = Annotated[int | None, typer.Option(help="A seed, in place of the study's.")]
ChunkOption = Annotated[int | None, typer.Option(help="How many to solve at a time.")]
OverwriteFlag = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
CovariatesOption = Annotated[
    list[str] | None,
    typer.Option("--covariate", metavar="NAME", help="A column of effort; by default, all."),
]
SelectFlag = Annotated[bool, typer.Option("--select", help="Choose the covariates by AIC.")]
PenaltyOption = Annotated[float, typer.Option(help="A ridge penalty on the coefficients.")]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="OUT.html", help="Also write a self-contained report.")
]
PreviousOption = Annotated[
    Path | None,
    typer.Option(metavar="LAST.json", help="What --json printed last time, to say what changed."),
]
PriorOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A prior from `srjax learn`, in place of the shipped one."),
]
AllowOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SEVERITY=N",
        help="At most N open bugs of this severity or worse, or of all. May be repeated.",
    ),
]
ByOption = Annotated[
    str | None, typer.Option(metavar="WHEN", help="The planned date; by default, the release.")
]


def criteria_of(pairs: list[str]) -> dict[str, int]:
    """Return the criteria that --allow gives."""
    criteria: dict[str, int] = {}
    for pair in pairs:
        name, _, count = (part.strip().lower() for part in pair.partition("="))
        if not count.isdecimal() or len(count) > 12:
            raise InputError(
                f"--allow takes a severity and a whole number, as in critical=0, not {pair!r:.60}."
            )
        if criteria.setdefault(name, int(count)) != int(count):
            raise InputError(f"--allow gives {name} two numbers; keep one.")
    return criteria
