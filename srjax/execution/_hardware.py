"""What `srjax devices` shows."""

from dataclasses import asdict, dataclass
from typing import Any

import jax

from srjax._tables import Block, Readable, Table, quantity
from srjax.execution import _devices


@dataclass(frozen=True)
class Devices(Readable):
    """The devices in use, each with its `name`, `kind` and `memory` in bytes.

    `parallel` is the number of chunks that run at once.
    """

    devices: list[dict[str, Any]]
    cores: int
    parallel: int
    jax_version: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def _blocks(self) -> list[Block]:
        rows = [(one["name"], one["kind"], round(one["memory"] / 2**30, 1)) for one in self.devices]
        return [
            Table("Devices in use", ("device", "kind", "memory, GiB"), rows),
            f"JAX {self.jax_version} on {quantity(self.cores, 'CPU core')}; "
            f"work runs {quantity(self.parallel, 'chunk')} at a time.",
        ]


def devices(device: str | None = None) -> Devices:
    """The devices that srjax would work on, given a choice such as "cpu", "gpu" or "gpu:0,2"."""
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
