"""Where testing is free the cost may fall for ever, which both searches must allow for."""

import numpy as np

from srjax._core import Value
from srjax.execution.internal import library_of, where_needed
from srjax.policies._maintenance.problem import HORIZON, TIE, UNDERFLOW, Box, Cell, Problem


def last_release(problem: Problem, given: Box) -> Value:
    """The given one, unless testing is free and has no end."""
    # If testing and its fixes are both free the cost tends to its floor, and only a first
    # period that is already there can be a minimum.
    xp, is_endless = library_of(given), _is_endless(problem, given)
    is_free = is_endless & (problem.fix_cost_test == 0)
    last = xp.where(is_free, given.first, given.last)
    if not problem.model.finite:
        return last
    return where_needed(is_endless & ~is_free, _exhausted, (problem, given), last)


def _exhausted(rows: tuple[Problem, Box], _: Value) -> Value:
    """The last release at which the faults left could still show in the cost."""
    (problem, box), xp = rows, library_of(rows)
    end = xp.ceil(problem.model._with(omega=xp.ones_like(box.last)).time_to_remaining(1e-17))
    return xp.maximum(xp.minimum(end, HORIZON), box.first + 1)


def concluded(problem: Problem, given: Box, cell: Cell, early: bool) -> tuple[Value, Value, Value]:
    """The release, which is inf where the cost falls for ever, the stay and the full cost."""
    # With test_cost = 0 the cost tends to ω c₀. A cell that does not beat it is no minimum.
    xp, wages = library_of(cell), problem.team_cost * given.shortest
    at_infinity = problem.model._total * problem.fix_cost_test * early + wages
    noise = TIE * at_infinity + UNDERFLOW
    is_flat = (problem.test_cost == 0) & (abs(cell.cost - at_infinity) <= noise)
    is_falling = is_flat & (cell.release > given.first)
    is_falling |= _is_endless(problem, given) & (cell.cost > at_infinity + noise)
    is_falling &= cell.cost < np.inf
    return (
        xp.where(is_falling, given.last, cell.release),
        xp.where(is_falling & (problem.team_cost > 0), given.shortest, cell.maintenance),
        xp.maximum(cell.cost + problem.constant(early), 0.0),
    )


def _is_endless(problem: Problem, given: Box) -> Value:
    return (problem.test_cost == 0) & (given.last == np.inf)
