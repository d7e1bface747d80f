"""From a grid of cells to a table: find the header, and leave out titles, blanks and totals."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from srjax._core import InputError
from srjax.data._files.dates import is_date
from srjax.data._files.table import Column, Table, check_size, clean
from srjax.data._trackers.headers import meaning

HEAD_ROWS = 60
_FOOT_ROWS = 6
_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d[.,]?([eE][-+]?\d+)?|[-+]?(?i:inf|infinity)|#[A-Z/0]+[!?]")
_UNIT = re.compile(r"[(\[]\D*[)\]]|[^\W\d]{1,7}|[%#]")
_TOTAL = re.compile(
    r"(?i)((grand|sub) ?)?(totals?|sum|summe|gesamt(summe|ergebnis)?|average|mean|totale?|"
    r"合計|総計|計|平均|合计)( (faults|bugs|defects|failures|général|general))?\W*(\d+( \w+)?\)?)?"
)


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


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, or was meant to be one."""
    if len(cell) >= 60:
        return False
    return bool(_NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)) or is_date(cell))


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int | None, int]:
    """The position of the header among the first rows, and how many of its names are known."""
    best, best_score, data_rows, first_best = None, (0, 0), 0, None
    for position, row in enumerate(rows):
        cells = [cell for cell in map(clean, row) if cell]
        values = sum(map(is_value, cells))
        data_rows += values > 0
        if (cells and values == len(cells)) or (data_rows > 2 and best_score[0] > 1):
            break
        known = {found[0] for cell in cells if (found := meaning(cell))}
        score = (len(known), len(cells))
        if not cells or 4 * values >= len(cells) or (data_rows > 1 and not known):
            continue
        first_best = position if score > best_score else first_best
        # Of several lines of prose, the header is the one next to the data.
        if score > best_score or (score == best_score and not known and not data_rows):
            best, best_score = position, score
    if not data_rows and first_best is not None and not best_score[0]:
        # With no number or date anywhere, the rows are words, and a header would not repeat.
        is_repeated = best_score[1] == 1 and rows[first_best] in rows[first_best + 1 :]
        return None if is_repeated else first_best, 0
    return best, best_score[0]


def find_named_header(
    rows: Sequence[Sequence[str]], names: Collection[str]
) -> tuple[int | None, int]:
    """As `find_header`, for a header that should consist of `names`."""
    shown = [sum(as_name(cell) in names for cell in row) for row in rows]
    return (shown.index(max(shown)), max(shown)) if shown else (None, 0)


def as_name(cell: str) -> str:
    """A header as the key that it stands for: `fix_cost_after` for "Fix cost after"."""
    plain = unicodedata.normalize("NFKC", cell).strip().strip("\"'").strip().lower()
    return re.sub(r"[\s-]+", "_", plain)


def to_table(
    grid: Grid, name: str, kind: str, delimiter: str = "", names: Collection[str] = ()
) -> Table:
    """With the `names` that its header should have, a table keeps every row that is not blank."""
    if not names:
        check_size(name, grid.height - HEAD_ROWS, grid.width)
    filled = np.flatnonzero(~grid.blank)
    if not len(filled):
        raise InputError(f"{name}: the file is empty; export it again.")
    head = [grid.row(int(at)) for at in filled[:HEAD_ROWS]]
    position, known = find_named_header(head, names) if names else find_header(head)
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
    if known and not names and len(rows) and _is_units(grid.row(int(rows[0])), _filled(header)):
        dropped["of units"], rows = 1, rows[1:]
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


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_units(row: Sequence[str], width: int) -> bool:
    cells = [cell for cell in map(clean, row) if cell]
    is_plain = all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in cells)
    return is_plain and (width > 1 or "".join(cells).startswith(("(", "[")))


def _footer(grid: Grid, rows: np.ndarray, width: int) -> int:
    """How many of the last rows are totals or remarks."""
    last = [[c for c in map(clean, grid.row(int(at))) if c] for at in rows[-_FOOT_ROWS:]]
    labels = [cells[0] for cells in last if cells]
    for count, cells in enumerate(reversed(last)):
        is_total = cells and _TOTAL.fullmatch(cells[0][:60]) and labels.count(cells[0]) == 1
        is_prose = len(cells) == 1 < width and len(re.findall(r"[^\W\d]{2,}", cells[0])) > 1
        if cells and (not (is_total or is_prose) or any(map(is_date, cells))):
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
