"""`srjax devices`."""

from srjax.cli._arguments import DeviceOption
from srjax.cli._output import JsonFlag, show


def command(device: DeviceOption = None, as_json: JsonFlag = False) -> None:
    """Show the processors and GPUs that srjax works on."""
    from srjax.execution import devices

    show(devices(device), as_json)
