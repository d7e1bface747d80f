"""The account of how a source was read."""

import datetime
from dataclasses import asdict, dataclass
from typing import Any

from srjax._tables import Block, Readable, Table, jsonable, printable, quantity, warning_blocks

LAYOUTS = {
    "counts": "counts per period",
    "cumulative": "running totals",
    "intervals": "interval lengths with counts",
    "times": "failure times",
    "gaps": "times between failures",
    "bugs": "a row per bug",
}


@dataclass(frozen=True)
class Account(Readable):
    """What was read: the columns by role, the rows kept and dropped, the period and the span."""

    source: str
    format: str
    layout: str
    columns: dict[str, list[str]]
    rows: int
    kept: int
    dropped: dict[str, int]
    faults: int
    open: int | None
    unit: str
    end: float
    first_day: datetime.date | None
    last_day: datetime.date | None
    notes: list[str]
    warnings: list[str]

    @property
    def summary(self) -> str:
        """The account in a few lines, without its warnings."""
        lines = (
            f"{self.source}: {LAYOUTS[self.layout]}, from {self._columns()}.",
            f"Kept {self.kept:,} of {self.rows:,} rows"
            + (f"; dropped {self._dropped(', ')}." if self.dropped else "."),
            f"{self.faults:,} fault{'s' * (self.faults != 1)} in {self._span()}.",
        )
        return "\n".join(printable(line.replace("\n", " ")) for line in lines)

    def to_dict(self) -> dict[str, Any]:
        return jsonable(asdict(self))

    def _columns(self) -> str:
        return ", ".join(f"{' + '.join(names)} ({role})" for role, names in self.columns.items())

    def _dropped(self, separator: str) -> str:
        return separator.join(f"{count:,} {reason}" for reason, count in self.dropped.items())

    def _span(self) -> str:
        dates = f", {self.first_day} to {self.last_day}" if self.first_day else ""
        return quantity(self.end, self.unit) + dates

    def _blocks(self) -> list[Block]:
        still_open = "" if self.open is None else f", {self.open:,} still open"
        rows = [
            ("Read as", f"{LAYOUTS[self.layout]} ({self.format})"),
            ("Columns", self._columns()),
            ("Rows kept", f"{self.kept:,} of {self.rows:,}"),
            ("Rows dropped", self._dropped("\n") or "none"),
            ("Faults", f"{self.faults:,}{still_open}"),
            ("Span", self._span()),
        ]
        return [
            *warning_blocks(self.warnings),
            Table(self.source, (), rows),
            *(["\n".join(self.notes)] if self.notes else []),
        ]
