"""`srjax status`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import (
    AllowOption,
    ByOption,
    FileArgument,
    LevelOption,
    PreviousOption,
    PriorOption,
    ReportOption,
    SeedOption,
    criteria_of,
)
from srjax.cli._output import (
    NOT_READY,
    JsonFlag,
    MarkdownFlag,
    check_forms,
    check_report,
    show_summary,
    write_report,
)
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    allow: AllowOption = None,
    by: ByOption = None,
    check: Annotated[
        bool,
        typer.Option("--check", help=f"Exit with {NOT_READY} if the criteria are unmet today."),
    ] = False,
    previous: PreviousOption = None,
    report: ReportOption = None,
    prior: PriorOption = None,
    level: LevelOption = 0.9,
    seed: SeedOption = 0,
    markdown: MarkdownFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """The open bugs against your exit criteria, and the chance of meeting them. Needs no costs."""
    check_forms(markdown, as_json)
    check_report(report)
    criteria = criteria_of(allow or []) or ({"critical": 0} if check else None)
    data = srjax.read(file, **reading)
    result = srjax.status(
        data, criteria, by=by, previous=previous, prior=prior, level=level, seed=seed
    )
    show_summary(result, markdown, as_json)
    write_report(result, report)
    if check and not result.met:
        raise typer.Exit(NOT_READY)
