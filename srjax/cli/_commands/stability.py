"""`srjax stability`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument, LevelOption, ModelOption, ReportOption
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    model: ModelOption = "delayed_s",
    versions: Annotated[
        list[str] | None,
        typer.Option(
            "--version", metavar="WHEN", help="A version's date or time. May be repeated."
        ),
    ] = None,
    release: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="By default the first version, or the end of the data."),
    ] = None,
    level: LevelOption = 0.95,
    target: Annotated[float, typer.Option(help="The reliability to measure progress by.")] = 0.8,
    mission: Annotated[float, typer.Option(help="The time that the target is over.")] = 1.0,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Has the estimate of the faults settled, since when, and did a version break it?"""
    check_report(report)
    result = srjax.stability(
        srjax.read(file, **reading),
        model,
        level=level,
        target=target,
        mission=mission,
        release=release,
        versions=versions or (),
    )
    show(result, as_json)
    write_report(result, report)
