"""`srjax portfolio`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError
from srjax.cli._arguments import (
    AllowOption,
    ByOption,
    DeviceOption,
    OverwriteFlag,
    ReportOption,
    SchedulerOption,
    criteria_of,
)
from srjax.cli._output import JsonFlag, check_output, check_report, show, write_report, wrote
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: Annotated[
        Path, typer.Argument(help="A study file; or with no costs, an export or a folder of them.")
    ],
    reading: dict[str, Any],
    data: Annotated[
        str | None, typer.Option(metavar="PATH", help="A table with a project column, or a folder.")
    ] = None,
    budget_periods: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="Share out this many further periods. Several: 0,10,20."),
    ] = None,
    budget_cost: Annotated[
        list[float] | None,
        typer.Option(help="Share out this much money for further testing. May be repeated."),
    ] = None,
    allow: AllowOption = None,
    by: ByOption = None,
    learn: Annotated[
        bool, typer.Option("--learn", help="Let the projects borrow from each other's histories.")
    ] = False,
    no_textbook: Annotated[
        bool,
        typer.Option("--no-textbook", help="Leave the slow textbook answers out of -o and --json."),
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the rows: .csv or .parquet.")
    ] = None,
    overwrite: OverwriteFlag = False,
    device: DeviceOption = None,
    scheduler: SchedulerOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan or judge every project, rank them by risk, and share out a budget."""
    from srjax.data.internal import holds_data

    check_report(report)
    if data is None and holds_data(study):
        checked = srjax.Study.from_dict({}).with_data(str(study), **reading)
    else:
        checked = srjax.load_study(study).with_data(data, **reading)
    check_output(output, overwrite, (".csv", ".parquet"), checked._data_source)
    result = srjax.portfolio(
        checked,
        budget_periods=_periods(budget_periods) if budget_periods else None,
        budget_cost=budget_cost or None,
        criteria=criteria_of(allow) if allow else None,
        by=by,
        learn=learn or None,
        textbook=not no_textbook,
        device=device,
        scheduler=scheduler,
        progress=True,
    )
    if output:
        result.write(output, overwrite=overwrite)
        wrote(output)
    show(result, as_json)
    write_report(result, report)


def _periods(flags: list[str]) -> list[int]:
    words = [word.strip() for flag in flags for word in flag.split(",")]
    # A comma before three digits may well be meant to mark thousands.
    if any(len(word) > 1 and word.startswith("0") for word in words):
        raise InputError("--budget-periods takes commas between budgets, and none inside one.")
    try:
        return list(map(int, words))
    except ValueError:
        raise InputError(
            f"--budget-periods takes whole numbers, not {','.join(words)!r:.60}."
        ) from None
