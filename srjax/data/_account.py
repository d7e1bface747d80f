"""The account of how a source was read."""

import datetime
from dataclasses import asdict, dataclass, field
from typing import Any

from srjax._core import Note, Readable, jsonable, phrase

LAYOUTS = ("counts", "cumulative", "intervals", "times", "gaps", "bugs")


@dataclass(frozen=True)
class Account(Readable):
    """How a source was read.

    Attributes:
        source: The name of the file or frame.
        format: Its kind, such as CSV.
        layout: What its rows are: counts, cumulative, intervals, times, gaps or bugs.
        columns: The columns that were used, by role.
        rows: The rows of data in the source.
        kept: Those that were used.
        dropped: The number of the others, by reason.
        faults: The faults counted.
        open: The bugs still open, if the source says.
        unit: The unit of time.
        end: When observation ended, in that unit.
        first_day: The first date, for dated records.
        last_day: The last.
        notes: Choices that the reader made.
        warnings: What may have been misread.
        version: The version that was picked, if any.
        released: The time of its release, if the date is not open.
        release_date: That as a date, for dated records.
        earlier: The earlier versions that were read with it, oldest first.
        without_version: The bugs that name no version, if the source has a column for it.
        severities: The severity that each of the source's ratings was taken for, or `unknown`.
        open_left_out: The open bugs among the dropped rows that may belong here, by reason.
    """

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
    warnings: list[Note]
    version: str | None = None
    released: float | None = None
    release_date: datetime.date | None = None
    earlier: list[str] = field(default_factory=list)
    without_version: int | None = None
    severities: dict[str, str] = field(default_factory=dict)
    open_left_out: dict[str, int] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        """The account in a few lines, without its warnings."""
        return phrase(self)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(asdict(self))
