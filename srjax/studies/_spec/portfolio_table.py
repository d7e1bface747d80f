"""The [portfolio] table of a study: checked without importing JAX."""

from collections.abc import Mapping
from typing import Any

from srjax._core import COUNT, NON_NEGATIVE, Domain, InputError, unknown

BUDGETS = {"budget_periods": COUNT, "budget_cost": NON_NEGATIVE}
_KEYS = (*BUDGETS, "overrides", "projects")


def check_portfolio(table: Mapping[str, Any], domains: Mapping[str, Domain]) -> None:
    """`domains` holds the keys that a project may override."""
    for key in table.keys() - set(_KEYS):
        raise unknown("[portfolio] key", key, _KEYS)
    for key in table.keys() & BUDGETS.keys():
        BUDGETS[key].one(f"[portfolio] {key}", table[key])
    if table.keys() >= BUDGETS.keys():
        raise InputError("[portfolio] takes budget_periods or budget_cost, not both.")
    if not isinstance(table.get("overrides", ""), str):
        raise InputError("[portfolio] overrides must be a file name in quotes.")
    projects = table.get("projects", {})
    if not isinstance(projects, Mapping) or not all(
        isinstance(v, Mapping) for v in projects.values()
    ):
        raise InputError(
            "a project's own values go under a heading such as [portfolio.projects.api]."
        )
    for name, values in projects.items():
        for key, value in values.items():
            if key not in domains:
                raise unknown(f"[portfolio.projects.{name}] key", key, domains)
            domains[key].one(f"[portfolio.projects.{name}] {key}", value)
