"""CSV and its relatives."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from srjax._core import InputError
from srjax.data._files.bare_quotes import has_proper_quotes, row_holding_rows, rows_with_bare_quotes
from srjax.data._files.grid import Grid, is_rule, to_table
from srjax.data._files.header import HEAD_ROWS, Sought, is_value
from srjax.data._files.table import MAX_COLUMNS, MAX_ROWS, Table, check_size

# Below this, importing Polars takes longer than it saves.
_LARGE = 2**21
_SAMPLE = 2**18
_NAMES = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons"}
_ONE_COLUMN = "\x1f"


def from_text(text: str, name: str, delimiter: str | None, sought: Sought) -> Table:
    names = sought.keys
    if declared := re.match(r'"?sep=(.)"?[,;]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if '"' not in text and not names:
        check_size(name, text.count("\n") - HEAD_ROWS)
    with _long_cells():
        delimiter = delimiter or _sniff(text[:_SAMPLE], sought)
        if delimiter == " ":
            text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
        grid = _large(text, delimiter) if len(text) > _LARGE and not names else None
        limit = None if names else MAX_ROWS + HEAD_ROWS + 1
        rows = [] if grid else _rows(text, name, delimiter, sought, limit)
    table = to_table(grid or Grid.of(rows), name, _NAMES.get(delimiter, "text"), sought, delimiter)
    if len(rows) < text.count("\n") and (row := row_holding_rows(rows, delimiter)):
        table.warnings.append(
            f"a quoted cell in row {row} seems to hold further rows, which were not counted. If a "
            'quotation mark there is part of the text, write it as "" inside quotes.'
        )
    return table


def frame_grid(frame: Any) -> Grid:
    """The grid of a Polars frame of text."""
    import polars as pl

    frame = frame.fill_null("")

    def all_are(tests: Any) -> Any:
        return frame.select(pl.all_horizontal(tests)).to_series().to_numpy()

    return Grid(
        frame.height,
        frame.width,
        frame.row,
        lambda at: frame.to_series(at).to_numpy(),
        lambda cells: all_are(pl.nth(at) == cell for at, cell in enumerate(cells)),
        all_are(pl.all().str.strip_chars() == ""),
    )


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _reader(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sniff(sample: str, sought: Sought) -> str:
    """The separator that gives the best known header, then the most rows of one width."""
    scores = {}
    for delimiter in ("\t", ";", "|", ",", " ", _ONE_COLUMN):
        if delimiter not in sample and delimiter != _ONE_COLUMN:
            continue
        lines = (line for line in _reader(sample, delimiter) if "".join(line).strip())
        rows = [row for row in itertools.islice(lines, sought.depth) if not is_rule("".join(row))]
        if delimiter == " ":
            rows = [[cell for cell in row if cell] for row in rows]
        position, known = sought.find(rows)
        body = rows[position or 0 :][:HEAD_ROWS]
        if not body:
            continue
        width, agreeing = Counter(map(len, body)).most_common(1)[0]
        if delimiter == " " and not all(is_value(c) and "," not in c for c in body[-1]):
            continue
        if delimiter == " " and len(body[0]) != width:
            continue
        if delimiter == _ONE_COLUMN or (width > 1 and len(body[0]) > 1) or known > 1:
            scores[delimiter] = (known, agreeing / len(body) if width > 1 else 0.5)
        elif width > 1 and not known:
            scores[delimiter] = (0, (agreeing + 1) / len(body) - 0.01)
    return max(scores, key=scores.__getitem__, default=",")


def _rows(
    text: str, name: str, delimiter: str, sought: Sought, limit: int | None
) -> list[list[str]]:
    with contextlib.suppress(csv.Error):
        rows = list(itertools.islice(_reader(text, delimiter, strict=True), limit))
        width = _width(rows, sought) if '"' in text else MAX_COLUMNS
        if not any(len(row) > width and '"' in "".join(row) for row in rows):
            return rows
    rows, width = [], _width(_reader(text[:_SAMPLE], delimiter), sought)
    for row in itertools.islice(rows_with_bare_quotes(text, delimiter, width), limit):
        if row is None:
            raise InputError(
                f"{name}, row {len(rows) + 1}: a quotation mark is not closed where its cell ends. "
                'Write a quotation mark inside a cell as "", or export the file again if it was '
                "cut."
            )
        rows.append(row)
    return rows


def _width(rows: Iterable[list[str]], sought: Sought) -> int:
    """That of the header, or else of the first row."""
    head = list(itertools.islice(filter(None, rows), sought.depth))
    return len(head[sought.find(head)[0] or 0]) if head else 1


def _large(text: str, delimiter: str) -> Grid | None:
    """The grid by Polars, or None where only the careful reader will do."""
    import polars as pl

    if delimiter == " " or not delimiter.isascii() or f'{delimiter} "' in text[:_SAMPLE]:
        return None
    width = max(map(len, itertools.islice(_reader(text[:_SAMPLE], delimiter), HEAD_ROWS)))
    names = delimiter.join(f"c{at}" for at in range(width))
    if not has_proper_quotes(content := f"{names}\n{text}".encode(), delimiter):
        return None
    try:
        frame = pl.read_csv(
            content,
            separator=delimiter,
            infer_schema=False,
            n_rows=MAX_ROWS + HEAD_ROWS + 1,
        )
    except pl.exceptions.PolarsError:
        return None
    return frame_grid(frame)
