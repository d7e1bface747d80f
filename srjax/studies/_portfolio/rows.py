"""A portfolio's rows: their columns, and their order by risk."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from srjax.studies._spec.criteria_table import LEVELS
from srjax.studies._status.result import Status

Row = dict[str, Any]

_OF_PLANS = (
    "project status model faults tested omega remaining left_low left_high "
    "* cost cost_low cost_high risk supported reason "
    "* recommended_cost recommended_status action review firm shows_growth limit"
)
_OF_STATUSES = "project status faults reason"
_OF_TEXTBOOK = ("model", "omega", "remaining", "cost", "supported", "params")
_OF_PROSPECT = ("time_50", "time_85", "date_50", "date_85")


def status_columns(status: Status) -> Row:
    """Return what `status` says of one project."""
    usual = status.prospects[0] if status.prospects else None
    row: Row = {"met": status.met, "chance": status.chance, "by": status.by}
    row |= {"today": status.today} | {f"{k}_date": day for k, day in status.dates.items()}
    row |= {name: getattr(usual, name, None) for name in _OF_PROSPECT}
    for level in filter(status.counted.__contains__, LEVELS):
        row |= {
            f"open_{level}": status.counted[level],
            f"allowed_{level}": status.criteria.get(level),
        }
    return row


def by_risk(rows: Iterable[Row]) -> list[Row]:
    """Return first the projects that could not be planned, and last those with bad data."""

    def order(row: Row) -> tuple[Any, ...]:
        if "risk" in row:
            return 1, -row["risk"], row["project"]
        if row.get("status") == "no_costs":
            return 2, *_distance_from_ready(row), row["project"]
        return 3 * ("faults" not in row), -row.get("left_high", 0), row["project"]

    return sorted(rows, key=order)


def filled(
    rows: Sequence[Row], decisions: Sequence[str] | None, left_out: Collection[str] = ()
) -> list[Row]:
    """Return the rows with the same keys in one order. With no costs, there are no `decisions`."""
    names = _OF_STATUSES.split()
    if decisions is not None:
        before, between, after = (part.split() for part in _OF_PLANS.split("*"))
        names = [*before, *decisions, *between, *(f"recommended_{n}" for n in decisions), *after]
    others = (key for keys in dict.fromkeys(map(tuple, rows)) for key in keys if key != "params")
    every = dict.fromkeys([*names, *others, *["params"] * (decisions is not None)])
    shown = [name for name in every if name[0] != "_" and name not in left_out]
    return [dict(zip(shown, map(row.get, shown), strict=True)) for row in rows]


def without_textbook(rows: Sequence[Row], decisions: Sequence[str] | None) -> list[Row]:
    """Return the rows of the advice alone. A project's status is then its recommendation's."""
    statuses = ({"status": row.get("recommended_status", "invalid")} for row in rows)
    whole = [status | row for status, row in zip(statuses, rows, strict=True)]
    return filled(whole, decisions, {*_OF_TEXTBOOK, *(decisions or ())})


def _distance_from_ready(row: Row) -> tuple[float, ...]:
    """Return the chance on the date, then how long until it is even, then the bugs to close."""
    chance = float(row["met"] is not False) if row["chance"] is None else row["chance"]
    wait = math.inf if row["time_50"] is None else row["time_50"] - row["today"]
    excess = sum(
        max(row[f"open_{level}"] - most, 0)
        for level in LEVELS
        if (most := row.get(f"allowed_{level}")) is not None
    )
    return chance, -wait if row["met"] is False else 0.0, -excess, -row["open_all"]
