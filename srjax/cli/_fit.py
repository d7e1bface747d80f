"""`srjax fit`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A family to fit; may be repeated. By default, all."),
    ] = None,
    criterion: Annotated[str, typer.Option(metavar="NAME", help="Rank by aic or bic.")] = "aic",
    as_json: JsonFlag = False,
) -> None:
    """Fit reliability models to fault data, and rank them."""
    show(srjax.rank(srjax.read(file, **reading), model, criterion=criterion), as_json)
