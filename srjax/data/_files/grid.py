"""From a grid of cells to a table: find the header, and leave out titles, blanks and totals."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from srjax._core import InputError
from srjax.data._files.across import turned
from srjax.data._files.dates import is_date
from srjax.data._files.header import HEAD_ROWS, Sought, is_total, is_value
from srjax.data._files.table import Column, Table, check_size, clean
from srjax.data._trackers.headers import meaning

_FOOT_ROWS = 6
_UNIT = re.compile(r"[(\[]\D*[)\]]|[^\W\d]{1,7}|[%#]")
_HINT = re.compile(
    r"(?is)[(\[<（].*[)\]>）]|(e\.? ?g\b|ex[.:]|例).*|[ymd]{2,4}([-/. ][ymd]{2,4}){2}.*"
)
_EXAMPLE = re.compile(r"(?i)(example|sample)\s*(:.*)?")
_MOST_HINTS = 3
_RULE = re.compile(r"[\s:+|]*([-=_─━═*][\s:+|]*){3,}")


@dataclass(frozen=True)
class Grid:
    """Cells by row and by column. `like(cells)` marks the rows equal to `cells`."""

    height: int
    width: int
    row: Callable[[int], Sequence[str]]
    column: Callable[[int], Sequence[str]]
    like: Callable[[Sequence[str]], np.ndarray]
    blank: np.ndarray

    @classmethod
    def of(cls, rows: list[list[str]]) -> "Grid":
        return cls(
            len(rows),
            max(map(len, rows), default=0),
            rows.__getitem__,
            lambda at: [row[at] if at < len(row) else "" for row in rows],
            lambda cells: np.array([row == cells for row in rows], bool),
            np.array([not "".join(row).strip() for row in rows], bool),
        )


def is_rule(line: str) -> bool:
    """Whether a line is drawn, not written."""
    return len(line) < 1000 and bool(_RULE.fullmatch(line))


def to_table(grid: Grid, name: str, kind: str, sought: Sought, delimiter: str = "") -> Table:
    names = sought.keys
    if not names:
        check_size(name, grid.height - HEAD_ROWS, grid.width)
    filled = np.flatnonzero(~grid.blank)
    if not len(filled):
        raise InputError(f"{name}: the file is empty; export it again.")
    filled = _without_rules(grid, filled, sought.depth)
    head = [grid.row(int(at)) for at in filled[: sought.depth]]
    if not names and len(head) == len(filled) and (table := turned(head, name, kind, delimiter)):
        return table
    position, known = sought.find(head)
    header: Sequence[str] = () if position is None else head[position]
    rows = filled if position is None else filled[position + 1 :]
    if (
        not (known or names)
        and len(rows)
        and _filled(header) == 1 < _filled(grid.row(int(rows[0])))
    ):
        header = ()
    dropped = {"blank": int(rows[-1] - rows[0] + 1 - len(rows)) if len(rows) else 0}
    if header:
        repeats = grid.like(header)[rows]
        dropped["repeating the header"], rows = int(repeats.sum()), rows[~repeats]
    if known and not names and len(rows) > 1 and (joined := _under_one_heading(grid, header, rows)):
        header, rows = joined, rows[1:]
    elif known and not names and len(rows) and _is_units(grid.row(int(rows[0])), _filled(header)):
        dropped["of units"], rows = 1, rows[1:]
    if known and not names:
        hints = _hints([grid.row(int(at)) for at in rows[: _MOST_HINTS + _FOOT_ROWS]])
        dropped["of hints under the header"], rows = hints, rows[hints:]
    footer = 0 if names else _footer(grid, rows, _filled(header))
    dropped["of totals or notes at the foot"], rows = footer, rows[: len(rows) - footer]

    def loader(at: int) -> Callable[[], Sequence[str]]:
        return lambda: np.asarray(grid.column(at), object)[rows].tolist()

    if names and delimiter:
        _refuse_short(grid, rows, header, name)

    titles = [" ".join(cell.strip("\ufeff").split()) for cell in header]
    if titles and titles[0].startswith("# ") and meaning(titles[0][2:]):
        titles[0] = titles[0][2:]
    titles += [""] * (grid.width - len(titles))
    columns = [Column(text or f"column {at + 1}", loader(at)) for at, text in enumerate(titles)]
    dropped = {reason: count for reason, count in dropped.items() if count}
    table = Table(name, kind, columns, rows + 1, delimiter, dropped)
    if position:
        table.notes.append(f"Skipped the text above row {filled[position] + 1}.")
    if (
        not names
        and sum(_filled(row) > 2 and any(map(is_date, row)) for row in head[: position or 0]) > 1
    ):
        table.warnings.append(
            f"the rows above row {filled[position or 0] + 1} look like data, but were skipped. If "
            "the file holds two tables, give them one header."
        )
    if header and not known and any(char.isdigit() for char in "".join(header)):
        table.warnings.append(
            f"row {filled[position or 0] + 1} was taken as the header, not as data."
        )
    if header and delimiter:
        _refuse_overflow(
            table, len(header), "" if names else ", or name the separator with --delimiter"
        )
    table.columns = [
        column for column, text in zip(columns, titles, strict=True) if text or any(column.values)
    ]
    return table


def _without_rules(grid: Grid, filled: np.ndarray, depth: int) -> np.ndarray:
    """In a single column, dashes are an empty cell."""
    edges = np.union1d(filled[:depth], filled[-_FOOT_ROWS:])
    drawn = [at for at in edges if grid.width > 1 and is_rule(" ".join(grid.row(int(at))))]
    return np.delete(filled, np.searchsorted(filled, drawn)) if len(drawn) < len(edges) else filled


def _under_one_heading(grid: Grid, header: Sequence[str], rows: np.ndarray) -> list[str] | None:
    """A header of two rows, where a merged cell such as "Bugs" stands over High and Low."""
    cells = itertools.zip_longest(header, *(grid.row(int(at)) for at in rows[:2]), fillvalue="")
    over, under, data = ([*map(clean, row)] for row in zip(*cells, strict=True))
    spanned = [at for at in range(1, len(over)) if under[at - 1] and under[at] and not over[at]]
    if not spanned or any(map(is_value, under)) or not all(is_value(data[at]) for at in spanned):
        return None
    for at in spanned:
        over[at] = over[at - 1]
    parts = {at + step for at in spanned for step in (-1, 0)}
    return [f"{name}: {under[at]}" if at in parts else name for at, name in enumerate(over)]


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_units(row: Sequence[str], width: int) -> bool:
    cells = [cell for cell in map(clean, row) if cell]
    is_plain = all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in cells)
    return is_plain and (width > 1 or "".join(cells).startswith(("(", "[")))


def _hints(rows: list[Sequence[str]]) -> int:
    """How many of the first rows only show how to fill in the others."""
    cleaned = [[*map(clean, row)] for row in rows]
    for count in range(min(_MOST_HINTS, len(rows) - 1), 0, -1):
        if all(_is_hint(row, cleaned[count:]) for row in cleaned[:count]):
            return count
    return 0


def _is_hint(row: list[str], below: list[list[str]]) -> bool:
    """An example, or a row with words over dates and numbers, and no date or id of its own."""
    under = ([one[at] for one in below if at < len(one) and one[at]] for at in range(len(row)))
    pairs = [(cell, others) for cell, others in zip(row, under, strict=True) if cell]
    if any(_EXAMPLE.fullmatch(cell) and cell not in others for cell, others in pairs[:2]):
        return any(is_date(cell) for cell, _ in pairs)
    typed = [(cell, others) for cell, others in pairs if others and all(map(is_value, others))]
    if not typed or any(is_value(cell) and not _HINT.fullmatch(cell) for cell, _ in typed):
        return False
    if all(_HINT.fullmatch(cell) for cell, _ in typed):
        return True
    is_alike = any(_digits(cell) in map(_digits, others) for cell, others in pairs)
    return len(typed) > 2 or (len(pairs) > 1 and not is_alike and any(map(is_date, below[0])))


def _digits(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _footer(grid: Grid, rows: np.ndarray, width: int) -> int:
    """How many of the last rows are totals or remarks."""
    last = [[c for c in map(clean, grid.row(int(at))) if c] for at in rows[-_FOOT_ROWS:]]
    labels = [cells[0] for cells in last if cells]
    for count, cells in enumerate(reversed(last)):
        is_sum = cells and is_total(cells[0]) and labels.count(cells[0]) == 1
        is_prose = len(cells) == 1 < width and len(re.findall(r"[^\W\d]{2,}", cells[0])) > 1
        if cells and (not (is_sum or is_prose) or any(map(is_date, cells))):
            return count
        if not cells and width < 2:
            return count
    return len(last)


def _refuse_overflow(table: Table, width: int, mend: str) -> None:
    for column in table.columns[width:]:
        if any(column.values):
            row = column.test(bool, np.arange(len(table.lines))).argmax()
            raise table.error(
                row,
                column,
                f"lies beyond the header's {width} columns. Put quotes round text and numbers "
                f"that contain {table.delimiter!r}{mend}.",
            )


def _refuse_short(grid: Grid, rows: np.ndarray, header: Sequence[str], name: str) -> None:
    """A remark under the table must not become a row of blanks."""
    width = max((at + 1 for at, cell in enumerate(header) if cell.strip()), default=0)
    for row in rows:
        if len(grid.row(int(row))) < width:
            raise InputError(
                f"{name}, row {row + 1}: does not have a cell for each of the header's "
                f"{_filled(header)} names. Remove notes and totals."
            )
