"""Share a budget of further testing among a portfolio's projects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, number, phrase
from srjax.models import family
from srjax.policies import optimize
from srjax.policies.internal import least_allowed, whole_periods
from srjax.studies._portfolio.allocation import allocate
from srjax.studies._portfolio.projects import Project
from srjax.studies._portfolio.solver import problem
from srjax.studies._spec.study import Study

_MAX_OPTIONS = 20_000_000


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
    batches: list[list[Project]],
    rows: dict[str, dict[str, Any]],
    unit: str,
    budget: float,
) -> Allocation | None:
    """Put each planned project's share in its row."""
    groups: dict[Any, list[Project]] = {}
    for project in (project for batch in batches for project in batch):
        if "cost" in rows[project.name]:
            groups.setdefault((rows[project.name]["model"], frozenset(project.values)), []).append(
                project
            )
    if not groups:
        return None
    parts = [_options(study, projects, rows, unit, budget + 1) for projects in groups.values()]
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
    study: Study, projects: list[Project], rows: dict[str, dict[str, Any]], unit: str, most: float
) -> dict[str, np.ndarray]:
    """The best plan with each whole number of further periods, up to the project's own optimum."""
    (policy, search), own = (
        problem(study._policy_class, projects),
        [rows[project.name] for project in projects],
    )
    model = family(own[0]["model"])._unchecked(
        **{key: np.array([row["params"][key] for row in own]) for key in own[0]["params"]}
    )
    now = whole_periods(search["min_release"], np.inf)[0] if policy.whole else search["min_release"]
    ideal = np.array([row["release"] for row in own], float)
    price = policy.params["test_cost"] if unit == "cost" else np.ones(len(own))
    earliest, least = policy._limits(now, np.inf)[0][0], least_allowed(policy, model)
    fewest = np.ceil(np.maximum(np.maximum(earliest, now if least is None else least) - now, 0.0))
    longest = np.minimum(np.ceil(ideal - now), np.floor(most / np.maximum(price, 1e-300)))
    sizes = np.maximum(longest - fewest, 0) + 1
    if sizes.sum() > _MAX_OPTIONS:
        raise InputError(
            "the budget makes too many choices; use a longer `period`.", source=study._source
        )
    owner = np.repeat(np.arange(len(own)), sizes.astype(int))
    periods = np.arange(len(owner)) - (sizes.cumsum() - sizes - fewest)[owner]
    release = np.minimum(now[owner] + periods, ideal[owner])
    model, policy = model._take(owner), policy._take(owner)
    columns = optimize(model, policy, min_release=release, max_release=release)._columns()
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
