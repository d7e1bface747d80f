"""`srjax uncertainty`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import (
    BasisOption,
    ChunkOption,
    DataOption,
    DeviceOption,
    ReportOption,
    SchedulerOption,
    StudyArgument,
    StudySeedOption,
)
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: StudyArgument,
    reading: dict[str, Any],
    data: DataOption = None,
    basis: BasisOption = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your own joint draws, a column for each key."),
    ] = None,
    seed: StudySeedOption = None,
    draws: Annotated[int | None, typer.Option(help="How many draws; by default 10,000.")] = None,
    level: Annotated[float | None, typer.Option(help="Of the ranges; by default 0.9.")] = None,
    risk: Annotated[
        float | None,
        typer.Option(help="Be cautious about costs above this quantile; by default 0.9."),
    ] = None,
    device: DeviceOption = None,
    scheduler: SchedulerOption = None,
    chunk_size: ChunkOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Decide when the model and the costs are not known exactly."""
    check_report(report)
    checked = srjax.load_study(study).with_data(data, **reading)
    result = srjax.uncertainty(
        checked,
        basis=basis,
        table=table,
        seed=seed,
        draws=draws,
        level=level,
        risk=risk,
        device=device,
        scheduler=scheduler,
        chunk_size=chunk_size,
        progress=True,
    )
    show(result, as_json)
    write_report(result, report)
