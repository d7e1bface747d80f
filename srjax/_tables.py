"""Results as text: one description of a table, drawn in a terminal, a notebook or a report."""

import html
import io
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers. Without `columns`, a list of labelled values."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


Block = str | Table
"""A paragraph or a table. Both hold plain text, never markup."""


class Readable:
    """Gives a result `print`, Rich and Jupyter forms from its `_blocks`."""

    def _blocks(self) -> Sequence[Block]:
        raise NotImplementedError

    def __rich_console__(self, console: Any, options: Any) -> Iterator[Any]:
        for position, block in enumerate(self._blocks()):
            if position:
                yield ""
            yield _to_rich(block)

    def __str__(self) -> str:
        from rich.console import Console

        buffer = io.StringIO()
        Console(file=buffer, width=100, color_system=None, force_jupyter=False).print(self)
        return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return "\n".join(map(to_html, self._blocks()))


def warning_blocks(warnings: Sequence[str]) -> list[Block]:
    """The paragraphs with which a result's text begins."""
    return [f"Warning: {warning}" for warning in warnings]


def number(value: Any, digits: int = 4) -> str:
    """A number for people: `digits` significant figures, but never fewer than its whole part."""
    value = float(value)
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    if 10**digits <= abs(value) + 0.5 < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def quantity(value: Any, unit: str) -> str:
    """Such as "1 week" or "12.5 weeks"."""
    head, of, rest = unit.partition(" of ")
    return f"{number(value)} {head}{'' if value == 1 else 's'}{of}{rest}"


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file cannot drive the terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf") and char != "\n" else char
        for char in text
    )


def jsonable(value: Any) -> Any:
    """Plain Python values for strict JSON: NaN and infinity become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if hasattr(value, "isoformat") else value


def to_html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{html.escape(printable(block))}</p>"

    def line(tag: str, cells: Sequence[Any]) -> str:
        kinds = ("" if _is_text(block, at) else " class='number'" for at in range(len(cells)))
        parts = (
            f"<{tag}{k}>{html.escape(cell_text(c))}</{tag}>"
            for k, c in zip(kinds, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    caption = f"<caption>{html.escape(block.title)}</caption>" if block.title else ""
    head = f"<thead>{line('th', block.columns)}</thead>" if block.columns else ""
    body = "".join(line("td", row) for row in block.rows)
    return f"<table>{caption}{head}<tbody>{body}</tbody></table>"


def _is_text(table: Table, column: int) -> bool:
    return any(isinstance(row[column], str) for row in table.rows)


def cell_text(cell: Any) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, float | int | np.number) and not isinstance(cell, bool):
        return number(cell, 6)
    return printable(str(cell))


def _to_rich(block: Block) -> Any:
    from rich import box, console, table, text

    if isinstance(block, str):
        is_warning = block.startswith("Warning")
        return text.Text(printable(block), style="bold yellow" if is_warning else "")
    drawn = table.Table(
        box=box.SIMPLE_HEAD if block.columns else None,
        show_header=bool(block.columns),
        show_edge=False,
        pad_edge=False,
    )
    for position, name in enumerate(block.columns or [""] * len(block.rows[0])):
        is_text = _is_text(block, position)
        drawn.add_column(
            text.Text(printable(name)), justify="left" if is_text else "right", overflow="fold"
        )
    for row in block.rows:
        drawn.add_row(*(text.Text(cell_text(cell)) for cell in row))
    title = text.Text(printable(block.title), style="bold")
    return console.Group(title, drawn) if block.title else drawn
