"""`srjax portfolio`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import (
    DeviceOption,
    OverwriteFlag,
    ReportOption,
    SchedulerOption,
    StudyArgument,
)
from srjax.cli._output import JsonFlag, check_output, check_report, show, write_report, wrote
from srjax.cli._reading import with_read_options


@with_read_options(omit=["affects", "releases", "released"])
def command(
    study: StudyArgument,
    reading: dict[str, Any],
    data: Annotated[
        str | None, typer.Option(metavar="PATH", help="A table with a project column, or a folder.")
    ] = None,
    budget_periods: Annotated[
        int | None, typer.Option(help="Share out this many further periods of testing.")
    ] = None,
    budget_cost: Annotated[
        float | None, typer.Option(help="Share out this much money for further testing.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the rows: .csv or .parquet.")
    ] = None,
    overwrite: OverwriteFlag = False,
    device: DeviceOption = None,
    scheduler: SchedulerOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan every project, rank them by risk, and share out a budget."""
    check_report(report)
    checked = srjax.load_study(study).with_data(data, **reading)
    check_output(output, overwrite, (".csv", ".parquet"), checked._data_source)
    result = srjax.portfolio(
        checked,
        budget_periods=budget_periods,
        budget_cost=budget_cost,
        device=device,
        scheduler=scheduler,
        progress=True,
    )
    if output:
        result.write(output, overwrite=overwrite)
        wrote(output)
    show(result, as_json)
    write_report(result, report)
