"""The [portfolio] table of a study: checked without importing JAX."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srjax._core import COUNT, NON_NEGATIVE, Declaration, Domain, InputError, unknown
from srjax.studies._spec.checks import check_data, check_values
from srjax.studies._spec.criteria_table import checked_criteria

BUDGETS = {"budget_periods": COUNT, "budget_cost": NON_NEGATIVE}
_KEYS = (*BUDGETS, "overrides", "projects", "learn")
_TABLES_OF_A_PROJECT = {"data": check_data, "criteria": checked_criteria}
_MOST_BUDGETS = 1000


def budgets_of(key: str, given: Any, name: str = "") -> list[float]:
    """Return one budget or a list of them, in rising order."""
    values = BUDGETS[key].check(name or key, list(given) if isinstance(given, range) else given)
    if values.ndim > 1 or not 0 < values.size <= _MOST_BUDGETS:
        raise InputError(f"{name or key} must be a number, or a list of 1 to {_MOST_BUDGETS:,}.")
    return np.unique(values).tolist()


def uses_format_2(table: Mapping[str, Any]) -> bool:
    """Return whether the table holds anything that format 1 does not."""
    own = (value for values in table.get("projects", {}).values() for value in values.values())
    is_curve = any(np.ndim(table.get(key, 0)) for key in BUDGETS)
    return is_curve or "learn" in table or any(isinstance(each, Mapping) for each in own)


def check_portfolio(table: Mapping[str, Any], domains: Mapping[str, Domain]) -> None:
    """`domains` holds the keys that a project may override."""
    for key in table.keys() - set(_KEYS):
        raise unknown("[portfolio] key", key, _KEYS)
    for key in table.keys() & BUDGETS.keys():
        budgets_of(key, table[key], f"[portfolio] {key}")
    if table.keys() >= BUDGETS.keys():
        raise InputError("[portfolio] takes budget_periods or budget_cost, not both.")
    if not isinstance(table.get("overrides", ""), str):
        raise InputError("[portfolio] overrides must be a file name in quotes.")
    if not isinstance(table.get("learn", False), bool):
        raise InputError("[portfolio] learn must be true or false.")
    projects = table.get("projects", {})
    if not isinstance(projects, Mapping) or not all(
        isinstance(v, Mapping) for v in projects.values()
    ):
        raise InputError(
            "a project's own values go under a heading such as [portfolio.projects.api]."
        )
    for name, values in projects.items():
        for key, value in values.items():
            _check_own(f"portfolio.projects.{name}", key, value, domains)


def _check_own(heading: str, key: str, value: Any, domains: Mapping[str, Domain]) -> None:
    if key not in domains and key not in _TABLES_OF_A_PROJECT:
        raise unknown(f"[{heading}] key", key, (*domains, *_TABLES_OF_A_PROJECT))
    if not isinstance(value, Mapping):
        if key in _TABLES_OF_A_PROJECT:
            raise InputError(
                f"{key} must be a table: write [{heading}.{key}] on a line of its own."
            )
        domains[key].one(f"[{heading}] {key}", value)
        return
    try:
        if key in _TABLES_OF_A_PROJECT:
            _TABLES_OF_A_PROJECT[key](value)
        else:
            check_values("policy", {key: value}, {key: Declaration(domain=domains[key])}, "kind")
    except InputError as error:
        raise InputError(f"under [{heading}], {error}") from None
