"""Classes by the name that a study file gives them: built in, imported or installed."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from srjax._core._errors import InputError

_Class = TypeVar("_Class", bound=type)


def is_built_in(value: Any) -> bool:
    """Whether a class or a function is part of srjax."""
    return str(getattr(value, "__module__", "")).startswith("srjax.")


class Catalogue(Mapping[str, _Class]):
    """Finds a name among the files of `folder`, the classes defined so far, or entry points.

    Nothing is imported until it is asked for. A name is only ever looked up, so a study file
    cannot make srjax import a module that was not installed as an extension. Names are listed in
    the order of `first`, and any others after them.
    """

    def __init__(self, what: str, folder: str, group: str, first: Sequence[str]) -> None:
        self._what, self._folder, self._group, self._first = what, folder, group, first
        self._classes: dict[str, _Class] = {}

    def register(self, name: str, defined: _Class) -> None:
        """A later class replaces an earlier one, as in a notebook, but never a built-in one."""
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of {defined.__name__} must be text, but is {name!r}.")
        if not is_built_in(defined) and (built_in := self._built_in(name)) is not None:
            if not issubclass(defined, built_in):
                raise InputError(f"{name!r} is a built-in {self._what}; choose another name.")
            return
        self._classes[name] = defined

    def built_in(self) -> dict[str, _Class]:
        for file in self._files():
            importlib.import_module(f"{self._folder}.{file}")
        names = [*self._first, *sorted(self._classes)]
        return {name: self._classes[name] for name in names if is_built_in(self._classes[name])}

    def __getitem__(self, name: str) -> _Class:
        if not isinstance(name, str):
            raise KeyError(name)
        return self._classes.get(name) or self._built_in(name) or self._installed(name)

    def __iter__(self) -> Iterator[str]:
        installed = (point.name for point in self._entry_points())
        return iter(dict.fromkeys([*self.built_in(), *self._classes, *installed]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _files(self) -> list[str]:
        folder = importlib.import_module(self._folder)
        return [file.name for file in pkgutil.iter_modules(folder.__path__)]

    def _built_in(self, name: str) -> _Class | None:
        if name in self._files():
            importlib.import_module(f"{self._folder}.{name}")
        return (
            self._classes[name]
            if is_built_in(self._classes.get(name))
            else self.built_in().get(name)
        )

    def _entry_points(self) -> Any:
        from importlib.metadata import entry_points

        return entry_points(group=self._group)

    def _installed(self, name: str) -> _Class:
        points = {point.value: point for point in self._entry_points().select(name=name)}
        if not points:
            raise KeyError(name)
        installed = f"the {self._what} {name!r} is installed as {' and '.join(points)}"
        if len(points) > 1:
            raise InputError(f"{installed}; uninstall all but one.")
        try:
            points.popitem()[1].load()
        except Exception as error:
            raise InputError(f"{installed}, which fails to load ({error!r}); mend it.") from error
        if name not in self._classes:
            raise InputError(f"{installed}, which defines no {self._what} of that name.")
        return self._classes[name]
