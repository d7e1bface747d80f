"""Share a budget of further testing among a portfolio's projects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, number, phrase
from srjax.data import FaultData
from srjax.decisions.internal import decided, priced
from srjax.execution.internal import concatenate
from srjax.policies.internal import whole_periods
from srjax.studies._portfolio.allocation import allocate
from srjax.studies._portfolio.projects import Project
from srjax.studies._portfolio.solver import Solver, problem
from srjax.studies._spec.study import Study

_MAX_OPTIONS, _OPTIONS_AT_ONCE = 20_000_000, 2**16
_TAKING_PART = ("optimal", "at_limit", "unbounded")


@dataclass(frozen=True)
class Allocation:
    """The best use of a `budget` of `periods` or of `cost`, given out in whole periods.

    `cost` is the total expected cost of the projects that have a plan. No allocation can beat it by
    more than `gap`, which is 0 when it is proven best. `one_more` is what one more unit of budget
    would save, and `shadow_price` the same per unit over a longer stretch.
    """

    unit: str
    budget: float
    used: float
    cost: float
    gap: float
    one_more: float
    shadow_price: float

    def __str__(self) -> str:
        return phrase(self)


def share_out(
    study: Study,
    solver: Solver,
    rows: dict[str, dict[str, Any]],
    unit: str,
    budget: float,
) -> Allocation | None:
    """Put each planned project's share in its row."""
    groups = [
        [each for each in batch if rows[each.name].get("recommended_status") in _TAKING_PART]
        for batch in solver.batches
    ]
    parts = [_options(study, solver, each, unit, budget + 1) for each in groups if each]
    if not parts:
        return None
    options = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    names, weights = options.pop("project"), options.pop("weight")
    first = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    if (needed := weights[first].sum()) > budget * (1 + 1e-12):
        raise InputError(
            f"the policy's limits and targets alone need a budget of {number(needed, 6)}; raise "
            "the budget, or lower a target.",
            source=study._source,
        )
    best, more = (
        allocate(first, weights, options["cost"], limit) for limit in (budget, budget + 1)
    )
    for option in best.chosen:
        rows[names[option]] |= {
            f"allocated_{name}": column[option].item() for name, column in options.items()
        }
    used = float(weights[best.chosen].sum())
    return Allocation(
        unit, budget, used, best.cost, best.gap, max(best.cost - more.cost, 0.0), best.price
    )


def _options(
    study: Study,
    solver: Solver,
    projects: list[Project],
    unit: str,
    most: float,
) -> dict[str, np.ndarray]:
    """The plan with each whole number of further periods, up to the recommended release."""
    policy, search = problem(study._policy_class, projects)
    data = FaultData.stack([project.data for project in projects])
    scenarios = solver.question(data, policy, search).scenarios()
    best, now = decided(scenarios), np.maximum(search["min_release"], data.end)
    now = whole_periods(now, np.inf)[0] if policy.whole else now
    # A budget must meet a target, but need not last until growth shows.
    ideal, earliest = (
        best.values[:, 0],
        np.where(np.isnan(best.meets_target), scenarios.limits[0][0], best.earliest),
    )
    price = policy.params["test_cost"] if unit == "cost" else np.ones(len(projects))
    fewest = np.ceil(np.maximum(earliest - now, 0.0))
    longest = np.minimum(np.ceil(ideal - now), np.floor(most / np.maximum(price, 1e-300)))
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
        values = decision.T.astype(int if policy.whole else float)
        return dict(zip(policy.decisions, values, strict=True)) | {"cost": cost}

    starts = range(0, len(owner), _OPTIONS_AT_ONCE)
    columns = concatenate([planned(slice(at, at + _OPTIONS_AT_ONCE)) for at in starts])
    columns = {name: columns[name] for name in (*policy.decisions, "cost")}
    names = np.array([project.name for project in projects], object)[owner]
    options = {
        "project": names,
        "weight": periods * price[owner],
        "periods": periods.astype(int),
    } | columns
    is_allowed = np.isfinite(columns["cost"])
    for name in sorted({*names} - {*names[is_allowed]}):
        raise InputError(
            f"the policy allows project {name} no release within the budget; raise it.",
            source=study._source,
        )
    return {name: column[is_allowed] for name, column in options.items()}
