"""`srjax sensitivity`."""

from typing import Annotated, Any

import typer

import srjax
from srjax.cli._arguments import (
    BasisOption,
    DataOption,
    DeviceOption,
    LevelOption,
    ReportOption,
    StudyArgument,
    StudySeedOption,
)
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    study: StudyArgument,
    reading: dict[str, Any],
    data: DataOption = None,
    basis: BasisOption = None,
    two_way: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="KEY KEY", help="The keys of the map; by default those that matter most."
        ),
    ] = None,
    seed: StudySeedOption = None,
    spread: Annotated[
        float, typer.Option(help="How far, as a share, a key without a distribution ranges.")
    ] = 0.2,
    samples: Annotated[int, typer.Option(help="Base samples for the Sobol indices.")] = 2048,
    level: LevelOption = 0.9,
    tolerance: Annotated[
        float, typer.Option(help="The share by which a continuous decision counts as changed.")
    ] = 0.05,
    device: DeviceOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Which inputs move the cost, and which change the decision."""
    check_report(report)
    checked = srjax.load_study(study).with_data(data, **reading)
    result = srjax.sensitivity(
        checked,
        basis=basis,
        two_way=two_way,
        seed=seed,
        spread=spread,
        samples=samples,
        level=level,
        tolerance=tolerance,
        device=device,
    )
    show(result, as_json)
    write_report(result, report)
