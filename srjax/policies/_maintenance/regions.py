"""What branch and bound does with a region: narrow it, halve it if that stalls, or search it.

The arrays are NumPy's or JAX's, with a region on each place of their last axis.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import library_of, settled
from srjax.policies._maintenance.bounds import Region, levels_at, narrowed, stay_for
from srjax.policies._maintenance.problem import MAX_CELLS, Box, Cell, Problem, least_of, tie_limit
from srjax.policies._periods import usage

# A region is searched cell by cell once it has at most this many releases and handovers.
_SIDE = 24
# Narrowing has stalled if it leaves more than this share of a region's two spans.
_STALLED = 0.85


class Branched(NamedTuple):
    """A narrowed `region` is gone, or is small, or goes on as one or both of its two `halves`."""

    region: Region
    is_small: Array
    halves: Region
    goes_on: Array
    is_oversized: Array
    known: Array


def branched(
    problem: Problem, box: Box, given: Region, known: Array, is_real: Value, early: bool
) -> Branched:
    """`known` is a cost that each region's scenario is sure to reach."""
    region, known = narrowed(problem, box, given, known, early)
    region = settled(region)
    xp, (releases, handovers) = library_of(known), region.spans
    is_left = is_real & (releases >= 0) & (handovers >= 0)
    is_small = (releases < _SIDE) & (handovers < _SIDE)
    is_wide = is_left & ~is_small
    is_halved = is_wide & (releases + handovers > _STALLED * sum(given.spans))
    cells = releases * xp.minimum(handovers, box.longest - box.shortest + 1)
    return Branched(
        region,
        is_left & is_small,
        jax.tree.map(_interleaved, *_halves(region, is_halved)),
        _interleaved(is_wide, is_halved),
        is_halved & (cells > MAX_CELLS),
        known,
    )


def worth_paying(problem: Problem, box: Box) -> Box:
    """A team that saves nothing leaves as soon as it may."""
    saves = problem.fix_cost_after > problem.fix_cost_team
    return box._replace(longest=library_of(saves).where(saves, box.longest, box.shortest))


def _halves(region: Region, is_halved: Array) -> tuple[Region, Region]:
    """Across its longer span. A region that is not halved is its own first half."""
    xp, (releases, handovers) = library_of(is_halved), region.spans
    by_release = releases >= handovers
    middle = xp.where(
        by_release,
        region.first + xp.floor(releases / 2),
        region.soonest + xp.floor(handovers / 2),
    )
    return (
        region._replace(
            last=xp.where(is_halved & by_release, middle, region.last),
            latest=xp.where(is_halved & ~by_release, middle, region.latest),
        ),
        region._replace(
            first=xp.where(by_release, middle + 1, region.first),
            soonest=xp.where(by_release, region.soonest, middle + 1),
        ),
    )


def _interleaved(one: Array, other: Array) -> Array:
    return library_of(one).stack([one, other], 1).ravel()


def cheapest_in(problem: Problem, box: Box, region: Region, early: bool) -> Cell:
    """Every cell of a small region. The wages are the same along each of its diagonals."""
    xp = library_of(box.first)

    def wages_for(lapse: Array) -> Array:
        stay = stay_for(problem, box, lapse)
        is_met = (usage(problem.environment, stay) == lapse) & (stay <= box.longest)
        return xp.where(is_met, problem.team_cost * stay, np.inf)

    steps = xp.arange(_SIDE * 1.0)[:, None]
    releases, handovers = region.first + steps, region.soonest + steps
    at_release, at_end, at_handover = levels_at(problem, releases, handovers, early)
    lapses = handovers[-1] - region.first - xp.arange(2 * _SIDE - 1.0)[:, None]
    handed, wages = settled((problem.handover_part(at_handover), wages_for(lapses)))
    team = least_of(handed[-1 - back] + wages[back : back + _SIDE] for back in range(_SIDE))
    costs = problem.release_part(releases, at_release, at_end) + team
    release, cost = _first_least(releases, xp.where(releases <= region.last, costs, np.inf))
    handover, team_part = _first_least(handovers, handed + wages_for(handovers - release))
    return Cell(release, stay_for(problem, box, handover - release), cost, team_part)


def _first_least(places: Array, costs: Array) -> tuple[Array, Array]:
    """The first place that ties with the least cost, and that cost."""
    xp, costs = library_of(costs), settled(costs)
    least = least_of(costs)
    return least_of(settled(xp.where(costs <= tie_limit(least), places, np.inf))), least
