"""Where testing is free the cost may fall for ever, which both searches must allow for."""

import numpy as np

from srjax._core import Value
from srjax.execution.internal import library_of
from srjax.policies._maintenance.grid import Cell
from srjax.policies._maintenance.problem import TIE, UNDERFLOW, Box, Problem


def box_to_search(problem: Problem, given: Box, narrow: Box, method: str) -> tuple[Box, Value]:
    """And whether its last release must still be cut back to `exhausted`."""
    # If testing and its fixes are both free the cost tends to its floor, and only a first
    # period that is already there can be a minimum.
    xp, is_endless = library_of(narrow), _is_endless(problem, given)
    is_free = is_endless & (problem.fix_cost_test == 0)
    first, last = (xp.where(is_free, given.first, end) for end in narrow[:2])
    if method == "grid":
        box = given._replace(last=xp.where(given.last == np.inf, last, given.last))
    else:
        box = narrow._replace(first=first, last=last)
    return box, is_endless & ~is_free


def exhausted(problem: Problem, box: Box) -> Value:
    """The last release at which the faults left could still show in the cost."""
    xp = library_of(box)
    end = xp.ceil(problem.model._with(omega=xp.ones_like(box.last)).time_to_remaining(1e-17))
    return xp.maximum(xp.minimum(end, box.last), box.first + 1)


def concluded(problem: Problem, given: Box, cell: Cell, early: Value) -> tuple[Value, Value, Value]:
    """The release, which is inf where the cost falls for ever, the stay and the full cost."""
    # With test_cost = 0 the cost tends to ω c₀. A cell that does not beat it is no minimum.
    xp, wages = library_of(cell), problem.team_cost * given.shortest
    at_infinity = problem.model._total * problem.fix_cost_test * early + wages
    noise = TIE * at_infinity + UNDERFLOW
    is_flat = (problem.test_cost == 0) & (abs(cell.cost - at_infinity) <= noise)
    is_falling = is_flat & (cell.release > given.first)
    is_falling |= _is_endless(problem, given) & (cell.cost > at_infinity + noise)
    return (
        xp.where(is_falling, given.last, cell.release),
        xp.where(is_falling & (problem.team_cost > 0), given.shortest, cell.maintenance),
        xp.maximum(cell.cost + problem.constant(early), 0.0),
    )


def _is_endless(problem: Problem, given: Box) -> Value:
    return (problem.test_cost == 0) & (given.last == np.inf)
