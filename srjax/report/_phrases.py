"""Phrases that notes and results share."""

from collections.abc import Mapping
from typing import Any

from srjax._core import number, printable, quantity

MEANINGS = {
    "optimal": "the cheapest decision",
    "at_limit": "the cheapest decision within a search limit, and on that limit",
    "unreachable": "no decision meets the target or cap",
    "unbounded": "the cost keeps falling however long one waits",
    "invalid": (
        "a value is outside its domain, the model has no finite estimate, or the earliest release "
        "is past the lifetime"
    ),
}
"""What each status of an optimum means."""

METHODS = {
    "recommended": "the recommendation",
    "textbook": "the textbook answer",
    "rule_of_thumb": "the rule of thumb",
    "hindsight": "the best in hindsight",
}
"""The ways of deciding that a backtest compares."""

# For each decision, the advice when it is above 0, and when it is 0.
_PERIODS = {
    "maintenance": (
        "keep the team for {length} after release",
        "do not keep the team after release",
    ),
    "warranty": ("give a warranty of {length}", "give no warranty"),
}
_PERIOD_NOUNS = {"maintenance": "the team", "warranty": "a warranty"}
_DECISION_LABELS = {"release": "Release at", "maintenance": "Team stays"}
_ANY_PERIOD = ("set `{name}` to {length}", "set `{name}` to 0")


def units(unit: str) -> str:
    head, of, rest = printable(unit).partition(" of ")
    return f"{head}s{of}{rest}"


def decision_label(name: str) -> str:
    return _DECISION_LABELS.get(name, name.capitalize())


def moment(time: float, unit: str, calendar: Any) -> str:
    """Such as "week 12 (2026-03-29)"."""
    date = calendar and calendar.date(time)
    return f"{unit if ' ' not in unit else 'time'} {number(time)}" + (f" ({date})" if date else "")


def period_advice(name: str, length: float, lifetime: Any, date: Any, unit: str) -> str:
    """A clause on any decision but the release."""
    some, none = _PERIODS.get(name, _ANY_PERIOD)
    if not length:
        return none.format(name=name)
    whole = ", the product's whole lifetime" if length == lifetime else ""
    advice = some.format(name=name, length=quantity(length, unit))
    return f"{advice}{whole}{f', until {date}' if date else ''}"


def decisions_phrase(
    decision: Mapping[str, float], unit: str, date: Any, is_first_day: bool = False
) -> str:
    """Such as "release at week 35 (2026-09-06) and the team for 12 weeks".

    A date that `is_first_day` in the field lies after its week, so it stands alone.
    """

    def part(name: str, value: float) -> str:
        if name != "release":
            return f"{_PERIOD_NOUNS.get(name, name)} for {quantity(value, unit)}"
        if date and is_first_day:
            return f"release on {date}"
        return f"release at {moment(value, unit, None)}" + f" ({date})" * bool(date)

    return " and ".join(part(name, value) for name, value in decision.items())


def level_phrase(level: str) -> str:
    """What a criterion counts, such as "major or worse"."""
    return {"all": "all bugs", "blocker": "blockers"}.get(level, f"{level} or worse")


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def money(value: float) -> str:
    """Three digits are all that a forecast has."""
    return number(significant(value, 3), 3)


def percent(share: float) -> str:
    """To two digits."""
    return f"{number(significant(100 * share, 2), 2)}%"


def chance_phrase(chance: float) -> str:
    """A few thousand draws cannot show that anything is certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
