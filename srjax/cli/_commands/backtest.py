"""`srjax backtest`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument, LevelOption, SeedOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    cuts: Annotated[
        list[float] | None,
        typer.Option("--cut", help="A share of the record; by default 0.4, 0.6 and 0.8."),
    ] = None,
    level: LevelOption = 0.9,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Replay the history, and show how the forecasts would have fared."""
    given = {"cuts": cuts} if cuts else {}
    show(srjax.backtest(srjax.read(file, **reading), level=level, seed=seed, **given), as_json)
