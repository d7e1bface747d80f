"""Phrases that notes and results share."""

from typing import Any

from srjax._core import number

MEANINGS = {
    "optimal": "the cheapest decision",
    "at_limit": "the cheapest decision within a search limit, and on that limit",
    "unreachable": "no decision meets the target or cap",
    "unbounded": "the cost keeps falling however long one waits",
    "invalid": "a value is outside its domain, or the model has no finite estimate",
}
"""What each status of an optimum means."""


def moment(time: float, unit: str, calendar: Any) -> str:
    """Such as "week 12 (2026-03-29)"."""
    date = calendar and calendar.date(time)
    return f"{unit if ' ' not in unit else 'time'} {number(time)}" + (f" ({date})" if date else "")
