"""Fit, choose and plan for one batch of a portfolio's projects."""

import functools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srjax._errors import InputError
from srjax.data import FaultData
from srjax.inference._ensemble import Posterior, bursty_counts, central, first_cells, spline_heights
from srjax.inference._fit import Fit, fit_all, why_not_whole_periods
from srjax.inference._rank import CONTINUOUS, Ranking, default_models
from srjax.inference._trend import laplace_trend
from srjax.models import Model, family
from srjax.models._spline import spline_through
from srjax.policies import Policy, optimize
from srjax.policies._base import POLICIES, STATUSES
from srjax.studies._decide import Costs
from srjax.studies._outlook import judge
from srjax.studies._projects import Project
from srjax.studies._study import Study

DRAWS = 128
LEVEL = 0.9
_BINS = 12
_MOST_PROJECTS, _MOST_VALUES = 1024, 2**20
_SEARCH_KEYS = ("min_release", "max_release", "method")


class Solved(NamedTuple):
    """A row per project, and for each draw the totals of the faults left and of the cost."""

    rows: list[dict[str, Any]]
    totals: np.ndarray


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


def problem(study: Study, projects: list[Project]) -> tuple[Policy, dict[str, Any]]:
    """The policy and the search limits, with an entry per project; all must have the same keys."""
    values = {
        key: first if isinstance(first, str) else np.array([p.values[key] for p in projects], float)
        for key, first in projects[0].values.items()
    }
    search = {key: values.pop(key) for key in _SEARCH_KEYS if key in values}
    tested = np.array([project.data.end for project in projects])
    return POLICIES[study.kind](**values)._after(tested), search


@dataclass(frozen=True)
class Solver:
    """Call it with a batch's number. It holds all that a worker on another machine needs."""

    study: Study
    batches: list[list[Project]]

    def __call__(self, index: int) -> Solved:
        projects = self.batches[index]
        data = FaultData.stack([project.data for project in projects])
        ranking = Ranking(data, tuple(self._fits(data)), "aic")
        best, (policy, search) = ranking.best_index, problem(self.study, projects)
        rows: list[dict[str, Any]] = [
            {
                "project": project.name,
                "status": "no_estimate",
                "reason": "no model gives a finite total of faults",
            }
            for project in projects
        ]
        for position in np.unique(best[best >= 0]):
            own = np.flatnonzero(best == position)
            model = ranking.fits[position].model._take(own)
            policy._check_model(model)
            for row, values in _planned(model, policy, search, own):
                rows[row] |= values
        for row, (at, fits) in enumerate(zip(best, _members(ranking), strict=True)):
            rows[row] |= fits if at >= 0 else {}
        is_first = (
            np.nan_to_num([fit.aic for fit in ranking], nan=np.inf).round(6).argmin(0) == best
        )
        found_share, totals = self._add_ranges(projects, data, policy, search, rows)
        growth = laplace_trend(data).shows_growth
        for values, faults, *checks in zip(
            rows, data.faults.tolist(), growth, is_first, found_share, strict=True
        ):
            verdict = judge(faults, *checks)
            values |= {"faults": faults, "supported": verdict.supported}
            values["reason"] = values["reason"] or "; ".join(verdict.reasons)
        return Solved(rows, totals)

    def _fits(self, data: FaultData) -> list[Fit]:
        names = default_models(data) if POLICIES[self.study.kind]._whole else CONTINUOUS
        names = names if self.study.family == "auto" else (self.study.family,)
        return fit_all(data, [family(name) for name in names], self.study._model_values)

    def _add_ranges(
        self,
        projects: list[Project],
        data: FaultData,
        policy: Policy,
        search: dict[str, Any],
        rows: list[dict[str, Any]],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Put each project's ranges in its row. Gives its median share found, and the totals."""
        randoms = [
            np.random.default_rng([self.study.seed, zlib.crc32(p.name.encode())]) for p in projects
        ]
        drawn = [
            _draw(project.data, random) for project, random in zip(projects, randoms, strict=True)
        ]
        cells, omega, found, dispersion, left = np.moveaxis(np.array(drawn), 1, 0)
        owner = np.repeat(np.arange(len(projects)), DRAWS)
        has_plan = np.array([row["status"] in ("optimal", "at_limit") for row in rows])
        decision = tuple(
            np.array([row.get(name, 0.0) for row in rows], float)[owner]
            for name in policy.decisions
        )
        model = spline_through(
            omega.ravel(), data.end[owner], _heights()[cells.astype(int).ravel()]
        )
        costs = Costs(model, policy._take(owner), decision, np.zeros(len(owner)))
        is_spent = (search["min_release"] >= data.end)[owner]
        if is_spent.any():
            costs = costs.knowing(data.end[owner] * is_spent, data.faults[owner] * is_spent)
        point = (math.inf,) * len(decision)
        parts = [(a.reshape(-1, DRAWS), b.reshape(-1, DRAWS)) for a, b in costs.ahead(point)]
        realised = costs.at([point]).reshape(-1, DRAWS)
        for row, random in enumerate(randoms):
            for count, price in parts:
                luck = bursty_counts(random, count[row], dispersion[row]) - count[row]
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
        return np.median(found, 1), np.array([left.sum(0), realised[has_plan].sum(0)])


def _planned(
    model: Model, policy: Policy, search: dict[str, Any], own: np.ndarray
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
            values | {"status": status, "reason": "" if status == "optimal" else STATUSES[status]},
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


def _draw(data: FaultData, random: np.random.Generator) -> list[np.ndarray]:
    """One project's draws: the cell, ω, the share found, φ and the faults left."""
    is_new = np.diff(data.ends, prepend=0.0) > 0
    bins = min(_BINS, int(is_new.sum()))
    ends = np.arange(1, bins + 1) / bins
    # Even bins let every project share a table; a period that straddles two is shared out.
    times = np.append(0.0, data.ends)
    counted, exact = (np.append(0.0, part.cumsum()) for part in (data.counts, data.exact))
    seen = np.interp(ends * data.end, times, counted)
    seen += exact[np.searchsorted(times, ends * data.end, "right") - 1]
    posterior = Posterior(ends, np.diff(seen, prepend=0.0), rough=True)
    drawn = posterior.sample(DRAWS, random)
    found = posterior.cells.take(drawn.cell).found
    omega = drawn.expected / found
    left = bursty_counts(random, omega * (1 - found), drawn.dispersion)
    return [drawn.cell, omega, found, drawn.dispersion, left]


@functools.cache
def _heights() -> np.ndarray:
    return spline_heights(first_cells((1.0,))[0])
