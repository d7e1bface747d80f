"""`srjax forecast`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument, LevelOption, PriorOption, SeedOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options(rename={"until": "--data-until"})
def command(
    file: FileArgument,
    reading: dict[str, Any],
    until: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHEN",
            help="A date, a time counted from the start of the data, or inf. May be repeated.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Trust one model, in place of the learnt forecast."),
    ] = None,
    prior: PriorOption = None,
    level: LevelOption = 0.9,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """How many more faults will show, with a range that is learnt from other projects."""
    when = until[0] if until and len(until) == 1 else until or None
    data = srjax.read(file, **reading)
    show(srjax.forecast(data, when, model=model, prior=prior, level=level, seed=seed), as_json)
