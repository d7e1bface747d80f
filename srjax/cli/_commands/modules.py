"""`srjax modules`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import ModelOption, PenaltyOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    faults: Annotated[
        str, typer.Argument(help="A file per module in a folder, or one long table.")
    ],
    metrics: Annotated[str, typer.Argument(help="A table with a row per module.")],
    reading: dict[str, Any],
    names: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="NAME", help="A column to use; by default, all."),
    ] = None,
    model: ModelOption = "exponential",
    penalty: PenaltyOption = 0.0,
    as_json: JsonFlag = False,
) -> None:
    """Regress each module's total of faults on its code metrics."""
    data, values = srjax.data.read_modules(faults, metrics, names, **reading)
    show(srjax.fit(data, model, metrics=values, penalty=penalty), as_json)
