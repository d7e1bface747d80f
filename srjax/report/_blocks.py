"""The paragraphs and tables that a result is told in. They hold plain text, never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import number, printable


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers. Without `columns`, a list of labelled values."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def is_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) for row in self.rows)


@dataclass(frozen=True)
class Lines:
    """A paragraph with each sentence on a line of its own."""

    sentences: Sequence[str]

    def __str__(self) -> str:
        return "\n".join(self.sentences)


@dataclass(frozen=True)
class Caution:
    """A warning, which stands out."""

    warning: str

    def __str__(self) -> str:
        return f"Warning: {self.warning}"


Block = str | Lines | Caution | Table


def cell_text(cell: Any) -> str:
    if cell is None:
        return "-"
    is_number = (
        isinstance(cell, float | int) or getattr(cell, "dtype", np.dtype(bool)).kind in "iuf"
    )
    if is_number and not isinstance(cell, bool):
        return number(cell, 6)
    return printable(str(cell))
