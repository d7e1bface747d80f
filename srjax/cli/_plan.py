"""`srjax plan`."""

from typing import Any

import srjax
from srjax.cli._arguments import DataOption, StudyArgument
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: StudyArgument,
    reading: dict[str, Any],
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """From fault data and costs to the cheapest decision."""
    checked = srjax.load_study(study).with_data(data, **reading)
    checked._require_complete(checked._distributions)
    show(srjax.plan(checked), as_json)
