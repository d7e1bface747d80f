"""Results of which some fields are worked out only when they are first read."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar, Self


class Lazy:
    """A base for frozen dataclasses. A copy or a pickle has every field worked out."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @classmethod
    def _lazily(cls, known: dict[str, Any], later: Callable[[str], dict[str, Any]]) -> Self:
        """Return one with some fields `known`. `later` gives any other by its name."""
        found = cls.__new__(cls)
        vars(found).update(known, _later=later)
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if "_later" in vars(self) and name in self.__dataclass_fields__:
                vars(self).update(self._later(name))
                return vars(self)[name]
            raise AttributeError(f"this {type(self).__name__.lower()} has no `{name}`")
