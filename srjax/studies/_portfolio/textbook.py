"""The textbook answer for each project of one batch: its best fit, and the optimum under that."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError, Note
from srjax.execution.internal import small_job
from srjax.inference import Ranking, laplace_trend
from srjax.inference.internal import CONTINUOUS, default_models, fit_all, on_the_test_clock
from srjax.models import Model, family
from srjax.policies import Policy, optimize
from srjax.policies.internal import takes_discrete
from srjax.studies._plan.outlook import doubts_of, verdict_on
from srjax.studies._portfolio.batches import Batches, by_halves


def textbook_rows(batches: Batches, index: int) -> list[dict[str, Any]]:
    """Return a row for each project, in which `_facts` hold what its verdict needs of the fits."""
    projects = batches.groups[index]
    data, policy, search = batches.problem(projects)
    blank = {"status": "no_estimate", "reason": str(Note("no_model_with_total"))}
    rows: list[dict[str, Any]] = [{"project": project.name} | blank for project in projects]
    if not data.faults.all():
        return [row | {"_facts": (0, False, False)} for row in rows]
    has_release = data.released is not None
    data = replace(on_the_test_clock(data, policy.params.get("environment", 1.0)), calendar=None)
    names = default_models(data) if takes_discrete(policy) else CONTINUOUS
    families = [batches.family] if batches.family else list(map(family, names))
    ranking = Ranking(data, tuple(fit_all(data, families, batches.fixed)), "aic")
    best = ranking.best_index
    for position in np.unique(best[best >= 0]):
        policy.check_model(model := ranking.fits[position].model)
        solve = functools.partial(_optima, model, policy, search, has_release)
        for some, found in by_halves(solve, np.flatnonzero(best == position)):
            if isinstance(found, InputError):
                found = [{"status": "invalid", "reason": str(found)}]
            for row, columns in zip(some.tolist(), found, strict=True):
                rows[row] |= columns
    is_first = np.nan_to_num([fit.aic for fit in ranking], nan=np.inf).round(6).argmin(0) == best
    facts = (each.tolist() for each in (data.faults, laplace_trend(data).shows_growth, is_first))
    for own, at, fits, *known in zip(rows, best, _members(ranking), *facts, strict=True):
        own |= (fits if at >= 0 else {}) | {"_facts": known}
    return rows


def with_verdict(advice: dict[str, Any], textbook: dict[str, Any]) -> dict[str, Any]:
    """Return one project's whole row. Why it has no advice comes before any other reason."""
    faults, shows_growth, is_finite = textbook["_facts"]
    doubts = doubts_of(faults, shows_growth, is_finite, advice.get("_found_share", math.nan))
    reason = advice.get("reason") or textbook["reason"] or _reason(doubts)
    return advice | textbook | {"supported": not doubts, "reason": reason}


@functools.cache
def _reason(doubts: tuple[str, ...]) -> str:
    return str(Note("all_of", reasons=verdict_on(doubts).reasons))


def _optima(
    model: Model, policy: Policy[Any], search: dict[str, Any], has_release: bool, rows: np.ndarray
) -> list[dict[str, Any]]:
    limits = {key: v if isinstance(v, str) else v[rows] for key, v in search.items()}
    # Each family would take longer to compile for than all its projects take to solve.
    with small_job(True):
        best = optimize(model._take(rows), policy._take(rows), **limits)
    best = best._without_limit() if has_release else best
    columns = {name: column.tolist() for name, column in best._columns().items()}
    return [
        {
            name: column[at]
            for name, column in columns.items()
            if not math.isnan(columns["cost"][at])
        }
        | {
            "status": status,
            "reason": "" if status == "optimal" else str(Note("status_meaning", status=status)),
        }
        for at, status in enumerate(best.status.tolist())
    ]


def _members(ranking: Ranking) -> Iterator[dict[str, Any]]:
    """Yield the columns of each project's best fit."""
    params = [{key: values.tolist() for key, values in fit.model.params.items()} for fit in ranking]
    found = [(fit.name, fit._solution.log_found.tolist()) for fit in ranking]
    for row, at in enumerate(ranking.best_index.tolist()):
        own, (name, log_found) = {key: v[row] for key, v in params[at].items()}, found[at]
        omega = own.get("omega", math.inf)
        remaining = omega * -math.expm1(min(log_found[row], 0.0))
        yield {"model": name, "params": own, "omega": omega, "remaining": remaining}
