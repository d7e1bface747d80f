"""`srjax plan`."""

from typing import Any

import srjax
from srjax.cli._arguments import DataOption, ReportOption, StudyArgument
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: StudyArgument,
    reading: dict[str, Any],
    data: DataOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """From fault data and costs to one recommended decision."""
    check_report(report)
    checked = srjax.load_study(study).with_data(data, **reading)
    checked._require_complete(checked._distributions)
    result = srjax.plan(checked)
    show(result, as_json)
    write_report(result, report)
