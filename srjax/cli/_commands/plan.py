"""`srjax plan`."""

from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError
from srjax.cli._arguments import DataOption, PreviousOption, ReportOption, StudyArgument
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
    study: StudyArgument,
    reading: dict[str, Any],
    data: DataOption = None,
    report: ReportOption = None,
    check: Annotated[
        bool,
        typer.Option("--check", help=f"Exit with {NOT_READY} if the advice is not to release yet."),
    ] = False,
    textbook: Annotated[
        bool,
        typer.Option("--textbook", help="Add the textbook answer, if the basis is the forecast."),
    ] = False,
    previous: PreviousOption = None,
    markdown: MarkdownFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """From fault data and costs to one recommended decision."""
    check_forms(markdown, as_json)
    check_report(report)
    checked = srjax.load_study(study).with_data(data, **reading)
    checked._require_complete(checked._distributions)
    if check and "release" not in checked._policy_class.decisions:
        raise InputError("--check needs a policy that decides a release, and this one does not.")
    textbook |= as_json or report is not None or checked.basis != "forecast"
    result = srjax.plan(checked, previous=previous, textbook=textbook)
    show_summary(result, markdown, as_json)
    write_report(result, report)
    if check and not result.ready_to_release:
        raise typer.Exit(NOT_READY)
