"""`srjax environment`."""

from typing import Any

import srjax
from srjax.cli._arguments import FileArgument, LevelOption, ModelOption
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    model: ModelOption = "auto",
    level: LevelOption = 0.9,
    as_json: JsonFlag = False,
) -> None:
    """How fast the field finds faults against testing, from data on both sides of a release."""
    named = None if model == "auto" else model
    show(srjax.fit_environment(srjax.read(file, **reading), named, level=level), as_json)
