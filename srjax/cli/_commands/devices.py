"""`srjax devices`."""

from typing import Annotated

import typer

import srjax
from srjax.cli._arguments import DeviceOption
from srjax.cli._output import JsonFlag, show


def command(
    device: DeviceOption = None,
    check: Annotated[
        bool, typer.Option("--check", help="Compare their results and speed with the CPU's.")
    ] = False,
    scenarios: Annotated[int, typer.Option(help="The size of that check.")] = 200_000,
    as_json: JsonFlag = False,
) -> None:
    """Show the devices that srjax would work on, or check them against the CPU."""
    if not check:
        show(srjax.devices(device), as_json)
        return
    result = srjax.studies.check_devices(device, scenarios=scenarios)
    show(result, as_json)
    if not result.agrees:
        raise typer.Exit(1)
