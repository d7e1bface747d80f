"""Loops that also work inside a caller's `shard_map`.

There, each value's type says over which axes of the mesh it varies, and a loop's state must keep
its type. A state that starts as a constant is so first cast to what the loop will make of it.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from srjax.execution._deferred import jax
from srjax.execution._mesh import is_on_mesh
from srjax.execution._precision import is_traced

_State = TypeVar("_State")


def while_loop(
    goes_on: Callable[[_State], Any], step: Callable[[_State], _State], state: _State
) -> _State:
    """As `jax.lax.while_loop`."""
    return jax.lax.while_loop(
        goes_on, lambda now: varying_alike(step(now), now), _settled(step, state)
    )


def fori_loop(
    start: Any, stop: Any, step: Callable[[Any, _State], _State], state: _State
) -> _State:
    """As `jax.lax.fori_loop`."""
    state = _settled(lambda now: step(start, now), state)
    return jax.lax.fori_loop(start, stop, lambda at, now: varying_alike(step(at, now), now), state)


def repeat_while(
    goes_on: Callable[[_State], Any], step: Callable[[_State], _State], state: _State
) -> _State:
    """A loop on the host, or inside the trace if its state is traced."""
    if is_traced(state):
        return while_loop(goes_on, step, state)
    while goes_on(state):
        state = step(state)
    return state


def varying_alike(tree: _State, *others: Any) -> _State:
    """With every leaf varying over all the axes that any leaf, or any of the `others`, does."""
    if not _has_types():
        return tree
    axes = frozenset().union(*(_axes(each) for each in jax.tree.leaves((tree, others))))

    def cast(leaf: Any) -> Any:
        lacking = tuple(axes - _axes(leaf))
        return jax.lax.pcast(jax.numpy.asarray(leaf), lacking, to="varying") if lacking else leaf

    return jax.tree.map(cast, tree)


def _settled(step: Callable[[_State], _State], state: _State) -> _State:
    if not _has_types():
        return state
    return varying_alike(state, jax.make_jaxpr(step)(varying_alike(state)).out_avals)


def _has_types() -> bool:
    """srjax's own mesh does without them."""
    return bool(jax.sharding.get_abstract_mesh().manual_axes) and not is_on_mesh()


def _axes(value: Any) -> frozenset[Any]:
    typed = value if isinstance(value, jax.core.ShapedArray) else jax.typeof(value)
    return typed.manual_axis_type.varying
