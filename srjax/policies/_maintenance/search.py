"""Steer each scenario to its optimum: the shortcut, else bounds and then the grid. Host code."""

import functools

import numpy as np

from srjax._core import InputError
from srjax.execution.internal import is_traced, map_blocks
from srjax.models import Model
from srjax.models.internal import Parameters
from srjax.policies._maintenance import geometric
from srjax.policies._maintenance.bounds import narrow, starts_early
from srjax.policies._maintenance.free_testing import box_to_search, concluded, exhausted
from srjax.policies._maintenance.grid import SMALL, WIDE, WIDE_BOX, Cell, cheapest
from srjax.policies._maintenance.problem import HORIZON, Box, Problem, take
from srjax.policies._maintenance.traced import search_in_trace
from srjax.policies._periods import oversized
from srjax.policies._policy import Limits

_SCENARIOS_IN_MEMORY = 2**18
_LIGHT_BLOCK = 4096
_BOUNDS_BLOCK = 1024
_WORTH_A_COMPILE = 8192


def search(policy: Parameters, model: Model, limits: Limits, method: str) -> tuple[np.ndarray, ...]:
    """The release, the team's stay and the cost of every scenario's optimum."""
    problem, given = Problem.of(policy, model), Box(*limits[0], *limits[1])
    if is_traced(given):
        return search_in_trace(problem, given, method)
    is_held = bool(given.shortest.any() or (given.longest < problem.lifetime).any())
    found = np.empty((3, len(given.first)))
    for start in range(0, len(given.first), _SCENARIOS_IN_MEMORY):
        part = slice(start, start + _SCENARIOS_IN_MEMORY)
        some, box = take((problem, given), part)
        _check(some, box)
        found[:, part] = _optimum(some, box, method, is_held)
    return tuple(found)


def _check(problem: Problem, box: Box) -> None:
    if max(box.first.max(), problem.lifetime.max()) >= HORIZON / 2:
        raise oversized(box.first.max() + 1, problem.lifetime.max() + 1)
    with np.errstate(over="ignore"):
        dearest = np.maximum(problem.fix_cost_team, problem.fix_cost_after) + problem.fix_cost_test
        rates = np.maximum(problem.test_cost, problem.team_cost).max()
        sizes = (problem.model._total * dearest).max(), rates * HORIZON, problem.life.max()
    if max(sizes) > 1e306:
        raise InputError(
            "omega, a cost or environment is so large that the total overflows; "
            "use a larger unit of money."
        )


def _optimum(problem: Problem, box: Box, method: str, held: bool) -> np.ndarray:
    """Release (inf where unbounded), maintenance and cost, stacked."""
    if method == "grid" or held or not geometric.applies_to(problem.model):
        return _search(problem, box, method, held, early=False)
    rows = (problem, box.first, box.last)
    found = np.stack(map_blocks(geometric.shortcut, rows, block=_LIGHT_BLOCK))
    unproven = np.flatnonzero(~np.isfinite(found[2]) | (found[0] >= HORIZON))
    if len(unproven):
        found[:, unproven] = _search(*take((problem, box), unproven), method, held, early=False)
    return found


def _search(problem: Problem, given: Box, method: str, held: bool, early: bool) -> np.ndarray:
    found = np.empty((3, len(given.first)))
    if len(given.first) >= _WORTH_A_COMPILE and _shares_times(problem, given, given.first).all():
        method = "grid"  # bounds would cost more than they could save
    if method == "grid" and np.all(given.last < np.inf):
        box, is_early = given, map_blocks(starts_early, (problem, given), block=_LIGHT_BLOCK)
    else:
        box, is_early = _narrowed(problem, given, held, early)
    here: slice | np.ndarray = slice(None)
    if not early and is_early.any():
        found[:, is_early] = _search(*take((problem, given), is_early), method, held, early=True)
        if is_early.all():
            return found
        here = ~is_early
        problem, given, box = take((problem, given, box), here)

    box, is_endless = box_to_search(problem, given, box, method)
    if is_endless.any():
        last = box.last.copy()
        last[is_endless] = exhausted(*take((problem, box), is_endless))
        box = box._replace(last=last)

    if method == "grid":
        cell = cheapest(problem, box, WIDE, early)
    else:
        cell = _cheapest_in_narrow(problem, box, given.first, early)

    found[:, here] = concluded(problem, given, cell, early)
    return found


def _shares_times(problem: Problem, box: Box, earliest: np.ndarray) -> np.ndarray:
    """Which boxes fit one wide tile that starts at the first scenario's earliest release."""
    is_near = (earliest == earliest[0]) & (box.last < earliest + WIDE.rows) & (box.shortest == 0)
    return is_near & (box.longest < WIDE.columns) & (problem.life < WIDE.reach)


def _cheapest_in_narrow(problem: Problem, box: Box, earliest: np.ndarray, early: bool) -> Cell:
    """Boxes near a common earliest release share its times, which saves more than it adds."""
    is_near = _shares_times(problem, box, earliest)
    if is_near.sum() < _WORTH_A_COMPILE:
        return cheapest(problem, box, SMALL, early)
    # In order of their team lengths, the tiles of one batch end together.
    near = np.flatnonzero(is_near)[np.argsort(box.longest[is_near].astype(np.int16), kind="stable")]
    cells = np.empty((len(Cell._fields), len(earliest)))
    cells[:, near] = cheapest(*take((problem, box._replace(first=earliest)), near), WIDE, early)
    if not is_near.all():
        cells[:, ~is_near] = cheapest(*take((problem, box), ~is_near), SMALL, early)
    return Cell(*cells)


def _narrowed(problem: Problem, given: Box, held: bool, early: bool) -> tuple[Box, np.ndarray]:
    """Narrow every box once, and wide ones for as long as they shrink by a tenth."""
    shrink = functools.partial(narrow, early=early, held=held)
    start = given._replace(last=np.minimum(given.last, HORIZON))
    box, is_early = map_blocks(shrink, (problem, start), block=_BOUNDS_BLOCK)
    wide, before = np.arange(len(is_early)), start.last - start.first
    while True:
        span = box.last[wide] - box.first[wide]
        is_shrinking = (span > WIDE_BOX) & (span < 0.9 * before)
        wide, before = wide[is_shrinking], span[is_shrinking]
        if not len(wide):
            return box, is_early
        smaller, _ = map_blocks(shrink, take((problem, box), wide), block=_BOUNDS_BLOCK)
        for whole, values in zip(box, smaller, strict=True):
            whole[wide] = values
