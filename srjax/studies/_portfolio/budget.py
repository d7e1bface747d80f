"""Share a budget of further testing among a portfolio's projects."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srjax._core import InputError, Note, number, phrase
from srjax.decisions.internal import decided, priced
from srjax.execution.internal import concatenate, parallel_map
from srjax.policies.internal import whole_periods
from srjax.studies._portfolio.allocation import allocate
from srjax.studies._portfolio.batches import Batches
from srjax.studies._portfolio.projects import Project
from srjax.studies._portfolio.rows import Row
from srjax.studies._spec.portfolio_table import BUDGETS, budgets_of
from srjax.studies._spec.study import Study

_MAX_OPTIONS, _OPTIONS_AT_ONCE = 20_000_000, 2**16
_TAKING_PART = ("optimal", "at_limit", "unbounded")


@dataclass(frozen=True)
class Allocation:
    """The best use of a `budget` of `periods` or of `cost`, given out in whole periods.

    `cost` is the total expected cost of the projects that have a plan. No allocation can beat it by
    more than `gap`, which is 0 when it is proven best. `one_more` is what one more unit of budget
    would save, and `shadow_price` the same per unit over a longer stretch. `periods` names the
    projects that get any, and how many.
    """

    unit: str
    budget: float
    used: float
    cost: float
    gap: float
    one_more: float
    shadow_price: float
    periods: dict[str, int] = field(default_factory=dict, repr=False, hash=False)

    def __str__(self) -> str:
        return phrase(self)


def checked_budgets(study: Study, periods: Any, cost: Any) -> tuple[str, list[float]]:
    """Return the unit of the caller's budgets, or else of the study's, and them in rising order."""
    given = {key: v for key, v in zip(BUDGETS, (periods, cost), strict=True) if v is not None}
    given = given or {key: v for key, v in study._table("portfolio").items() if key in BUDGETS}
    if not given:
        return "", []
    if len(given) > 1:
        raise InputError("give a budget of periods or of cost, not both.")
    if "release" not in study._policy_class.decisions:
        raise InputError(f"a budget buys testing, which the {study.kind} policy does not decide.")
    if "budget_cost" in given and "test_cost" not in study._policy_class.domains:
        raise InputError(
            f"the {study.kind} policy has no test_cost to spend on; give budget_periods."
        )
    ((key, values),) = given.items()
    return key.removeprefix("budget_"), budgets_of(key, values)


def share_out(
    study: Study, batches: Batches, rows: dict[str, Row], unit: str, budgets: list[float]
) -> list[Allocation]:
    """Return the best use of each budget, and put each project's share of the last in its row."""
    groups = [
        [each for each in group if rows[each.name].get("recommended_status") in _TAKING_PART]
        for group in (batches.groups if budgets else ())
    ]
    if not (groups := list(filter(None, groups))):
        return []
    parts = parallel_map(lambda some: _options(study, batches, some, unit, budgets[-1] + 1), groups)
    options = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    names, weights, costs = options["project"], options["weight"], options["cost"]
    first = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    if (needed := weights[first].sum()) > budgets[0] * (1 + 1e-12):
        raise InputError(
            f"the policy's limits and targets alone need a budget of {number(needed, 6)}; raise "
            "the budget, or lower a target.",
            source=study._source,
        )
    found = []
    for budget in budgets:
        best, more = (allocate(first, weights, costs, limit) for limit in (budget, budget + 1))
        given = best.chosen[options["periods"][best.chosen] > 0]
        periods = dict(zip(names[given], options["periods"][given].tolist(), strict=True))
        used, one_more = float(weights[best.chosen].sum()), max(best.cost - more.cost, 0.0)
        found.append(
            Allocation(unit, budget, used, best.cost, best.gap, one_more, best.price, periods)
        )
    shown = ("periods", *study._policy_class.decisions, "cost")
    for option in best.chosen:
        row = rows[names[option]]
        row |= {f"allocated_{name}": options[name][option].item() for name in shown}
        row["allocation_reason"] = _why_it_differs(row, int(options["advised"][option]))
    return found


def _why_it_differs(row: Row, advised: int) -> str:
    """Return why a project's share is not the further periods that are `advised`, if it is not."""
    given, saving = row["allocated_periods"], row["allocated_cost"] - row["recommended_cost"]
    if given < advised:
        return str(Note("budget_falls_short", given=given, advised=advised, saving=saving))
    is_waiting = not given and row["action"] == "keep_testing"
    return str(Note("wait_needs_no_budget")) if is_waiting else ""


def _options(
    study: Study, batches: Batches, projects: list[Project], unit: str, most: float
) -> dict[str, np.ndarray]:
    """Return the plan with each whole number of further periods, up to the recommended release."""
    question = batches.question(projects)
    policy, scenarios = question.policy, question.scenarios()
    best, now = decided(scenarios), np.maximum(question.limits[0], question.data.end)
    now = whole_periods(now, np.inf)[0] if policy.whole else now
    # A budget must meet a target, but need not last until growth shows.
    ideal, earliest = (
        best.values[:, 0],
        np.where(np.isnan(best.meets_target), scenarios.limits[0][0], best.earliest),
    )
    price = policy.params["test_cost"] if unit == "cost" else np.ones(len(projects))
    fewest = np.ceil(np.maximum(earliest - now, 0.0))
    # A release that is given takes nothing from the budget.
    is_given = scenarios.forecasts.timeline.is_given[scenarios.member]
    now, fewest = np.where(is_given, ideal, now), fewest * ~is_given
    advised = np.ceil(ideal - now)
    longest = np.minimum(advised, np.floor(most / np.maximum(price, 1e-300)))
    sizes = np.maximum(longest - fewest, 0) + 1
    if sizes.sum() > _MAX_OPTIONS:
        raise InputError(
            "the budget makes too many choices; use a longer `period`.", source=study._source
        )
    owner = np.repeat(np.arange(len(projects)), sizes.astype(int))
    periods = np.arange(len(owner)) - (sizes.cumsum() - sizes - fewest)[owner]
    release = np.minimum(now[owner] + periods, ideal[owner])

    def planned(some: slice) -> dict[str, np.ndarray]:
        decision, cost = priced(scenarios.take(owner[some]), {"release": release[some]})
        values = [
            each if (each % 1).any() or not policy.whole else each.astype(int)
            for each in decision.T
        ]
        return dict(zip(policy.decisions, values, strict=True)) | {"cost": cost}

    starts = range(0, len(owner), _OPTIONS_AT_ONCE)
    columns = concatenate([planned(slice(at, at + _OPTIONS_AT_ONCE)) for at in starts])
    columns = {name: columns[name] for name in (*policy.decisions, "cost")}
    names = np.array([project.name for project in projects], object)[owner]
    options = {
        "project": names,
        "weight": periods * price[owner],
        "periods": periods.astype(int),
        "advised": advised[owner],
    } | columns
    is_allowed = np.isfinite(columns["cost"])
    for name in sorted({*names} - {*names[is_allowed]}):
        raise InputError(
            f"the policy allows project {name} no release within the budget; raise it.",
            source=study._source,
        )
    return {name: column[is_allowed] for name, column in options.items()}
