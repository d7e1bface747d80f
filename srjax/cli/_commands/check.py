"""`srjax check`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import FileArgument, ModelOption, SeedOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    model: ModelOption = "auto",
    draws: Annotated[int, typer.Option(help="Resamples for the tests and for EIC.")] = 999,
    holdout: Annotated[float, typer.Option(help="The share of the record to keep back.")] = 0.1,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Test how well a family fits: by default, the best by AIC."""
    ranking = srjax.rank(srjax.read(file, **reading), None if model == "auto" else [model])
    show(srjax.check(ranking.best or ranking[0], draws=draws, holdout=holdout, seed=seed), as_json)
