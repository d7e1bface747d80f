"""The [criteria] table, and costs that differ by severity."""

from collections.abc import Mapping
from typing import Any

from srjax._core import COUNT, InputError, unknown
from srjax.data.internal import SEVERITIES

LEVELS = (*SEVERITIES[::-1], "all")
"""What a criterion can count: a severity and all that are worse, or every bug."""


def checked_criteria(given: Any) -> dict[str, int]:
    """Return the most open bugs that are allowed at each level, the worst first."""
    if not isinstance(given, Mapping):
        raise InputError(f'criteria must be a table such as {{"critical": 0}}, not {given!r:.60}.')
    for name in given.keys() - {*LEVELS}:
        raise unknown("severity in the criteria", name, LEVELS)
    return {
        name: int(COUNT.one(f"the criterion for {name}", given[name]))
        for name in LEVELS
        if name in given
    }


def is_by_severity(key: str, value: Any) -> bool:
    """Return whether a key of [policy] is a cost per fault that is given for each severity."""
    return isinstance(value, Mapping) and "cost" in key and key.startswith(("fix_", "failure_"))


def costs_of_severities(key: str, given: Mapping[str, Any]) -> list[Any]:
    """Return the cost of each severity, from the least. `other` is that of any not named."""
    for name in given.keys() - {*SEVERITIES, "other"}:
        raise unknown(f"severity under [policy] {key}", name, (*SEVERITIES[::-1], "other"))
    if "other" not in given and (lacking := [name for name in SEVERITIES if name not in given]):
        raise InputError(f"[policy] {key} has no cost for {lacking[-1]}; give that, or `other`.")
    return [given.get(name, given.get("other")) for name in SEVERITIES]
