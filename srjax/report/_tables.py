"""A table in a terminal of any width, which never breaks or cuts a number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rich import box, table
from rich.cells import cell_len
from rich.text import Text

from srjax._core import printable
from srjax.report._blocks import Table, cell_text

# A longer word, such as a path, may be folded, unless it is made of figures alone.
_LONGEST_WORD = 24


@dataclass(frozen=True)
class FittedTable:
    """Text wraps between words. Columns that still do not fit go below, beside the first again."""

    block: Table

    def __rich_console__(self, console: Any, options: Any) -> Iterator[Any]:
        block = self.block
        names = list(map(printable, block.columns or [""] * len(block.rows[0])))
        cells = [
            [name, *(cell_text(row[at]) for row in block.rows)] for at, name in enumerate(names)
        ]
        least = [max(map(_narrowest, column)) for column in cells]
        gap, groups = 3 if block.columns else 2, [[0]]
        for at in range(1, len(cells)):
            is_full = sum(least[each] + gap for each in groups[-1]) + least[at] > options.max_width
            groups += [[0]] if is_full and len(groups[-1]) > 1 else []
            groups[-1].append(at)
        if block.title:
            yield Text(printable(block.title), style="bold")
        for group in groups:
            if group is not groups[0]:
                yield ""
            room = options.max_width - gap * (len(group) - 1)
            most = [
                max(cell_len(line) for cell in cells[at] for line in cell.split("\n"))
                for at in group
            ]
            yield self._drawn(cells, group, _shared_out(room, [least[at] for at in group], most))

    def _drawn(self, cells: list[list[str]], group: list[int], widths: list[int]) -> table.Table:
        has_head = bool(self.block.columns)
        drawn = table.Table(
            box=box.SIMPLE_HEAD if has_head else None,
            show_header=has_head,
            show_edge=False,
            pad_edge=False,
        )
        for at, width in zip(group, widths, strict=True):
            side: Any = "left" if self.block.is_text(at) else "right"
            drawn.add_column(Text(cells[at][0]), justify=side, overflow="fold", max_width=width)
        for row in zip(*(cells[at][1:] for at in group), strict=True):
            drawn.add_row(*map(Text, row))
        return drawn


def _narrowest(cell: str) -> int:
    widths = (
        min(cell_len(word), _LONGEST_WORD) if any(map(str.isalpha, word)) else cell_len(word)
        for word in cell.split()
    )
    return max(widths, default=1)


def _shared_out(room: int, least: list[int], most: list[int]) -> list[int]:
    """Return widths that fill the room, by widening the narrowest column that wants it."""
    widths = list(least)
    while sum(widths) < room and (open_ := [at for at, v in enumerate(widths) if v < most[at]]):
        widths[min(open_, key=widths.__getitem__)] += 1
    return widths
