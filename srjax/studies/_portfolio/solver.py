"""Fit, choose and plan for one batch of a portfolio's projects."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import why_not_whole_periods
from srjax.execution.internal import in_groups, parallel_map, small_job
from srjax.inference import Fit, Ranking, laplace_trend
from srjax.inference.internal import CONTINUOUS, default_models, fit_all
from srjax.models import Model, family
from srjax.policies import Policy, optimize
from srjax.policies.internal import takes_discrete
from srjax.studies._advice.prospects import COST_DRAWS
from srjax.studies._advice.recommend import AT_ONCE, FEW_PROJECTS
from srjax.studies._plan.outlook import judge
from srjax.studies._portfolio.advice import Advised, Basis, advised
from srjax.studies._portfolio.projects import Project
from srjax.studies._spec.study import SEARCH_KEYS

_Found = TypeVar("_Found")

_MOST_PROJECTS, _MOST_VALUES = 1024, 2**20


class Solved(NamedTuple):
    """A row per project, and for each draw the totals of the faults left and of the cost."""

    rows: list[dict[str, Any]]
    totals: np.ndarray
    has_prices: bool
    bases: dict[str, Basis]


def batches(projects: list[Project]) -> list[list[Project]]:
    """Projects of one form and of similar length together, so that little is padding."""
    forms: dict[Any, list[Project]] = {}
    for project in sorted(projects, key=lambda each: len(each.data.ends)):
        form = why_not_whole_periods(project.data) is None, frozenset(project.values)
        forms.setdefault(form, []).append(project)
    found: list[list[Project]] = []
    for alike in forms.values():
        found.append([])
        for project in alike:
            size = len(found[-1]) + 1
            if found[-1] and (
                size > _MOST_PROJECTS or size * len(project.data.ends) > _MOST_VALUES
            ):
                found.append([])
            found[-1].append(project)
    return found


def problem(kind: type[Policy[Any]], projects: list[Project]) -> tuple[Policy[Any], dict[str, Any]]:
    """The policy and the search limits, with an entry per project; all must have the same keys."""
    numeric = {*kind.domains, "min_release", "max_release"}
    values = {
        key: np.array([p.values[key] for p in projects], float) if key in numeric else first
        for key, first in projects[0].values.items()
    }
    search = {key: values.pop(key) for key in SEARCH_KEYS if key in values}
    tested = np.array([project.data.end for project in projects])
    # A parameter left at its default is one number, so it is repeated too.
    return kind(**values).after_testing(tested)._take(np.arange(len(projects))), search


@dataclass(frozen=True)
class Solver:
    """Call it with a batch's number. It holds all that a worker on another machine needs."""

    kind: type[Policy[Any]]
    family: type[Model] | None
    fixed: dict[str, float]
    seed: int
    batches: list[list[Project]]

    def __call__(self, index: int) -> Solved:
        projects = self.batches[index]
        data = FaultData.stack([project.data for project in projects])
        policy, search = problem(self.kind, projects)
        ranking = Ranking(data, tuple(self._fits(data, policy)), "aic")
        best = ranking.best_index
        rows: list[dict[str, Any]] = [
            {
                "project": project.name,
                "status": "no_estimate",
                "reason": str(Note("no_model_with_total")),
            }
            for project in projects
        ]
        for position in np.unique(best[best >= 0]):
            own = np.flatnonzero(best == position)
            policy.check_model(ranking.fits[position].model)
            solve = functools.partial(_optima, ranking.fits[position].model, policy, search)
            for row, found in _by_halves(solve, own):
                if isinstance(found, InputError):
                    found = {"status": "invalid", "reason": str(found)}
                rows[row] |= found
        for row, (at, fits) in enumerate(zip(best, _members(ranking), strict=True)):
            rows[row] |= fits if at >= 0 else {}
        is_first = (
            np.nan_to_num([fit.aic for fit in ranking], nan=np.inf).round(6).argmin(0) == best
        )
        advice = self._advice(projects, data, ranking, policy, search)
        growth = laplace_trend(data).shows_growth
        totals, bases, has_prices = np.zeros((2, COST_DRAWS)), {}, True
        for row, (values, faults) in enumerate(zip(rows, data.faults.tolist(), strict=True)):
            mine, found_share = advice[row], math.nan
            if isinstance(mine, InputError):
                values["reason"] = str(mine)
            else:
                values |= mine.columns
                totals, has_prices = totals + mine.draws, has_prices and mine.has_prices
                bases[values["project"]], found_share = mine.basis, mine.found_share
            verdict = judge(faults, growth[row], is_first[row], found_share)
            values |= {"faults": faults, "supported": verdict.supported}
            values["reason"] = values["reason"] or str(Note("all_of", reasons=verdict.reasons))
        return Solved(rows, totals, has_prices, bases)

    def _fits(self, data: FaultData, policy: Policy[Any]) -> list[Fit]:
        names = default_models(data) if takes_discrete(policy) else CONTINUOUS
        return fit_all(data, [self.family] if self.family else list(map(family, names)), self.fixed)

    def _advice(
        self,
        projects: list[Project],
        data: FaultData,
        ranking: Ranking,
        policy: Policy[Any],
        search: dict[str, Any],
    ) -> dict[int, Advised | InputError]:
        names, fitted = [each.name for each in projects], ranking[0] if self.family else None
        work = functools.partial(advised, names, data, fitted, policy, search, self.seed)
        chunks = in_groups(np.arange(len(names)), AT_ONCE)
        with small_job(len(projects) <= FEW_PROJECTS):
            parts = parallel_map(lambda rows: list(_by_halves(work, rows)), chunks)
        return {row: found for part in parts for row, found in part}


def _by_halves(
    work: Callable[[np.ndarray], list[_Found]], rows: np.ndarray
) -> Iterator[tuple[int, _Found | InputError]]:
    """Each row with its result. A refusal is traced to its row by halving."""
    try:
        yield from zip(rows.tolist(), work(rows), strict=True)
    except InputError as error:
        if len(rows) == 1:
            yield int(rows[0]), error
        else:
            for half in np.array_split(rows, 2):
                yield from _by_halves(work, half)


def _optima(
    model: Model, policy: Policy[Any], search: dict[str, Any], rows: np.ndarray
) -> list[dict[str, Any]]:
    """The columns of some projects' textbook answers."""
    limits = {key: v if isinstance(v, str) else v[rows] for key, v in search.items()}
    best = optimize(model._take(rows), policy._take(rows), **limits)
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
    """For each project, its best fit's columns."""
    params = [{key: values.tolist() for key, values in fit.model.params.items()} for fit in ranking]
    for row, at in enumerate(ranking.best_index.tolist()):
        own = {key: values[row] for key, values in params[at].items()}
        omega = own.get("omega", math.inf)
        remaining = omega * -math.expm1(min(ranking[at]._solution.log_found[row], 0.0))
        yield {
            "model": ranking[at].name,
            "params": own,
            "omega": omega,
            "remaining": remaining,
        }
