"""FaultData as a pytree, without loading JAX for those who only read files."""

from typing import Any

from srjax.data._bugs import BugRecords
from srjax.execution.internal import is_traced, jax, register_once, register_result

_LEAVES = ("ends", "counts", "exact", "released", "earlier", "bugs")
_STATIC = ("unit", "calendar", "version")


def is_in_trace(*values: Any) -> bool:
    """As `is_traced`, except that a long list of numbers is not searched."""
    return is_traced([each for each in values if hasattr(each, "dtype")])


def register_as_pytree(kind: type) -> None:
    """The account, fix times and covariates stay outside a trace."""

    def flatten(data: Any) -> tuple[list[Any], tuple[Any, ...]]:
        leaves = [(jax.tree_util.GetAttrKey(name), getattr(data, name)) for name in _LEAVES]
        return leaves, tuple(getattr(data, name) for name in _STATIC)

    def unflatten(static: tuple[Any, ...], leaves: Any) -> Any:
        return kind(**dict(zip((*_STATIC, *_LEAVES), (*static, *leaves), strict=True)))

    register_result(BugRecords, static=["components", "unknown_words"])
    register_once(kind, lambda: jax.tree_util.register_pytree_with_keys(kind, flatten, unflatten))
