"""What `srjax devices` shows."""

from dataclasses import asdict, dataclass
from typing import Any

import jax

from srjax._core import Readable
from srjax.execution import _devices


@dataclass(frozen=True)
class Devices(Readable):
    """What srjax works on.

    Attributes:
        devices: Each device's `name`, `kind`, and `memory` in bytes.
        cores: The processor cores that this process may use.
        parallel: The number of chunks that run at once.
        jax_version: The version of JAX.
    """

    devices: list[dict[str, Any]]
    cores: int
    parallel: int
    jax_version: str

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return asdict(self)


def devices(device: str | None = None) -> Devices:
    """The devices that srjax would work on.

    Args:
        device: A choice such as "cpu", "gpu" or "gpu:0,2". By default, every GPU, or else the CPU.
    """
    with _devices.using(device):
        described = [
            {
                "name": f"{one.platform}:{jax.local_devices(backend=one.platform).index(one)}",
                "kind": one.device_kind,
                "memory": _devices.memory(one),
            }
            for one in _devices.devices()
        ]
        return Devices(described, _devices.cores(), _devices.lanes(), jax.__version__)
