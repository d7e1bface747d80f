"""`srjax fix-times`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument, LevelOption, ModelOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    model: ModelOption = "auto",
    distribution: Annotated[
        str, typer.Option(metavar="NAME", help="exponential, lognormal, weibull, gamma or auto.")
    ] = "auto",
    level: LevelOption = 0.95,
    as_json: JsonFlag = False,
) -> None:
    """How long fixes take, and how many known faults will still be open."""
    data = srjax.read(file, **reading)
    show(srjax.fit_fix_times(data, model, distribution=distribution, level=level), as_json)
