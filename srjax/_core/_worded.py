"""How results and notes get their words from `srjax.report`, which is above them.

This is the one link that points up the layers. It is made by name when words are needed, so
numerical code holds no sentences and imports none.
"""

import importlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any, Self


def _report() -> ModuleType:
    return importlib.import_module("srjax.report.internal")


class Note(str):
    """A warning, a reason or a remark: a sentence that also holds what it says as data.

    Programs should test `code` and read `facts`, since the wording may change.

    Args:
        code: The kind of note, such as `no_growth`.
        **facts: The figures and names that the sentence is made from.

    Example:
        >>> import srjax
        >>> (warning,) = srjax.laplace_trend(srjax.FaultData.from_counts([1, 4, 9, 15])).warnings
        >>> warning.code, warning.facts
        ('no_growth', {'is_rising': True})
    """

    code: str
    facts: dict[str, Any]

    def __new__(cls, code: str, /, **facts: Any) -> Self:
        note = super().__new__(cls, _report().sentence(code, facts))
        note.code, note.facts = code, facts
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.code,), self.facts


class Readable:
    """Gives a result its forms for `print`, Rich and Jupyter."""

    def __rich_console__(self, console: Any, options: Any) -> Iterator[Any]:
        return _report().for_terminal(self)

    def __str__(self) -> str:
        return _report().as_text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return _report().for_notebook(self)


def phrase(value: object) -> str:
    """A small part of a result, such as a range, in words."""
    return _report().phrase_of(value)
