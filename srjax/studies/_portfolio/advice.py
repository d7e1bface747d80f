"""A recommendation for each project of one batch, with what the portfolio's totals need of it."""

import functools
import zlib
from typing import Any, NamedTuple

import numpy as np

from srjax._core import InputError, Note
from srjax.decisions.internal import (
    ACTIONS,
    DRAWN_BLOCK,
    DRAWS,
    LIMITS,
    Cases,
    Decision,
    Shared,
    cost_draws,
    dates_of,
    decided,
    risk_of,
)
from srjax.execution.internal import hot_kernel, library_of, map_in_bulk, named_status
from srjax.inference.internal import central
from srjax.policies.internal import INVALID, status_of
from srjax.studies._portfolio.batches import Batches, by_halves
from srjax.studies._portfolio.projects import Project

_SHUFFLES = 1024


class Advice(NamedTuple):
    """A row for each project, and for each draw the totals of the faults left and of the cost."""

    rows: list[dict[str, Any]]
    totals: np.ndarray
    notes: list[Note]


class _Ranges(NamedTuple):
    """A row for each project. Its `draws` are those of the faults left and of the cost."""

    is_firm: np.ndarray
    cost: np.ndarray
    left: np.ndarray
    found_share: np.ndarray
    by_review: np.ndarray
    draws: np.ndarray
    has_prices: np.ndarray


def advise(batches: Batches, index: int) -> Advice:
    """Return what `recommend` gives for each project of one batch."""
    projects = batches.groups[index]
    rows = [
        {"project": each.name, "faults": int(each.data.faults), "tested": float(each.data.end)}
        for each in projects
    ]
    totals, notes = np.zeros((2, DRAWS)), list[Note]()
    parts = by_halves(
        lambda some: _advice(batches, [projects[at] for at in some]), np.arange(len(rows))
    )
    for places, found in parts:
        if isinstance(found, InputError):
            found = Advice([{"reason": str(found)}], 0 * totals, [])
        for place, columns in zip(places.tolist(), found.rows, strict=True):
            rows[place] |= columns
        totals, notes = totals + found.totals, notes + found.notes
    return Advice(rows, totals, notes)


def _advice(batches: Batches, projects: list[Project]) -> Advice:
    question = batches.question(projects)
    scenarios, policy = question.answerable(), question.policy
    found = decided(scenarios)
    ranges = scenarios.map(_ranges, found, _orders(projects, batches.seed), with_draws=True)
    decision, (low, _, high) = found.by_name(policy, scenarios.shared.is_off_grid), ranges.cost.T
    is_held = (found.limit == LIMITS.index("min_release")) & [each.is_held for each in projects]
    table = {f"recommended_{name}": column for name, column in decision.items()} | {
        "recommended_cost": found.cost,
        "recommended_status": status_of(found.code),
        "action": named_status(found.action, ACTIONS),
        "limit": named_status(np.where(is_held, LIMITS.index("criteria"), found.limit), LIMITS),
        "review": found.review,
        "firm": ranges.is_firm,
        "shows_growth": found.shows_growth,
        "cost_low": low,
        "cost_high": high,
        "risk": high - found.cost,
        "_by_review": ranges.by_review,
    }
    always = {"left_low": ranges.left[:, 0], "left_high": ranges.left[:, 2]}
    rows = _rows(always | {"_found_share": ranges.found_share})
    for project, row, own, code in zip(projects, rows, _rows(table), found.code, strict=True):
        if code != INVALID:
            row |= own
            if project.data.calendar is not None and "release" in decision:
                first = {"release": row["recommended_release"]}
                row["release_date"] = dates_of(
                    project.data, policy._map(lambda values: np.ravel(values)[0]), first
                )["release"]
    notes = [] if ranges.has_prices.all() else [Note("faults_have_no_price")]
    if projects[0].data._is_version:
        notes += [
            Note("reading", source=projects[0].name, text=n) for n in scenarios.forecasts.notes
        ]
    return Advice(rows, ranges.draws.sum(0), notes)


def _rows(table: dict[str, Any]) -> list[dict[str, Any]]:
    columns = (np.asarray(column).tolist() for column in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def _orders(projects: list[Project], seed: int) -> np.ndarray:
    """Projects share their random numbers, so each is shuffled to make the totals independent."""
    codes = np.array([zlib.crc32(each.name.encode()) for each in projects])
    first, second = _shuffles(seed)
    return np.take_along_axis(first[codes % _SHUFFLES], second[codes // _SHUFFLES % _SHUFFLES], 1)


@functools.lru_cache(4)
def _shuffles(seed: int) -> np.ndarray:
    places = np.broadcast_to(np.arange(DRAWS, dtype=np.int16), (2, _SHUFFLES, DRAWS))
    return np.random.default_rng(seed).permuted(places, axis=-1)


def _ranges(cases: Cases, shared: Shared, decision: Decision, orders: np.ndarray) -> _Ranges:
    xp, line = library_of(cases), cases.timeline
    rows = cases, decision.values
    ahead, left, costs, has_prices = map_in_bulk(_draws, rows, shared, block=DRAWN_BLOCK)
    counted = xp.where((decision.code != INVALID)[:, None], costs, 0.0)
    return _Ranges(
        risk_of(cases, shared, decision).is_firm,
        central(costs.T, shared.level).T,
        central(left.T, shared.level).T,
        line.faults / (line.faults + central(ahead.T, shared.level)[1]),
        line.faults_until(line.review, cases.mean),
        xp.take_along_axis(xp.stack([left, counted], 1), orders[:, None], 2),
        has_prices,
    )


@hot_kernel
def _draws(rows: tuple[Cases, np.ndarray], shared: Shared) -> tuple[np.ndarray, ...]:
    cases, values = rows
    draws = cases.mixed(shared)
    ahead = draws.of_draws(draws.curves.left_at(cases.timeline.today_on_curve[:, None]))
    ahead = library_of(ahead).maximum(ahead, 0.0)
    left = shared.noise.at(np.arange(DRAWS)).counts(ahead, draws.dispersion)
    return ahead, left, *cost_draws(cases, shared, values, draws)
