"""Workbooks: xlsx, xls and ods."""

import functools
import io
import re
from typing import Any

from srjax._core import InputError, unknown
from srjax.data._files.across import turned
from srjax.data._files.dates import is_date
from srjax.data._files.delimited import frame_grid
from srjax.data._files.grid import Grid, to_table
from srjax.data._files.header import Sought
from srjax.data._files.table import MAX_BYTES, Table, listed
from srjax.data._trackers.headers import role_of
from srjax.data._trackers.vocabulary import Words, key

_MAX_SHEET_CELLS = 10**8
_NOTHING, _KNOWN_WORDS, _DATED, _RECORD = range(4)
_COVERS = Words("files", "covers")


def from_workbook(raw: bytes, name: str, sheet: str | None, sought: Sought) -> Table:
    import zipfile
    import zlib

    import fastexcel

    try:
        if raw.startswith(b"PK"):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(raw)), name)
        book = fastexcel.read_excel(raw)
        names = book.sheet_names if sheet is None else [_sheet(book.sheet_names, sheet, name)]
        names = names[:1] if sought.keys else names
        sheets = [book.load_sheet(n, header_row=None, skip_rows=0, dtypes="string") for n in names]
        visible = [one for one in sheets if one.visible == "visible"] or sheets
        grids = {one.name: frame_grid(one.to_polars()) for one in visible if one.height}
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(
            f"{name}: not a workbook that can be opened. If it is an archive, unpack it; if it "
            "has a password or is damaged, save it again as xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{name}: there are no rows of data; check the file and --sheet.")
    ranks = {
        title: min(_rank(grid, sought), _NOTHING if title in _COVERS else _RECORD)
        for title, grid in grids.items()
    }
    likely = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(likely) > 1:
        raise InputError(
            f"{name}: has the sheets {listed(likely, 40)}; choose one with --sheet.",
            choices={f"The sheet {title}": {"sheet": title} for title in likely},
        )
    table = to_table(grids[likely[0]], name, f"workbook, sheet {likely[0]}", sought)
    if dated := [title for title, rank in ranks.items() if rank == _DATED and title != likely[0]]:
        table.warnings.append(
            f"only the sheet {likely[0]} was read, though {listed(dated)} has dates too; --sheet "
            "names another."
        )
    return table


def _rank(grid: Grid, sought: Sought) -> int:
    """A cover or a summary has known words too, such as Date and Status, but holds no record."""
    head = [grid.row(at) for at in range(min(sought.depth, grid.height))]
    position, known = sought.find(head)
    if grid.height > 1 and turned(head, "", "", ""):
        return _RECORD
    if position is None or not known or grid.height < 2:
        return _NOTHING
    header, body = head[position], head[position + 1 :]
    roles = set(map(role_of, header))
    columns = ([cell for cell in cells if cell] for cells in zip(*body, strict=True))
    is_dated = any(2 * sum(map(is_date, cells)) > len(cells) for cells in columns)
    is_record = (
        (is_dated and roles & {"id", "status", "severity", "resolution", "closed", "type"})
        or (roles & {"count", "cumulative"} and (is_dated or roles & {"period", "time", "length"}))
        or roles & {"failure_time", "gap"}
        or (roles - {None} <= {"count", "cumulative", "time"} and len(header) == 1)
        or not {*map(key, sought.names)}.isdisjoint(map(key, filter(None, header)))
    )
    return _RECORD if is_record else _DATED if is_dated else _KNOWN_WORDS


def _sheet(names: list[str], wanted: str, name: str) -> str:
    by_position = {str(at): title for at, title in enumerate(names, 1)}
    choices = by_position | {title.strip().casefold(): title for title in names}
    if wanted.strip().casefold() not in choices:
        raise InputError(f"{name}: {unknown('sheet', wanted, names)}")
    return choices[wanted.strip().casefold()]


def _check_unpacked(archive: Any, name: str) -> None:
    """A sheet is held as a full rectangle, so one far cell can ask for all memory."""
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{name}: over the limit of 1 GiB once unpacked; save it as CSV.")
    for part in archive.namelist():
        if part.startswith("xl/worksheets/"):
            with archive.open(part) as file:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if corner:
                width = functools.reduce(lambda total, char: 26 * total + char - 64, corner[1], 0)
                if width * int(corner[2]) > _MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, over "
                        f"the limit of {_MAX_SHEET_CELLS:,} cells; delete the stray cells."
                    )
