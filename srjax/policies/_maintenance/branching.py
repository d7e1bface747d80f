"""Branch and bound: narrow each region, halve it when that stalls, and search it once it is small.

All scenarios share one stack of regions, of which a fixed number is worked on at a time. So no
scenario waits for a harder one, and a hard one is spread over every lane of the processor.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import fori_loop, settled, take_rows, while_loop
from srjax.policies._maintenance.bounds import Region, levels_at, narrowed, stay_for
from srjax.policies._maintenance.problem import (
    MAX_CELLS,
    Box,
    Cell,
    Problem,
    least_of,
    tie_limit,
)
from srjax.policies._periods import usage

# A region is searched cell by cell once it has at most this many releases and handovers.
_SIDE = 28
# Narrowing has stalled if it leaves more than this share of a region's two spans.
_STALLED = 0.85
# Two spans of 2⁵¹ can be halved fewer times than this. The stack has room for that many regions,
# and for so many layers of a region a lane.
_DEPTH, _LAYERS = 128, 24
_ROUNDS_FOR_A_GRID = 12
_FEWEST_LANES, _SCENARIOS_A_LANE = 128, 20
# A scenario is refused after this many regions, or this many halvings of ones that are too large.
_MOST_REGIONS, _MOST_OVERSIZED = 2**24, 64


class _Stack(NamedTuple):
    """Each row holds a scenario's number and one of its regions."""

    rows: Array
    size: Array

    @classmethod
    def empty(cls, capacity: int) -> Self:
        return cls(jnp.zeros((capacity, 1 + len(Region._fields))), jnp.int32(0))

    def push(self, owners: Array, region: Region, is_kept: Array) -> Self:
        counts = is_kept.cumsum(dtype=jnp.int32)
        places = jnp.where(is_kept, self.size + counts - 1, len(self.rows))
        rows = self.rows.at[places].set(jnp.stack([owners.astype(float), *region], 1))
        return self._replace(rows=rows, size=self.size + counts[-1])

    def pop(self, lanes: int, count: Value) -> tuple[Self, Array, Region, Array]:
        """The rest, and an owner and a region for each lane, of which up to `count` are real."""
        start, rest = (jnp.maximum(self.size - each, 0) for each in (lanes, count))
        owners, *region = settled([*jax.lax.dynamic_slice_in_dim(self.rows, start, lanes).T])
        places = start + jnp.arange(lanes)
        is_real = (places >= rest) & (places < self.size)
        return self._replace(size=rest), owners.astype(jnp.int32), Region(*region), is_real


class _State(NamedTuple):
    wide: _Stack
    small: _Stack
    known: Array
    effort: Array
    best: Cell


def branch_and_bound(problem: Problem, box: Box, is_wanted: Array, early: bool) -> Cell:
    """The best cell of each box that is wanted.

    Its cost is inf if the search was too large, and NaN if the model gave no number.
    """
    count = len(is_wanted)
    lanes = max(count // _SCENARIOS_A_LANE, min(count, _FEWEST_LANES))
    box = _worth_paying(problem, box)

    def narrow(state: _State) -> _State:
        # Each region may become two, so a stack that is nearly full takes them one at a time.
        room = len(state.wide.rows) - _DEPTH - state.wide.size
        wide, owners, given, is_real = state.wide.pop(lanes, jnp.clip(room, 1, lanes))
        own = settled(take_rows((problem, box), owners))
        region, known = narrowed(*own, given, state.known[owners], early)
        region = settled(region)
        releases, handovers = region.spans
        is_left = is_real & (releases >= 0) & (handovers >= 0)
        is_left &= state.effort[owners] < _MOST_REGIONS
        is_small = (releases < _SIDE) & (handovers < _SIDE)
        is_wide = is_left & ~is_small
        is_halved = is_wide & (releases + handovers > _STALLED * sum(given.spans))
        cells = releases * jnp.minimum(handovers, own[1].longest - own[1].shortest + 1)
        effort = is_real + (is_halved & (cells > MAX_CELLS)) * (_MOST_REGIONS / _MOST_OVERSIZED)
        halves = jax.tree.map(_interleaved, *_halves(region, is_halved))
        return _State(
            wide.push(jnp.repeat(owners, 2), halves, _interleaved(is_wide, is_halved)),
            state.small.push(owners, region, is_left & is_small),
            state.known.at[owners].min(jnp.where(is_real, known, jnp.inf)),
            state.effort.at[owners].add(effort),
            state.best,
        )

    def search(state: _State) -> _State:
        state = while_loop(
            lambda now: (now.wide.size > 0) & (now.small.size < lanes), narrow, state
        )
        small, owners, region, is_real = state.small.pop(lanes, lanes)
        own = settled(take_rows((problem, box), owners))
        found = _cheapest_in(*own, region, early)
        found = found._replace(cost=jnp.where(is_real, found.cost, jnp.nan))
        return state._replace(small=small, best=state.best.improved(owners, found))

    wide = _Stack.empty(count + _LAYERS * lanes + _DEPTH)
    start = _State(
        wide.push(jnp.arange(count), Region.of(problem, box), is_wanted),
        _Stack.empty(2 * lanes),
        jnp.full(count, jnp.inf),
        jnp.zeros(count),
        Cell.none_yet(box),
    )
    end = while_loop(lambda state: state.wide.size + state.small.size > 0, search, start)
    cost = jnp.where(end.effort < _MOST_REGIONS, end.best.cost, jnp.inf)
    return end.best._replace(cost=jnp.where(end.known < jnp.inf, cost, jnp.nan))


def last_worth_trying(problem: Problem, box: Box, early: bool) -> Array:
    """A release after which none is cheapest."""
    box = _worth_paying(problem, box)

    def shrink(_: Array, state: tuple[Region, Array]) -> tuple[Region, Array]:
        return narrowed(problem, box, *state, early)

    start = Region.of(problem, box), jnp.full_like(box.first, jnp.inf)
    return fori_loop(0, _ROUNDS_FOR_A_GRID, shrink, start)[0].last


def _worth_paying(problem: Problem, box: Box) -> Box:
    """A team that saves nothing leaves as soon as it may."""
    saves = problem.fix_cost_after > problem.fix_cost_team
    return box._replace(longest=jnp.where(saves, box.longest, box.shortest))


def _halves(region: Region, is_halved: Array) -> tuple[Region, Region]:
    """Across its longer span. A region that is not halved is its own first half."""
    releases, handovers = region.spans
    by_release = releases >= handovers
    middle = jnp.where(
        by_release,
        region.first + jnp.floor(releases / 2),
        region.soonest + jnp.floor(handovers / 2),
    )
    return (
        region._replace(
            last=jnp.where(is_halved & by_release, middle, region.last),
            latest=jnp.where(is_halved & ~by_release, middle, region.latest),
        ),
        region._replace(
            first=jnp.where(by_release, middle + 1, region.first),
            soonest=jnp.where(by_release, region.soonest, middle + 1),
        ),
    )


def _interleaved(one: Array, other: Array) -> Array:
    return jnp.stack([one, other], 1).ravel()


def _cheapest_in(problem: Problem, box: Box, region: Region, early: bool) -> Cell:
    """Every cell of a small region. The wages are the same along each of its diagonals."""

    def wages_for(lapse: Array) -> Array:
        stay = stay_for(problem, box, lapse)
        is_met = (usage(problem.environment, stay) == lapse) & (stay <= box.longest)
        return jnp.where(is_met, problem.team_cost * stay, jnp.inf)

    steps = jnp.arange(_SIDE * 1.0)[:, None]
    releases, handovers = region.first + steps, region.soonest + steps
    at_release, at_end, at_handover = levels_at(problem, releases, handovers, early)
    lapses = handovers[-1] - region.first - jnp.arange(2 * _SIDE - 1.0)[:, None]
    handed, wages = settled((problem.handover_part(at_handover), wages_for(lapses)))
    team = least_of(handed[-1 - back] + wages[back : back + _SIDE] for back in range(_SIDE))
    costs = problem.release_part(releases, at_release, at_end) + team
    release, cost = _first_least(releases, jnp.where(releases <= region.last, costs, jnp.inf))
    handover, team_part = _first_least(handovers, handed + wages_for(handovers - release))
    return Cell(release, stay_for(problem, box, handover - release), cost, team_part)


def _first_least(places: Array, costs: Array) -> tuple[Array, Array]:
    """The first place that ties with the least cost, and that cost."""
    costs = settled(costs)
    least = least_of(costs)
    return least_of(settled(jnp.where(costs <= tie_limit(least), places, jnp.inf))), least
