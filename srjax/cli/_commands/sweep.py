"""`srjax sweep`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from srjax._core import printable
from srjax.cli._arguments import (
    BasisOption,
    ChunkOption,
    DataOption,
    DeviceOption,
    ReportOption,
    SchedulerOption,
    StudySeedOption,
)
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: Annotated[Path, typer.Argument(help="A study file with a [sweep] table.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The .csv or .parquet file to write.")
    ] = None,
    data: DataOption = None,
    basis: BasisOption = None,
    seed: StudySeedOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from an interrupted run.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing output or unfinished run.")
    ] = False,
    device: DeviceOption = None,
    scheduler: SchedulerOption = None,
    chunk_size: ChunkOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Find the best decision for many scenarios, a row each."""
    check_report(report)
    from srjax.studies import load_study

    # A mistake in the study is reported before JAX is loaded.
    checked = load_study(study).with_data(data, **reading)
    from srjax.studies import sweep

    try:
        result = sweep(
            checked,
            output,
            basis=basis,
            seed=seed,
            summary=output is None,
            resume=resume,
            overwrite=overwrite,
            device=device,
            scheduler=scheduler,
            chunk_size=chunk_size,
            progress=True,
        )
    except KeyboardInterrupt as stop:
        print(printable(" ".join(["Stopped.", *getattr(stop, "__notes__", ())])), file=sys.stderr)
        raise typer.Exit(130) from None
    show(result, as_json)
    write_report(result, report)
