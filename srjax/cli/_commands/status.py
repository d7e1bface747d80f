"""`srjax status`."""

from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError
from srjax.cli._arguments import (
    FileArgument,
    LevelOption,
    PreviousOption,
    PriorOption,
    ReportOption,
    SeedOption,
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
    allow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SEVERITY=N",
            help="At most N open bugs of this severity or worse, or of all. May be repeated.",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="WHEN", help="The planned date; by default, the release.")
    ] = None,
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
    criteria = _criteria(allow or []) or ({"critical": 0} if check else None)
    data = srjax.read(file, **reading)
    result = srjax.status(
        data, criteria, by=by, previous=previous, prior=prior, level=level, seed=seed
    )
    show_summary(result, markdown, as_json)
    write_report(result, report)
    if check and not result.met:
        raise typer.Exit(NOT_READY)


def _criteria(pairs: list[str]) -> dict[str, int]:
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
