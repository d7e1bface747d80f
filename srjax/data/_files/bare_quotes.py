"""CSV whose writer did not double the quotation marks inside cells, as Mantis does not."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from srjax.data._files.dates import is_date

_MOST_CLOSINGS = 20


def has_proper_quotes(content: bytes, delimiter: str) -> bool:
    """Return whether every quotation mark opens a cell, closes one, or is doubled inside one."""
    codes = np.frombuffer(content, np.uint8)
    marks = np.flatnonzero(codes == ord('"'))
    beside = codes.take(np.append(marks[::2] - 1, marks[1::2] + 1), mode="clip")
    return len(marks) % 2 == 0 and bool(np.isin(beside, list(f'{delimiter}\n"'.encode())).all())


def row_holding_rows(rows: list[list[str]], delimiter: str) -> int | None:
    """Return the number of a row in which two stray quotation marks have joined several, if any."""
    for number, row in enumerate(rows, 1):
        for cell in (cell for cell in row if "\n" in cell and delimiter in cell):
            pieces = re.split(f"[{re.escape(delimiter)}\n]", cell)
            # The end of one row, any whole rows, and the start of the last.
            if len(pieces) == cell.count("\n") * len(row) + 1 > 3 and any(map(is_date, pieces)):
                return number
    return None


def rows_with_bare_quotes(text: str, delimiter: str, width: int) -> Iterator[list[str] | None]:
    """Yield each row, cut so that it has `width` cells if it can be, or None for a broken one."""
    cutter, at = _Cutter(text, delimiter, width), 0
    while at < len(text):
        found = cutter.row(at, width) or cutter.row(at, None)
        if found is None:
            yield None
            return
        yield found[0]
        at = found[1] + 1


class _Cutter:
    def __init__(self, text: str, delimiter: str, width: int) -> None:
        self.text, self.delimiter, self.width = text, delimiter, width
        stop = rf"(?=[{re.escape(delimiter)}\n]|\Z)"
        self.proper = re.compile(rf' *"((?:[^"]++|"")*+)" *{stop}')
        self.plain = re.compile(rf"[^{re.escape(delimiter)}\n]*")
        self.closing = re.compile(f'"{stop}')

    def row(self, start: int, width: int | None) -> tuple[list[str], int] | None:
        """Return a row's cells and its end. With no `width`, all quotes must be proper."""
        cells: list[str] = []
        choices, tried = [self._cells(start, width is not None)], set[tuple[int, int]]()
        while choices:
            del cells[len(choices) - 1 :]
            if (choice := next(choices[-1], None)) is None:
                choices.pop()
                continue
            cell, end = choice
            cells.append(cell)
            if self.text[end : end + 1] != self.delimiter:
                if width in (None, len(cells)):
                    return cells, end
            elif len(cells) != width and (end, len(cells)) not in tried:
                tried.add((end, len(cells)))
                choices.append(self._cells(end + 1, width is not None))
        return None

    def _cells(self, at: int, is_lenient: bool) -> Iterator[tuple[str, int]]:
        """Yield each way to read the cell that starts here, with its end, the likeliest first."""
        plain = self.plain.match(self.text, at)
        assert plain is not None
        if not plain[0].lstrip(" ").startswith('"'):
            yield plain[0], plain.end()
            return
        if proper := self.proper.match(self.text, at):
            yield proper[1].replace('""', '"'), proper.end()
        if not is_lenient:
            return
        if plain[0].count('"') > 1:
            yield plain[0], plain.end()
        start = self.text.index('"', at) + 1
        for closing in itertools.islice(self.closing.finditer(self.text, start), _MOST_CLOSINGS):
            cell = self.text[start : closing.start()]
            # A quote that was never closed must not swallow the next row.
            if "\n" in cell and cell.count(self.delimiter) >= self.width - 1:
                return
            yield cell, closing.end()
