"""`srjax status`."""

from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError
from srjax.cli._arguments import (
    AllowOption,
    ByOption,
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
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="An export (- is standard input), or a study that ends in .toml."
        ),
    ],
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
    criteria = criteria_of(allow or [])
    learnt: Any = prior
    if file.lower().endswith(".toml"):
        from srjax.studies.internal import read_data

        study = srjax.load_study(file).with_data(**reading)
        if (data := read_data(study)) is None:
            raise InputError("a status needs data; give `path` under [data].", source=file)
        criteria = criteria or study.to_dict().get("criteria", {})
        learnt, seed = prior or study._prior, seed or study.seed
    else:
        data = srjax.read(file, **reading)
    asked = criteria or ({"critical": 0} if check else None)
    result = srjax.status(
        data, asked, by=by, previous=previous, prior=learnt, level=level, seed=seed
    )
    show_summary(result, markdown, as_json)
    write_report(result, report)
    if check and not result.met:
        raise typer.Exit(NOT_READY)
