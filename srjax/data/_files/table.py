"""A table of text columns, which every source becomes before anything is interpreted."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from srjax._core import Choices, InputError, unknown
from srjax.data._trackers.headers import meaning, role_of
from srjax.data._trackers.vocabulary import key

MAX_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MOST_CHOICES = 20
_ROLE_WORDS = {"created": "date found", "count": "faults found", "cumulative": "running total"}
_EMPTY = frozenset(
    spelling
    for word in ("", "None", "NULL", "NaN", "NaT", "NA", "N/A", "#N/A", "<NA>", "\\N", "nil")
    for spelling in (word, word.lower(), word.upper(), word.title())
) | {"-", "--", "---", "–", "—"}
_T = TypeVar("_T")


class Column:
    """A named column, loaded on first use as its distinct `values` and a code for each row.

    Work is done once per distinct value and kept, so a long table's projects share it.
    """

    def __init__(
        self,
        name: str,
        cells: Callable[[], Sequence[str]],
        numbers: Callable[[], np.ndarray] | None = None,
        role: str | None = None,
    ) -> None:
        """`cells` gives the text as written, and `numbers` the values of a typed column.

        `role` is one that the file's format gives the column, whatever its name.
        """
        self.name, self.cells, self.numbers, self._role = name, cells, numbers, role
        self._kept: dict[Hashable, Any] = {}

    @property
    def meaning(self) -> tuple[str, int] | None:
        """Its role, and its rank among the columns of that role."""
        return (self._role, 0) if self._role else meaning(self.name)

    @property
    def role(self) -> str | None:
        return self._role or role_of(self.name)

    @functools.cached_property
    def _coded(self) -> tuple[list[str], np.ndarray]:
        distinct, codes = encode(self.cells())
        values = [clean(value) for value in distinct]
        if values != distinct:
            values, merged = encode(values)
            codes = merged[codes]
        return values, codes

    @property
    def values(self) -> list[str]:
        return self._coded[0]

    @property
    def codes(self) -> np.ndarray:
        return self._coded[1]

    def once(self, name: Hashable, work: Callable[[], _T]) -> _T:
        """`work()`, or what it returned or raised when `name` was last asked for."""
        if name not in self._kept:
            try:
                self._kept[name] = work()
            except InputError as error:
                # Its traceback would hold this column, and so the whole file, in a cycle.
                self._kept[name] = InputError(str(error), choices=error.choices)
        if isinstance(self._kept[name], InputError):
            raise InputError(str(self._kept[name]), choices=self._kept[name].choices)
        return self._kept[name]

    def test(self, check: Callable[[str], Any], rows: np.ndarray) -> np.ndarray:
        """Whether `check` holds for the text of each of `rows`."""
        passed = self.once(check, lambda: np.array([bool(check(v)) for v in self.values], bool))
        return passed[self.codes[rows]]

    def text(self, row: Any) -> str:
        return self.values[self.codes[row]]


@dataclass
class Table:
    """Columns of one length. `lines` holds each row's number as its owner would count it.

    The rest is what the file says of itself: the `unit` of its times, whether it holds all that the
    tracker found, and for a pulled file the day of the pull and a table of `releases`.
    """

    name: str
    format: str
    columns: list[Column]
    lines: np.ndarray
    delimiter: str = ""
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    encoding: str = "utf-8"
    runs_across: bool = False
    unit: str | None = None
    is_whole: bool | None = None
    pulled_at: str | None = None
    releases: "Table | None" = None

    def __post_init__(self) -> None:
        if not len(self.lines) or not self.columns:
            raise InputError(f"{self.name}: there are no rows of data; export it again.")

    def named(self, name: str) -> list[Column]:
        """The columns with this header; failing that, with this role or position from 1."""
        found = (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if key(column.name) == key(name)]
            or [c for c in self.columns if c.role == name.lower()]
            or [column for at, column in enumerate(self.columns, 1) if str(at) == name]
        )
        if not found:
            names = list(dict.fromkeys(column.name for column in self.columns))
            raise InputError(f"{self.name}: {unknown('column', name, names[:60])}")
        return found

    def for_role(self, role: str, columns: Iterable[Column]) -> Choices:
        """The choice of one of `columns`. Of two with one name, each goes by its number."""
        names = [column.name for column in self.columns]
        numbers = {
            c: str(self.columns.index(c) + 1) for c in itertools.islice(columns, MOST_CHOICES)
        }
        own = {c: c.name if names.count(c.name) == 1 else numbers[c] for c in numbers}
        meant = _ROLE_WORDS.get(role, role.replace("_", " "))
        return {
            f"Column {name} holds the {meant}": {"columns": {role: name}} for name in own.values()
        }

    def error(
        self, row: Any, column: Column, cause: str, choices: Choices | None = None
    ) -> InputError:
        shown = repr(column.text(row)[:60]) if column.text(row) else "an empty cell"
        down, across = ("column", "row") if self.runs_across else ("row", "column")
        return InputError(
            f"{self.name}, {down} {self.lines[row]}, {across} {column.name!r}: {shown} {cause}",
            choices=choices,
        )


def text_columns(
    names: Iterable[str], cells: Iterable[Sequence[str]], roles: Iterable[str | None] = ()
) -> list[Column]:
    """Columns of cells that are already at hand."""
    parts = zip(names, cells, itertools.chain(roles, itertools.repeat(None)), strict=False)
    return [Column(name, functools.partial(list, own), role=role) for name, own, role in parts]


def clean(cell: str) -> str:
    """A cell without padding or a spreadsheet's text marks, and "" for any word for nothing."""
    cell = cell.strip().strip("\ufeff\u200b\u200e\u200f")
    if cell.startswith(("'", '="')):
        cell = cell[2:].removesuffix('"') if cell[0] == "=" else cell[1:].removesuffix("'")
    return "" if cell in _EMPTY else cell


def check_size(name: str, rows: int, columns: int = 0) -> None:
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"{name}: over the limit of {limit:,} {what}; export fewer.")


def listed(names: Iterable[str], most: int = 6) -> str:
    """A few of the user's own words, for a message."""
    names = list(names)
    shown = ", ".join(" ".join(name.split())[:40] or "(empty)" for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def encode(cells: Sequence[str]) -> tuple[list[str], np.ndarray]:
    distinct = list(dict.fromkeys(cells))
    if len(distinct) == len(cells):
        return distinct, np.arange(len(cells))
    codes = dict(zip(distinct, range(len(distinct)), strict=True))
    return distinct, np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells))
