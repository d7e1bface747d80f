"""Branch and bound, steered inside a kernel or, for a small job, from the host.

In a kernel, all scenarios share one stack of regions, of which a fixed number is worked on at a
time. So no scenario waits for a harder one, and a hard one is spread over every lane.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import concatenate, fori_loop, settled, take_rows, while_loop
from srjax.policies._maintenance.bounds import Region, narrowed
from srjax.policies._maintenance.problem import Box, Cell, Problem, lowered
from srjax.policies._maintenance.regions import branched, cheapest_in, worth_paying

# Two spans of 2⁵¹ can be halved fewer times than this. The stack has room for that many regions,
# and for so many layers of a region a lane.
_DEPTH, _LAYERS = 128, 24
_ROUNDS_FOR_A_GRID = 12
_FEWEST_LANES, _SCENARIOS_A_LANE = 128, 20
# A scenario is refused after this many regions, or this many halvings of ones that are too large.
_MOST_REGIONS, _MOST_OVERSIZED = 2**24, 64
# With more regions open than this, or than so many a scenario, the host leaves them to a kernel.
_MOST_ON_HOST, _EACH_ON_HOST = 4096, 4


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
    box = worth_paying(problem, box)

    def narrow(state: _State) -> _State:
        # Each region may become two, so a stack that is nearly full takes them one at a time.
        room = len(state.wide.rows) - _DEPTH - state.wide.size
        wide, owners, given, is_real = state.wide.pop(lanes, jnp.clip(room, 1, lanes))
        own = settled(take_rows((problem, box), owners))
        is_open = is_real & (state.effort[owners] < _MOST_REGIONS)
        step = branched(*own, given, state.known[owners], is_open, early)
        effort = is_real + step.is_oversized * (_MOST_REGIONS / _MOST_OVERSIZED)
        return _State(
            wide.push(jnp.repeat(owners, 2), step.halves, step.goes_on),
            state.small.push(owners, step.region, step.is_small),
            lowered(state.known, owners, jnp.where(is_real, step.known, jnp.inf)),
            state.effort.at[owners].add(effort),
            state.best,
        )

    def search(state: _State) -> _State:
        state = while_loop(
            lambda now: (now.wide.size > 0) & (now.small.size < lanes), narrow, state
        )
        small, owners, region, is_real = state.small.pop(lanes, lanes)
        own = settled(take_rows((problem, box), owners))
        found = cheapest_in(*own, region, early)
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


def branch_and_bound_on_host(problem: Problem, box: Box, is_wanted: Value, early: bool) -> Cell:
    """The same in NumPy, which compiles nothing but F. A cost of inf asks for the kernel."""
    box, owners = worth_paying(problem, box), np.flatnonzero(is_wanted)
    regions, best = take_rows(Region.of(problem, box), owners), Cell.none_yet(box)
    known, room = best.cost, max(_MOST_ON_HOST, _EACH_ON_HOST * len(owners))
    small = [take_rows((owners, regions), slice(0))]
    while 0 < len(owners) <= room:
        own = take_rows((problem, box), owners)
        step = branched(*own, regions, known[owners], np.True_, early)
        known, room = lowered(known, owners, step.known), room - int(step.is_small.sum())
        small.append(take_rows((owners, step.region), step.is_small))
        owners, regions = take_rows((owners.repeat(2), step.halves), step.goes_on)
    searched, regions = concatenate(small)
    if len(searched):
        own = take_rows((problem, box), searched)
        best = best.improved(searched, cheapest_in(*own, regions, early))
    cost = np.where(known < np.inf, best.cost, np.nan)
    cost[owners] = np.inf
    return best._replace(cost=cost)


def last_worth_trying(problem: Problem, box: Box, early: bool) -> Array:
    """A release after which none is cheapest."""
    box = worth_paying(problem, box)

    def shrink(_: Array, state: tuple[Region, Array]) -> tuple[Region, Array]:
        return narrowed(problem, box, *state, early)

    start = Region.of(problem, box), jnp.full_like(box.first, jnp.inf)
    return fori_loop(0, _ROUNDS_FOR_A_GRID, shrink, start)[0].last
