"""Steer each scenario to its optimum, on the host or inside a trace."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import InputError, Value
from srjax.execution.internal import (
    hot_kernel,
    inlined,
    is_small_job,
    is_traced,
    kernel,
    library_of,
    map_blocks,
    on_cpu,
    settled,
    where_needed,
)
from srjax.models import Model
from srjax.models.internal import Parameters
from srjax.policies._maintenance import geometric
from srjax.policies._maintenance.branching import (
    branch_and_bound,
    branch_and_bound_on_host,
    last_worth_trying,
)
from srjax.policies._maintenance.free_testing import concluded, last_release
from srjax.policies._maintenance.grid import Tiling, cells_of, whole_grid
from srjax.policies._maintenance.problem import HORIZON, MAX_CELLS, Box, Cell, Problem
from srjax.policies._periods import oversized
from srjax.policies._policy import Limits

# A power of two would put the rows of every table in the same few lines of the cache.
_BLOCK = 5200
# The stays that the geometric shortcut tries at first, and for the scenarios that it leaves.
_WINDOW, _WIDER = 8, (24, 128)

_Rows = tuple[Problem, Box]
_Found = tuple[Value, ...]


def search(policy: Parameters, model: Model, limits: Limits, method: str) -> _Found:
    """The release (inf where unbounded), the team's stay and the cost of each scenario's optimum.

    The host refuses a scenario that is too large to search, and a trace gives it no finite cost.
    """
    rows = problem, box = Problem.of(policy, model), Box(*limits[0], *limits[1])
    xp = library_of(box)
    if xp is not np:
        is_wanted = (xp.maximum(box.first, problem.lifetime) < HORIZON / 2) & _is_finite(problem)
        with inlined() if on_cpu() else contextlib.nullcontext():
            *decision, cost = _optimum(rows, is_wanted, method)
        return *decision, xp.where(is_wanted, cost, np.inf)
    _check(problem, box)
    found = _optimum(rows, np.ones(len(box.first), bool), method)
    if (is_refused := found[2] == np.inf).any():
        raise oversized(None, problem.lifetime[is_refused][0] + 1)
    return found


def _check(problem: Problem, box: Box) -> None:
    if max(box.first.max(), problem.lifetime.max()) >= HORIZON / 2:
        raise oversized(box.first.max() + 1, problem.lifetime.max() + 1)
    if not _is_finite(problem).all():
        raise InputError(
            "omega, a cost or environment is so large that the total overflows; "
            "use a larger unit of money."
        )


def _is_finite(problem: Problem) -> Value:
    """Whether no cost can overflow."""
    with np.errstate(over="ignore"):
        fixes, rates = problem.model._total * sum(problem[3:6]), sum(problem[1:3]) * HORIZON
        return fixes + rates + problem.environment * problem.lifetime < 1e306


def _optimum(rows: _Rows, is_wanted: Value, method: str) -> _Found:
    general = functools.partial(_late_or_early, search=functools.partial(_search, method=method))
    if method == "auto" and is_small_job() and not is_traced(rows):
        found = _late_or_early(rows, is_wanted, _search_on_host)
        return where_needed(found[2] == np.inf, general, rows, found)
    if method == "grid" or not geometric.applies_to(rows[0].model):
        return general(rows, is_wanted)
    found = _shortcut(rows, None, _WINDOW)
    # A few scenarios are nearly always left, and the general search is slow to start.
    for window in () if is_traced(found) else _WIDER:
        is_near = ~(found[2] < np.inf) & (rows[1].shortest < rows[1].longest)
        found = where_needed(is_near, functools.partial(_shortcut, window=window), rows, found)
    return where_needed(is_wanted & ~(found[2] < np.inf), general, rows, found)


def _shortcut(rows: _Rows, _: Any, window: int) -> _Found:
    work = functools.partial(geometric.shortcut, window=window)
    return map_blocks(work, rows, block=_BLOCK * _WINDOW // window)


def _late_or_early(rows: _Rows, is_wanted: Value, search: Callable[..., Any]) -> _Found:
    """Few scenarios are early, so the host compiles for them only once it meets one."""

    def of_early(rows: _Rows, is_wanted: Value) -> _Found:
        return search(rows, is_wanted, early=True)[0]

    found, is_early = search(rows, is_wanted, early=False)
    return where_needed(is_wanted & is_early, of_early, rows, found)


def _search_on_host(rows: _Rows, is_wanted: Value, early: bool) -> tuple[_Found, Value]:
    with np.errstate(all="ignore"):
        return _solved((*rows, last_release(*rows), is_wanted), early, branch_and_bound_on_host)


def _search(rows: _Rows, is_wanted: Value, method: str, early: bool) -> tuple[_Found, Value]:
    (problem, given), tiling = rows, None
    last = last_release(problem, given)
    if method == "grid":
        bound = functools.partial(_last_to_try, early=early)
        last = where_needed(
            is_wanted & (given.last == np.inf),
            lambda some, _: map_blocks(bound, some, block=_BLOCK // 8),
            (problem, given._replace(last=last)),
            last,
        )
        box = given._replace(last=last)
        if not is_traced(box) and cells_of(box)[worst := cells_of(box).argmax()] > MAX_CELLS:
            raise oversized(last[worst] - box.first[worst] + 1, box.longest[worst] + 1)
        tiling = Tiling.fitting(problem, box)
    solve = functools.partial(_solve, early=early, tiling=tiling)
    return map_blocks(solve, (problem, given, last, is_wanted), block=_BLOCK, skips_filling=True)


@hot_kernel
def _solve(rows: tuple[Problem, Box, Array, Array], *, early: bool, tiling: Tiling | None) -> Any:
    search = branch_and_bound if tiling is None else functools.partial(whole_grid, tiling=tiling)
    return _solved(rows, early, search)


def _solved(
    rows: tuple[Problem, Box, Array, Array], early: bool, search: Callable[..., Cell]
) -> Any:
    """The optima of the scenarios that are wanted and are as `early` says, and which are early."""
    problem, given, last, is_wanted = rows[0].without_idle_prices(), *rows[1:]
    is_early = is_wanted if early else settled(problem.is_early(given.first))
    cell = search(problem, given._replace(last=last), is_wanted & (is_early == early), early)
    return concluded(problem, given, cell, early), is_early


@kernel
def _last_to_try(rows: _Rows, *, early: bool) -> Array:
    problem, box = rows
    # An early scenario waits for its own turn, since the other form of F would bound it loosely.
    is_left = problem.is_early(box.first) & (not early)
    return jnp.where(is_left, box.first, last_worth_trying(problem, box, early))
