"""One data set being read: the rows still in play, their columns by role, and what was decided."""

import functools
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import Choices, InputError, Note
from srjax.data._account import Account
from srjax.data._faults import FaultData
from srjax.data._files.dates import is_date, parse_dates
from srjax.data._files.numbers import parse_numbers
from srjax.data._files.table import MOST_CHOICES, Column, Table, listed
from srjax.data._trackers.versions import names_in
from srjax.data._trackers.words import items

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

Roles = Mapping[str, Sequence[Column]]
_MAX_COUNT = 10**12


@dataclass
class Reading:
    table: Table
    options: "ReadOptions"
    roles: Roles
    rows: np.ndarray
    name: str
    layout: str = ""
    used: dict[str, list[str]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    may_hold_other_work: bool = False
    open: int | None = None
    without_version: int | None = None
    severities: dict[str, str] = field(default_factory=dict)
    open_left_out: dict[str, int] = field(default_factory=dict)
    minds_effort: bool = True
    # Days on which the export has other rows: those of other projects, or changes of status.
    days_of_export: np.ndarray | None = None

    def use(self, role: str) -> Column:
        """The first column of `role`, which the account will then name."""
        self.used[role] = list(dict.fromkeys(column.name for column in self.roles[role]))
        return self.roles[role][0]

    def error(self, cause: str, choices: Choices | None = None) -> InputError:
        return InputError(f"{self.name}: {cause}", choices=choices)

    def refuse(self, bad: np.ndarray, role: str, cause: str) -> None:
        """Raise for the first of the rows marked `bad`."""
        if bad.any():
            raise self.table.error(self.rows[bad.argmax()], self.roles[role][0], cause)

    def drop(self, unwanted: np.ndarray, reason: str, column: Column | None = None) -> None:
        """Leave out rows. With `column`, the reason lists what they hold there."""
        if unwanted.any():
            if column is not None:
                reason += f" ({self.common(column, unwanted)})"
            self.dropped[reason] = self.dropped.get(reason, 0) + int(unwanted.sum())
            self.rows = self.rows[~unwanted]
        if not len(self.rows):
            why = ", ".join(f"{count:,} {text}" for text, count in self.dropped.items())
            raise self.error(
                f"no rows are left after dropping {why}. Loosen the filters, or see --bug-types "
                "and --keep-all.",
                {
                    f"The type {name} is a bug": {"bug_types": [name]}
                    for types in self.roles.get("type", ())
                    for name in types.values[:MOST_CHOICES]
                    if name and types is column
                },
            )

    def common(self, column: Column, marked: np.ndarray) -> str:
        """The values of the marked rows, commonest first."""
        codes, counts = np.unique(column.codes[self.rows[marked]], return_counts=True)
        pairs = sorted(zip(-counts, (column.values[code] for code in codes), strict=True))
        return listed(value for _, value in pairs)

    def test(self, role: str, check: Callable[[str], object]) -> np.ndarray:
        """For each row, whether `check` holds in any column of `role`."""
        passed = np.zeros(len(self.rows), bool)
        for column in self.roles.get(role, ()):
            passed |= column.test(check, self.rows)
        return passed

    def peek(self, column: Column, whole: bool = False) -> np.ndarray:
        """The numbers of a column, NaN where there is none."""
        numbers = column.once(
            ("numbers", whole),
            lambda: parse_numbers(self.table, column, self.options.decimal, whole),
        )
        return numbers[column.codes[self.rows]]

    def numbers(self, role: str, *, whole: bool = False, signed: bool = False) -> np.ndarray:
        numbers = self.peek(self.use(role), whole)
        mend = "write 0 if there were no faults, or " if whole else ""
        self.refuse(np.isnan(numbers), role, f"is not a number; {mend}mend or delete the row.")
        if not signed:
            self.refuse(numbers < 0, role, "is negative; mend or delete the row.")
        if whole:
            self.refuse(
                (numbers % 1 > 0) | (numbers > _MAX_COUNT),
                role,
                "is not a count of faults; mend it, or see --layout and --columns.",
            )
        return numbers

    def moments(self, role: str) -> list[np.ndarray]:
        """Days since 1970 for each column of `role`, NaN where there is no date."""
        columns = [c for one in ("created", "closed", "updated") for c in self.roles.get(one, ())]
        parsed = columns[0].once(
            ("dates", *(column.name for column in columns)),
            lambda: parse_dates(
                self.table, columns, self.options.date_order, self.options.timezone
            ),
        )
        return [parsed[columns.index(c)][c.codes[self.rows]] for c in self.roles.get(role, ())]

    @functools.cached_property
    def day_pulled(self) -> float:
        """When a pulled file was fetched, as `moments` counts; NaN for any other source."""
        if (moment := self.table.pulled_at) is None:
            return np.nan
        column = Column("pulled_at", lambda: [moment])
        return float(parse_dates(self.table, [column], None, self.options.timezone)[0][0])

    def is_filtered(self, role: str) -> bool:
        """Whether `where` or `exclude` names a column of `role`, which the user then knows."""
        named = filtered_columns(self.table, self.options)
        return any(column in named for column in self.roles.get(role, ()))

    def filter(self) -> None:
        """Apply `where` and `exclude`."""
        for filters, wanted in ((self.options.where, True), (self.options.exclude, False)):
            for name, values in (filters or {}).items():
                columns = self.table.named(name)
                found = np.any([holds(column, values, self.rows) for column in columns], 0)
                if wanted and not found.any():
                    raise self.error(
                        f"no row has {name} = {listed(values)}; that column holds "
                        f"{self.common(columns[0], ~found)}. Mend --where."
                    )
                self.warn_of_unmatched("--where" if wanted else "--exclude", columns, values)
                relation = "is not" if wanted else "is"
                self.drop(found != wanted, f"where {name} {relation} {listed(values)}")

    def warn_of_unmatched(
        self, flag: str, columns: Sequence[Column], values: Sequence[str]
    ) -> None:
        """A value that no row of the file holds is likely to be mistyped."""
        idle = [one for one in values if not any(_matches(c, [one]).any() for c in columns)]
        if idle:
            self.warnings.append(
                f"{flag} names {listed(idle)}, which no row has in {columns[0].name!r}; that "
                f"column holds {listed(filter(None, columns[0].values))}."
            )

    def _nothing_marks_bugs(self) -> str:
        kinds = [self.roles[role][0].name for role in ("labels", "type") if role in self.roles]
        where = f" in {kinds[0]!r}" if kinds else ""
        column = (
            "" if kinds else "Export the type too, or name its column with --columns type=NAME. "
        )
        return (
            f"nothing{where} says which rows are bugs, so all that could be were counted. {column}"
            "--bug-types names the bugs' types or labels, and --layout bugs says that every "
            "row is one."
        )

    def finish(self, data: FaultData) -> FaultData:
        dropped = (
            self.table.dropped | self.dropped if self.name == self.table.name else self.dropped
        )
        calendar, faults = data.calendar, int(data.faults)
        if not (faults or data.earlier):
            self.warnings.append("it holds no faults, so nothing can be estimated from it.")
        if self.may_hold_other_work:
            self.warnings.append(self._nothing_marks_bugs())
        account = Account(
            source=self.name,
            format=self.table.format,
            layout=self.layout,
            columns=self.used,
            rows=len(self.rows) + sum(dropped.values()),
            kept=len(self.rows),
            dropped=dropped,
            faults=faults,
            open=self.open,
            unit=data.unit,
            end=float(data.end),
            first_day=calendar.start if calendar else None,
            last_day=calendar.date(data.end) if calendar else None,
            notes=self.table.notes + self.notes,
            warnings=[
                Note("reading", source=self.name, text=text)
                for text in self.table.warnings + self.warnings
            ],
            version=data.version,
            released=data.released and float(data.released),
            release_date=data._release_date,
            earlier=[each.version or "" for each in data.earlier],
            without_version=self.without_version,
            severities=self.severities,
            open_left_out=self.open_left_out,
        )
        return replace(data, account=account)


def holds(column: Column, values: Sequence[str], rows: np.ndarray) -> np.ndarray:
    """Whether each cell is one of `values`, or a list with one of them, in any case."""
    return _matches(column, values)[column.codes[rows]]


def _matches(column: Column, values: Sequence[str]) -> np.ndarray:
    wanted = {unicodedata.normalize("NFKC", value).strip().casefold() for value in values}
    names = column.once("names", lambda: list(map(_names_in, column.values)))
    return column.once(("holds", *values), lambda: ~np.array([*map(wanted.isdisjoint, names)]))


def _names_in(cell: str) -> tuple[str, ...]:
    versions = names_in(cell.casefold()) if " " in cell and "." in cell else ()
    return cell.casefold(), *items(cell), *versions


def filtered_columns(table: Table, options: "ReadOptions") -> list[Column]:
    """Those that `where` or `exclude` names."""
    names = (*(options.where or ()), *(options.exclude or ()))
    return [column for name in names for column in table.named(name)]


def has_dates(column: Column) -> bool:
    """Whether most of a column's first values are written as dates."""

    def work() -> bool:
        sample = [value for value in column.values[:20] if value]
        return 2 * sum(map(is_date, sample)) > len(sample)

    return column.once("has dates", work)
