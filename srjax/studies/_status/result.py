"""What `status` gives."""

import datetime
from dataclasses import asdict, dataclass, field
from typing import Any

from srjax._core import Note, Readable, jsonable
from srjax.data import FaultData
from srjax.studies._status.previous import Change, reading_of


@dataclass(frozen=True)
class Prospect:
    """The prospect of meeting all the criteria together, at one pace of fixing.

    Attributes:
        pace: How many times as fast as now bugs are closed.
        chance: The chance on the planned date, if there is one.
        time_50: When the chance first reaches 50%, or None if not within a year.
        time_85: The same for 85%.
        date_50: `time_50` as a date, for dated records.
        date_85: `time_85` as a date.
    """

    pace: float
    chance: float | None
    time_50: float | None
    time_85: float | None
    date_50: datetime.date | None
    date_85: datetime.date | None


@dataclass(frozen=True)
class Component:
    """The bugs of one component that count against the criteria.

    Attributes:
        name: Its name.
        open: Those that are open.
        found: Those found in the last four weeks.
        closed: Those closed in that time, or None if the data have no closing dates.
        lags: Whether it has open ones, and closed no more than it found.
    """

    name: str
    open: int
    found: int
    closed: int | None
    lags: bool


@dataclass(frozen=True, repr=False)
class Status(Readable):
    """The open bugs against the exit criteria, today and ahead.

    A *level* is a severity with all that are worse, or `all` for every bug.

    Attributes:
        data: The data.
        today: The time up to which they go.
        open: The bugs that are open today, by their own severity, and under `none` the rest.
        criteria: The most open bugs that are allowed at each level.
        is_assumed: Whether no criteria were given, so that no critical bug is allowed.
        counted: The bugs that are open today at each level that has a criterion, and at `all`.
        met: Whether every criterion holds today, or None if there is none.
        by: The planned time, if there is one.
        on_date: The `low`, `median` and `high` of the open bugs then, at each of those levels.
        prospects: For today's pace of fixing and two faster ones. It is empty with no forecast.
        components: Those with open bugs at the level `of_components`, with the most first.
        of_components: The widest level whose criterion is unmet, or else the widest of all.
        outlook: The `waits` from today, the `chance` of meeting the criteria after each, and the
            ranges of the bugs `found` and of those `open` at each level. It is None with no
            forecast, and a warning then says why.
        level: The chance that a range is meant to hold.
        change: What has changed since the run that was given as `previous`.
        warnings: What must be said about the data and the answer.
    """

    data: FaultData
    today: float
    open: dict[str, int]
    criteria: dict[str, int]
    is_assumed: bool
    counted: dict[str, int]
    met: bool | None
    by: float | None
    on_date: dict[str, dict[str, Any]]
    prospects: list[Prospect]
    components: list[Component]
    of_components: str
    outlook: dict[str, Any] | None
    level: float
    change: Change | None = None
    warnings: list[Note] = field(default_factory=list)

    @property
    def chance(self) -> float | None:
        """The chance of meeting the criteria on the planned date, at today's pace."""
        return self.prospects[0].chance if self.prospects else None

    @property
    def dates(self) -> dict[str, datetime.date | None]:
        """For dated records, `today` and the planned date `by`."""
        if (calendar := self.data.calendar) is None:
            return {}
        by = None if self.by is None else calendar.date(self.by)
        is_release = by is not None and self.by == self.data.released
        return {
            "today": calendar.date(self.today),
            "by": self.data._release_date if is_release else by,
        }

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        plain = "met criteria is_assumed counted open today by dates chance on_date level outlook"
        account = self.data.account and self.data.account.to_dict()
        return jsonable(
            {"srjax_status": 1, "unit": self.data.unit}
            | {name: getattr(self, name) for name in plain.split()}
            | {
                "prospects": list(map(asdict, self.prospects)),
                "components": list(map(asdict, self.components)),
                "of_components": self.of_components,
                "change": self.change and self.change.to_dict(),
                "reading": reading_of(self.data),
                "data": {"faults": self.data.faults, "end": self.data.end, "account": account},
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Status(met={self.met}, counted={self.counted}, chance={self.chance})"
