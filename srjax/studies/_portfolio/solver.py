"""Fit, choose and plan for one batch of a portfolio's projects."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import why_not_whole_periods
from srjax.inference import Fit, Ranking, laplace_trend
from srjax.inference.internal import (
    CONTINUOUS,
    bursty_counts,
    central,
    default_models,
    fit_all,
    rough_draws,
    rough_models,
)
from srjax.models import Model, family
from srjax.policies import Policy, optimize
from srjax.policies.internal import takes_discrete
from srjax.studies._plan.outlook import judge
from srjax.studies._portfolio.projects import Project
from srjax.studies._spec.study import SEARCH_KEYS
from srjax.studies._uncertainty.costs import Costs

DRAWS = 128
LEVEL = 0.9
_MOST_PROJECTS, _MOST_VALUES = 1024, 2**20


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
            model = ranking.fits[position].model._take(own)
            policy.check_model(model)
            for row, values in _planned(model, policy, search, own):
                rows[row] |= values
        for row, (at, fits) in enumerate(zip(best, _members(ranking), strict=True)):
            rows[row] |= fits if at >= 0 else {}
        is_first = (
            np.nan_to_num([fit.aic for fit in ranking], nan=np.inf).round(6).argmin(0) == best
        )
        found_share, totals, has_prices = self._add_ranges(projects, data, policy, search, rows)
        growth = laplace_trend(data).shows_growth
        for values, faults, *checks in zip(
            rows, data.faults.tolist(), growth, is_first, found_share, strict=True
        ):
            verdict = judge(faults, *checks)
            values |= {"faults": faults, "supported": verdict.supported}
            values["reason"] = values["reason"] or str(Note("all_of", reasons=verdict.reasons))
        return Solved(rows, totals, has_prices)

    def _fits(self, data: FaultData, policy: Policy[Any]) -> list[Fit]:
        names = default_models(data) if takes_discrete(policy) else CONTINUOUS
        return fit_all(data, [self.family] if self.family else list(map(family, names)), self.fixed)

    def _add_ranges(
        self,
        projects: list[Project],
        data: FaultData,
        policy: Policy[Any],
        search: dict[str, Any],
        rows: list[dict[str, Any]],
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Put each project's ranges in its row.

        It gives their median shares found, the totals, and whether every fault had a price.
        """
        randoms = [
            np.random.default_rng([self.seed, zlib.crc32(p.name.encode())]) for p in projects
        ]
        drawn = [
            rough_draws(p.data, DRAWS, random) for p, random in zip(projects, randoms, strict=True)
        ]
        left = np.array(
            [each.left(random) for each, random in zip(drawn, randoms, strict=True)], float
        )
        owner = np.repeat(np.arange(len(projects)), DRAWS)
        has_plan = np.array([row["status"] in ("optimal", "at_limit") for row in rows])
        decision = tuple(
            np.array([row.get(name, 0.0) for row in rows], float)[owner]
            for name in policy.decisions
        )
        costs = Costs(rough_models(drawn), policy._take(owner), decision, np.zeros(len(owner)))
        is_spent = (search["min_release"] >= data.end)[owner]
        if is_spent.any():
            costs = costs.knowing(data.end[owner] * is_spent, data.faults[owner] * is_spent)
        point = (math.inf,) * len(decision)
        ahead, has_prices = costs.ahead(point)
        parts = [(a.reshape(-1, DRAWS), b.reshape(-1, DRAWS)) for a, b in ahead]
        realised = costs.at([point]).reshape(-1, DRAWS)
        for row, random in enumerate(randoms):
            for count, price in parts:
                luck = bursty_counts(random, count[row], drawn[row].dispersion) - count[row]
                realised[row] += luck * price[row]
        ends = np.moveaxis(central(np.transpose([left, realised]), LEVEL)[::2], 0, -1).tolist()
        for values, is_planned, (faults, cost) in zip(rows, has_plan, ends, strict=True):
            values |= {"left_low": faults[0], "left_high": faults[1]}
            if is_planned:
                values |= {
                    "cost_low": cost[0],
                    "cost_high": cost[1],
                    "risk": cost[1] - values["cost"],
                }
        return (
            np.median([each.found_share for each in drawn], 1),
            np.array([left.sum(0), realised[has_plan].sum(0)]),
            has_prices,
        )


def _planned(
    model: Model, policy: Policy[Any], search: dict[str, Any], own: np.ndarray
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each project's optimum. A refusal is traced to its project by halving."""
    limits = {key: value if isinstance(value, str) else value[own] for key, value in search.items()}
    try:
        best = optimize(model, policy._take(own), **limits)
    except InputError as error:
        if len(own) == 1:
            yield own[0], {"status": "invalid", "reason": str(error)}
            return
        for half in np.array_split(np.arange(len(own)), 2):
            yield from _planned(model._take(half), policy, search, own[half])
        return
    columns = {name: column.tolist() for name, column in best._columns().items()}
    for at, (row, status) in enumerate(zip(own, best.status.tolist(), strict=True)):
        has_answer = not math.isnan(columns["cost"][at])
        values = {name: column[at] for name, column in columns.items() if has_answer}
        yield (
            row,
            values
            | {
                "status": status,
                "reason": "" if status == "optimal" else str(Note("status_meaning", status=status)),
            },
        )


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
