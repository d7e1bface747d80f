"""`srjax learn`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import OverwriteFlag, PriorOption, SeedOption
from srjax.cli._output import JsonFlag, check_output, show, wrote
from srjax.cli._reading import with_read_options


@with_read_options(omit=["affects", "releases", "released"])
def command(
    folder: Annotated[
        str,
        typer.Argument(
            metavar="FOLDER", help="A file for each finished project, or one with a project column."
        ),
    ],
    reading: dict[str, Any],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The prior to write; it must end in .prior.")
    ] = Path("our.prior"),
    prior: PriorOption = None,
    seed: SeedOption = 0,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Learn a prior from your own finished projects, and say whether it forecasts them better.

    An export NAME.csv with NAME_releases.csv beside it gives a history for each version.
    """
    check_output(output, overwrite, [".prior"], folder)
    histories = srjax.data.read_histories(folder, **reading)
    learnt = srjax.learn(histories, prior=prior, seed=seed, progress=True)
    learnt.save(output, overwrite=overwrite)
    show(learnt, as_json)
    wrote(output.absolute())
