"""The devices as one mesh, along which rows are shared out. One program then serves them all."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from srjax.execution._deferred import jax, jnp
from srjax.execution._devices import device_key

_Tree = TypeVar("_Tree")
_AXIS = "srjax_rows"


class Layout(NamedTuple):
    """A kernel's first argument has rows for each device, and so has its result.

    A leaf of one row stands for all the rows. Other arguments go whole to every device. Each device
    takes a `block` of its rows at a time, or all of them. A summary is one result for all devices.
    """

    devices: tuple[Any, ...]
    block: int | None = None
    is_summary: bool = False

    def program(self, function: Callable[..., Any], rows: Any, others: int) -> Any:
        """`function` under jit, for these rows and so many other arguments."""
        count, mesh = max(len(leaf) for leaf in jax.tree.leaves(rows)), _mesh_of(self.devices)
        own = count // len(self.devices)
        of_rows = jax.tree.map(lambda leaf: jax.P(_AXIS) if len(leaf) == count else jax.P(), rows)
        specs = of_rows, *[jax.P()] * others

        @functools.wraps(function)
        def on_one(rows: Any, *shared: Any) -> Any:
            rows = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (own, *leaf.shape[1:])), rows)
            return function(rows, *shared)

        result = jax.P() if self.is_summary else jax.P(_AXIS)
        each = jax.shard_map(on_one, mesh=mesh, in_specs=specs, out_specs=result, check_vma=False)
        places = jax.tree.map(functools.partial(jax.NamedSharding, mesh), specs)
        return jax.jit(each, in_shardings=places)


def is_on_mesh() -> bool:
    """Whether one device's part of such a program is being traced."""
    return _AXIS in jax.sharding.get_abstract_mesh().manual_axes


def over_devices(value: Any) -> Any:
    """The sum of every device's `value`."""
    return jax.lax.psum(value, _AXIS) if is_on_mesh() else value


def on_every_device(tree: _Tree) -> _Tree:
    """Sent once, for many calls to share."""
    return _put(tree, jax.P())


def shared_out(rows: _Tree) -> _Tree:
    """Sent once, with an equal part on each device."""
    return _put(rows, jax.P(_AXIS))


def row_numbers(count: int) -> Any:
    """From 0 to `count`, which must divide among the devices, made where they are used."""
    with jax.enable_x64(True):
        return jnp.arange(count, device=_sharding(jax.P(_AXIS)))


def on_devices(kernel: Callable[..., Any], rows: Any, *shared: Any, **how: Any) -> Any:
    """One call of `kernel` on all the devices, as `Layout` describes. The result stays on them."""
    with jax.enable_x64(True):
        return kernel(rows, *shared, layout=Layout(device_key(), **how))


def fetched(tree: _Tree) -> _Tree:
    """Wait for a program's results, and bring them to the host."""
    return jax.device_get(tree)


def fetched_apart(rows: _Tree) -> list[_Tree]:
    """Each device's own rows, in order. Joining them would be one more copy."""
    leaves, structure = jax.tree.flatten(rows)
    shares = [
        [each.data for each in sorted(leaf.addressable_shards, key=lambda one: one.index[0].start)]
        for leaf in leaves
    ]
    return [jax.tree.unflatten(structure, own) for own in zip(*fetched(shares), strict=True)]


def _put(tree: _Tree, spec: Any) -> _Tree:
    with jax.enable_x64(True):
        return jax.device_put(tree, _sharding(spec))


def _sharding(spec: Any) -> Any:
    return jax.NamedSharding(_mesh_of(device_key()), spec)


@functools.cache
def _mesh_of(chosen: tuple[Any, ...]) -> Any:
    return jax.sharding.Mesh(chosen, (_AXIS,))
