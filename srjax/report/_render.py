"""Draw a result's blocks in a terminal, as plain text or as HTML."""

import html
import io
from collections.abc import Iterator, Sequence
from typing import Any

from srjax._core import printable
from srjax.report._blocks import Block, Caution, Table, cell_text
from srjax.report._text.lookup import with_warnings


def for_terminal(result: object) -> Iterator[Any]:
    """What Rich should print."""
    for position, block in enumerate(with_warnings(result)):
        if position:
            yield ""
        yield _to_rich(block)


def as_text(result: object) -> str:
    from rich.console import Console

    buffer = io.StringIO()
    Console(file=buffer, width=100, color_system=None, force_jupyter=False).print(result)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def for_notebook(result: object) -> str:
    return "\n".join(map(block_html, with_warnings(result)))


def block_html(block: Block) -> str:
    if not isinstance(block, Table):
        return f"<p>{html.escape(printable(str(block)))}</p>"

    def line(tag: str, cells: Sequence[Any]) -> str:
        # A date among words keeps to their side, but must not break at its hyphens.
        kinds = (
            " class='whole'" * (not isinstance(cell, str))
            if block.is_text(at)
            else " class='number'"
            for at, cell in enumerate(cells)
        )
        parts = (
            f"<{tag}{k}>{html.escape(cell_text(c))}</{tag}>"
            for k, c in zip(kinds, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    caption = f"<caption>{html.escape(block.title)}</caption>" if block.title else ""
    head = f"<thead>{line('th', block.columns)}</thead>" if block.columns else ""
    body = "".join(line("td", row) for row in block.rows)
    return f"<table>{caption}{head}<tbody>{body}</tbody></table>"


def _to_rich(block: Block) -> object:
    from rich import text

    from srjax.report._tables import FittedTable

    if isinstance(block, Table):
        return FittedTable(block)
    is_warning = isinstance(block, Caution)
    return text.Text(printable(str(block)), style="bold yellow" if is_warning else "")
