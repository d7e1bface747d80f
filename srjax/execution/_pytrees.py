"""Results as pytrees, and their statuses while they are traced."""

import dataclasses
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from srjax._core import Texts, unknown
from srjax.execution._deferred import jax
from srjax.execution._precision import is_traced

_registered: "weakref.WeakSet[type]" = weakref.WeakSet()
_lock = threading.Lock()


def register_once(kind: type, register: Callable[[], Any]) -> None:
    """JAX refuses a second registration, and lanes may make their first results together."""
    if kind not in _registered:
        with _lock:
            if kind not in _registered:
                register()
                _registered.add(kind)


def register_result(kind: type, static: Sequence[str] = ()) -> None:
    """Make a dataclass a pytree, whose leaves are all its fields but the `static` ones."""

    def register() -> None:
        names = [field.name for field in dataclasses.fields(kind) if field.name not in static]
        jax.tree_util.register_dataclass(kind, names, list(static))

    register_once(kind, register)


@dataclasses.dataclass(frozen=True, eq=False)
class Status:
    """Stands for text, which cannot be traced. It compares with a name, as the text would."""

    code: Any
    names: tuple[str, ...]

    def __eq__(self, name: Any) -> Any:
        if name not in self.names:
            raise unknown("status", name, self.names)
        return self.code == self.names.index(name)

    def __ne__(self, name: Any) -> Any:
        return ~(self == name)

    def __hash__(self) -> int:
        return id(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(np.array(self.names, dtype)[np.asarray(self.code)])

    def __repr__(self) -> str:
        is_known = hasattr(self.code, "tolist") and not is_traced(self.code)
        return str(np.asarray(self)) if is_known else f"Status({self.code})"


def named_status(code: Any, names: tuple[str, ...]) -> Texts:
    """The name of a status code, or an array of them; a `Status` if the code is traced."""
    if not isinstance(code, np.ndarray | np.generic | int) and is_traced(code):
        register_result(Status, ["names"])
        return cast(Texts, Status(code, names))
    status = np.array(names)[np.asarray(code)]
    return cast(Texts, status if np.ndim(status) else str(status))
