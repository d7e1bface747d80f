"""Fit, choose and plan for one batch of a portfolio's projects."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import why_not_whole_periods
from srjax.decisions.internal import DRAWS, Forecaster, NamedModel, Question
from srjax.execution.internal import concatenate, device_count, is_accelerated, lanes, small_job
from srjax.inference import Fit, Prior, Ranking, laplace_trend
from srjax.inference.internal import CONTINUOUS, default_models, fit_all
from srjax.models import Model, family
from srjax.policies import Policy, optimize
from srjax.policies.internal import takes_discrete
from srjax.studies._plan.outlook import doubts_of, verdict_on
from srjax.studies._portfolio.advice import LEVEL, Advised, advised
from srjax.studies._portfolio.projects import Project
from srjax.studies._spec.study import SEARCH_KEYS

_Found = TypeVar("_Found")

_MOST_PROJECTS, _MOST_VALUES = 1024, 2**20
_ACCELERATOR_GROWTH = 8


class Solved(NamedTuple):
    """A row per project, and for each draw the totals of the faults left and of the cost."""

    rows: list[dict[str, Any]]
    totals: np.ndarray
    has_prices: bool


def batches(projects: list[Project]) -> list[list[Project]]:
    """Projects of one form and of similar length together, so that little is padding."""
    forms: dict[Any, list[Project]] = {}
    for project in sorted(projects, key=lambda each: len(each.data.ends)):
        form = why_not_whole_periods(project.data) is None, frozenset(project.values)
        forms.setdefault(form, []).append(project)
    # Accelerators want many projects at once, but the host must have the next batch to prepare.
    growth = _ACCELERATOR_GROWTH * device_count() if is_accelerated() else 1
    most = min(max(len(projects) / lanes(), _MOST_PROJECTS), _MOST_PROJECTS * growth)
    found: list[list[Project]] = []
    for alike in forms.values():
        found.append([])
        even = math.ceil(len(alike) / math.ceil(len(alike) / most))
        for project in alike:
            size = len(found[-1]) + 1
            if found[-1] and (size > even or size * len(project.data.ends) > _MOST_VALUES * growth):
                found.append([])
            found[-1].append(project)
    return found


def _stacked(projects: list[Project]) -> FaultData:
    """Accelerators compile for each length of batch, so there it is filled to a power of two."""
    data = FaultData.stack([project.data for project in projects])
    length = data.ends.shape[1]
    if not is_accelerated():
        return data
    more = (0, 0), (0, 2 ** math.ceil(math.log2(length)) - length)
    counts, exact = (np.pad(each, more) for each in (data.counts, data.exact))
    return replace(data, ends=np.pad(data.ends, more, "edge"), counts=counts, exact=exact)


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
    prior: Prior
    seed: int
    batches: list[list[Project]]

    def __call__(self, index: int) -> Solved:
        projects = self.batches[index]
        data = _stacked(projects)
        policy, search = problem(self.kind, projects)
        ranking = Ranking(data, tuple(self._fits(data, policy)), "aic")
        best = ranking.best_index
        blank = {"status": "no_estimate", "reason": str(Note("no_model_with_total"))}
        rows: list[dict[str, Any]] = [{"project": project.name} | blank for project in projects]
        for position in np.unique(best[best >= 0]):
            own = np.flatnonzero(best == position)
            policy.check_model(ranking.fits[position].model)
            solve = functools.partial(_optima, ranking.fits[position].model, policy, search)
            for some, found in _by_halves(solve, own):
                if isinstance(found, InputError):
                    found = [{"status": "invalid", "reason": str(found)}]
                for row, columns in zip(some.tolist(), found, strict=True):
                    rows[row] |= columns
        for row, (at, fits) in enumerate(zip(best, _members(ranking), strict=True)):
            rows[row] |= fits if at >= 0 else {}
        is_first = (
            np.nan_to_num([fit.aic for fit in ranking], nan=np.inf).round(6).argmin(0) == best
        )
        advice, places, refusals = self._advice(projects, data, policy, search)
        for row, error in refusals.items():
            rows[row]["reason"] = str(error)
        totals, found_share = np.zeros((2, DRAWS)), np.full(len(rows), np.nan)
        if advice is not None:
            totals, found_share[places] = advice.draws.sum(0), advice.found_share
            added = advice.columns(policy)
            for row, columns in zip(places.tolist(), added, strict=True):
                rows[row] |= columns
        facts = data.faults, laplace_trend(data).shows_growth, is_first, found_share
        for values, faults, *others in zip(rows, *(each.tolist() for each in facts), strict=True):
            doubts = doubts_of(faults, *others)
            values |= {"faults": faults, "supported": not doubts}
            values["reason"] = values["reason"] or _reason(doubts)
        return Solved(rows, totals, advice is None or bool(advice.has_prices.all()))

    def _fits(self, data: FaultData, policy: Policy[Any]) -> list[Fit]:
        names = default_models(data) if takes_discrete(policy) else CONTINUOUS
        return fit_all(data, [self.family] if self.family else list(map(family, names)), self.fixed)

    def question(self, data: FaultData, policy: Policy[Any], search: dict[str, Any]) -> Question:
        """Return what is asked of `recommend` for some projects."""
        limits = search["min_release"], search.get("max_release", math.inf)
        named = NamedModel(self.family, policy, {"fixed": self.fixed}) if self.family else None
        return Question(data, policy, limits, Forecaster(self.prior, named), LEVEL, self.seed)

    def _advice(
        self, projects: list[Project], data: FaultData, policy: Policy[Any], search: dict[str, Any]
    ) -> tuple[Advised | None, np.ndarray, dict[int, InputError]]:
        """The advice that there is, the rows that it is for, and why the others have none."""
        names, rows = [each.name for each in projects], np.arange(len(projects))

        def of_rows(some: np.ndarray) -> Advised:
            limits = {key: v if isinstance(v, str) else v[some] for key, v in search.items()}
            scenarios = self.question(data[some], policy._take(some), limits).answerable()
            return advised(scenarios, [names[row] for row in some], self.seed)

        parts = list(_by_halves(of_rows, rows))
        refusals = {int(at[0]): found for at, found in parts if isinstance(found, InputError)}
        solved = [(at, found) for at, found in parts if isinstance(found, Advised) and len(at)]
        if not solved:
            return None, rows[:0], refusals
        places, advice = concatenate(solved)
        return advice, places, refusals


@functools.cache
def _reason(doubts: tuple[str, ...]) -> str:
    return str(Note("all_of", reasons=verdict_on(doubts).reasons))


def _by_halves(
    work: Callable[[np.ndarray], _Found], rows: np.ndarray
) -> Iterator[tuple[np.ndarray, _Found | InputError]]:
    """Runs of rows, each with its result. A refusal is traced to its one row by halving."""
    try:
        yield rows, work(rows)
    except InputError as error:
        if len(rows) == 1:
            yield rows, error
        else:
            for half in np.array_split(rows, 2):
                yield from _by_halves(work, half)


def _optima(
    model: Model, policy: Policy[Any], search: dict[str, Any], rows: np.ndarray
) -> list[dict[str, Any]]:
    """The columns of some projects' textbook answers."""
    limits = {key: v if isinstance(v, str) else v[rows] for key, v in search.items()}
    # Each family would take longer to compile for than all its projects take to solve.
    with small_job(True):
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
