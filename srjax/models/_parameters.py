"""The base of models and policies: a frozen, checked, broadcastable pytree of parameters."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from srjax._core import (
    REAL,
    Declaration,
    Domain,
    InputError,
    Value,
    declarations_of,
    parameter,
    unknown,
)
from srjax.execution.internal import is_traced, jax, jnp, library_of, register_once

_Static = tuple[tuple[str, Any], ...]


@dataclass_transform(frozen_default=True, field_specifiers=(parameter,))
class Parameters:
    """Annotated attributes of a subclass become its parameters.

    Those named in `domains` are float64 pytree leaves (or None, where that is the default); any
    other is static. The constructor checks them, and JAX transformations do not.
    """

    domains: ClassVar[Mapping[str, Domain]] = {}
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    __dataclass_fields__: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]
    _declared: ClassVar[Mapping[str, Declaration]] = {}
    # The domain of a parameter that is only annotated.
    _usual_domain: ClassVar[Domain] = REAL
    # What a subclass may replace without making any inherited shortcut wrong.
    _harmless: ClassVar[frozenset[str]] = frozenset({"ranges", "check_parameters", "replace"})
    # The names in the class's own body, before srjax added any.
    _written: ClassVar[frozenset[str]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._written = frozenset(vars(cls))
        _keep_class_attributes(cls)
        description = cls.__doc__
        dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)(cls)
        cls._defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        bases = (getattr(base, "_declared", {}) for base in reversed(cls.__bases__))
        inherited = {key: each for declared in bases for key, each in declared.items()}
        is_named = bool(cls._written & {"name", "kind"} - cls._defaults.keys())
        cls._declared = declarations_of(cls, inherited, cls._usual_domain, is_named)
        cls.domains = {key: each.domain for key, each in cls._declared.items() if each.domain}
        cls.__signature__ = _signature(cls)  # type: ignore[attr-defined]
        cls.__doc__ = description and _with_arguments(description, cls)

    def __new__(cls, *args: Any, **given: Any) -> Self:
        # Registering needs JAX, which defining a class must not load.
        hooks = cls._flatten_with_keys, cls._unflatten, cls._flatten
        register_once(cls, lambda: jax.tree_util.register_pytree_with_keys(cls, *hooks))
        return super().__new__(cls)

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
            elif isinstance(values[key], list | tuple):
                values[key] = jnp.asarray(values[key])
        vars(self).update(values)
        for key, declared in self._declared.items():
            if values[key] is not self._defaults[key]:
                declared.check_setting(key, values[key])
        broadcast_shape(self.params)
        if not is_traced(self):
            self.check_parameters()
            self._verify()

    def check_parameters(self) -> None:
        """Hook: raise InputError for a combination of parameters that has no meaning."""

    def _verify(self) -> None:
        """Raise InputError if the class itself proves inconsistent at these values."""

    @classmethod
    def _writer(cls, *names: str) -> type:
        """The nearest class, this one or a base, whose own body has one of `names`."""
        return next(each for each in cls.__mro__ if written_in(each).intersection(names))

    @classmethod
    def _keeps_behaviour_of(cls, base: type) -> bool:
        """Whether this is `base`, or a subclass that replaces nothing which `base` computes with.

        A shortcut written for `base` is only used while this holds.
        """
        if not issubclass(cls, base):
            return False
        replaced = (
            name for each in cls.__mro__[: cls.__mro__.index(base)] for name in written_in(each)
        )
        return not any(
            hasattr(base, name) and not name.startswith("__")
            for name in replaced
            if name not in cls._harmless and name not in cls._defaults
        )

    @property
    def params(self) -> dict[str, Value]:
        """The numeric parameters that are set, by name."""
        return {key: value for key in self.domains if (value := getattr(self, key)) is not None}

    @property
    def _given(self) -> dict[str, Any]:
        """Every parameter that is set, text included."""
        return {key: value for key, value in self._values().items() if value is not None}

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to."""
        return broadcast_shape(self.params)

    def replace(self, **changes: Any) -> Self:
        """A checked copy, with `changes` to some parameters by name."""
        return type(self)(**(self._values() | changes))

    def _values(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self._defaults}

    @classmethod
    def _unchecked(cls, **values: Any) -> Self:
        """An instance made without checks, for batches whose bad rows get a status instead."""
        instance = cls.__new__(cls)
        vars(instance).update(cls._defaults | values)
        return instance

    def _with(self, **changes: Any) -> Self:
        """As `replace`, without checks."""
        return self._unchecked(**(self._values() | changes))

    def _is_valid(self) -> Value:
        """Elementwise: whether every parameter is inside its domain."""
        valid: Value = np.True_
        for key, value in self.params.items():
            valid = valid & self.domains[key].contains(value)
        return valid

    def _harmless_unless(self, is_valid: Value) -> Self:
        """With valid values in place of the others, whose NaNs would spoil every gradient."""

        def inside(domain: Domain) -> float:
            low, high = domain.low, domain.high
            trials = np.array([1.0, 0.5, (low + high) / 2, low + 1, high - 1])
            return float(trials[domain.contains(trials).argmax()])

        xp, values = library_of(is_valid, self), self.params.items()
        if xp is np and np.all(is_valid):
            return self
        return self._with(**{k: xp.where(is_valid, v, inside(self.domains[k])) for k, v in values})

    def _map(self, change: Callable[[Value], Value]) -> Self:
        return jax.tree.map(change, self)

    def _flat(self, shape: tuple[int, ...]) -> Self:
        """Return a 1-D batch with a member for each place in `shape`. Tables keep their axes."""
        xp, axes = library_of(self), len(self.batch_shape)

        def flat(leaf: Value) -> Value:
            own = np.shape(leaf)[axes:]
            return xp.broadcast_to(xp.asarray(leaf, float), (*shape, *own)).reshape(-1, *own)

        return self._map(flat)

    def _take(self, rows: np.ndarray) -> Self:
        """Some rows of a 1-D batch; a parameter that all share is repeated for each."""
        return self._map(lambda leaf: leaf[rows] if np.ndim(leaf) else np.full(len(rows), leaf))

    def _flatten(self) -> tuple[list[Value], _Static]:
        static = [(key, getattr(self, key)) for key in self._defaults if key not in self.domains]
        return [getattr(self, key) for key in self.domains], tuple(static)

    def _flatten_with_keys(self) -> tuple[list[tuple[Any, Value]], _Static]:
        leaves, static = self._flatten()
        return list(zip(map(jax.tree_util.GetAttrKey, self.domains), leaves, strict=True)), static

    @classmethod
    def _unflatten(cls, static: _Static, leaves: Any) -> Self:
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
        return np.broadcast_shapes(*set(shapes.values()))
    except ValueError:
        listed = ", ".join(f"{key} {shape}" for key, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast together: {listed}.") from None


def written_in(owner: type) -> frozenset[str]:
    """The names that a class's author gave it. A plain mixin is taken as it stands."""
    return vars(owner).get("_written") or frozenset(vars(owner))


def set_method(owner: type, name: str, method: Any) -> None:
    """Add a method under the name by which tracebacks and pickle look for it."""
    method.__name__, method.__qualname__ = name, f"{owner.__qualname__}.{name}"
    method.__module__ = owner.__module__
    setattr(owner, name, method)


def name_from_class(owner: type) -> str:
    """`my_curve` for the class `MyCurve`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", owner.__name__).lower()


def _keep_class_attributes(owner: type) -> None:
    """`name: str = "mine"` sets the class's name, and declares no parameter."""
    annotations = vars(owner).get("__annotations__", {})
    for name in (
        annotations.keys() & vars(owner).keys() & {"name", "discrete", "kind", "decisions", "whole"}
    ):
        if isinstance(vars(owner)[name], str | bool | tuple):
            annotations[name] = ClassVar


def _signature(owner: type[Parameters]) -> inspect.Signature | None:
    """Return the constructor's, unless a class wrote its own.

    A parameter that has no default, after one that has, is shown as needing its keyword.
    """
    if owner.__init__ is not Parameters.__init__:
        return None
    found: list[inspect.Parameter] = []
    kind: Any = inspect.Parameter.POSITIONAL_OR_KEYWORD
    for name, default in owner._defaults.items():
        if default is dataclasses.MISSING:
            default = inspect.Parameter.empty
            kind = (
                inspect.Parameter.KEYWORD_ONLY
                if found and found[-1].default is not default
                else kind
            )
        found.append(inspect.Parameter(name, kind, default=default))
    return inspect.Signature(found)


def _with_arguments(description: str, owner: type[Parameters]) -> str:
    """The docstring with an entry for each parameter, before any example."""
    entries = (
        textwrap.fill(f"{key}: {each.describe(owner._defaults[key])}", 92, subsequent_indent="    ")
        for key, each in owner._declared.items()
    )
    arguments = textwrap.indent("\n".join(entries), "    ")
    text, mark, example = inspect.cleandoc(description).partition("\n\nExample:")
    return f"{text}\n\nArgs:\n{arguments}{mark}{example}" if arguments else description
