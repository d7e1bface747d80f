"""The base of models and policies: a frozen, checked, broadcastable pytree of parameters."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from srjax._domains import Domain
from srjax._errors import InputError, unknown
from srjax._precision import is_traced

Value = Any
"""A number, or an array of numbers (NumPy, JAX or traced) that broadcasts with the others."""


@dataclass_transform(frozen_default=True)
class Parameters:
    """Annotated attributes of a subclass become its parameters.

    Those named in `domains` are float64 pytree leaves (or None, where that is the default); any
    other is static. The constructor checks them, and JAX transformations do not.
    """

    domains: ClassVar[Mapping[str, Domain]] = {}
    __dataclass_fields__: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)(cls)
        cls._defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def __init__(self, *args: Any, **given: Any) -> None:
        owner = type(self).__name__
        positional = dict(zip(self._defaults, args, strict=False))
        if len(args) > len(self._defaults) or positional.keys() & given.keys():
            raise InputError(f"{owner} takes each of {', '.join(self._defaults)} once.")
        values = self._defaults | positional | given
        for key in given.keys() - self._defaults.keys():
            raise unknown(f"{owner} parameter", key, self._defaults)
        if missing := [key for key, value in values.items() if value is dataclasses.MISSING]:
            raise InputError(f"{owner} needs {', '.join(missing)}.")
        for key, domain in self.domains.items():
            is_unset = values[key] is None and self._defaults[key] is None
            if not is_unset and not is_traced(values[key]):
                values[key] = domain.check(key, values[key]).copy()[()]
        vars(self).update(values)
        broadcast_shape(self.params)
        if not is_traced(self):
            self._check()

    def _check(self) -> None:
        """Raise InputError for a combination of parameters that has no meaning."""

    @property
    def params(self) -> dict[str, Value]:
        """The numeric parameters that are set, by name."""
        values = {key: getattr(self, key) for key in self.domains}
        return {key: value for key, value in values.items() if value is not None}

    @property
    def _given(self) -> dict[str, Any]:
        """Every parameter that is set, text included."""
        return {key: value for key, value in self._values().items() if value is not None}

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to."""
        return broadcast_shape(self.params)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some parameters changed."""
        return type(self)(**(self._values() | changes))

    def _values(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self._defaults}

    @classmethod
    def _unchecked(cls, **values: Any) -> Self:
        """An instance made without checks, for batches whose bad rows get a status instead."""
        instance = object.__new__(cls)
        vars(instance).update(cls._defaults | values)
        return instance

    def _is_valid(self) -> Value:
        """Elementwise: whether every parameter is inside its domain."""
        valid: Value = np.True_
        for key, value in self.params.items():
            valid = valid & self.domains[key].contains(value)
        return valid

    def _map(self, change: Callable[[Value], Value]) -> Self:
        return jax.tree.map(change, self)

    def _take(self, rows: np.ndarray) -> Self:
        """Some rows of a 1-D batch; a parameter that all share is repeated for each."""
        return self._map(lambda leaf: leaf[rows] if np.ndim(leaf) else np.full(len(rows), leaf))

    def _flatten(self) -> tuple[list[tuple[Any, Value]], tuple[tuple[str, Any], ...]]:
        leaves = [(jax.tree_util.GetAttrKey(key), getattr(self, key)) for key in self.domains]
        return leaves, tuple(item for item in self._values().items() if item[0] not in self.domains)

    @classmethod
    def _unflatten(cls, static: tuple[tuple[str, Any], ...], leaves: Any) -> Self:
        return cls._unchecked(**dict(static), **dict(zip(cls.domains, leaves, strict=True)))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return np.array2string(value, threshold=8, separator=", ")
            return repr(float(value)) if isinstance(value, float) else repr(value)

        shown = [f"{key}={show(value)}" for key, value in self._given.items()]
        return f"{type(self).__name__}({', '.join(shown)})"


def broadcast_shape(values: Mapping[str, Value]) -> tuple[int, ...]:
    """The common shape of named values, or an error that lists the shapes."""
    shapes = {key: np.shape(value) for key, value in values.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} {shape}" for key, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast together: {listed}.") from None
