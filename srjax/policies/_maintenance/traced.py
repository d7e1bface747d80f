"""The steering of `search`, for a caller's trace. It uses the same bounds, tiles and shortcut.

Where the host drops the scenarios that are done, this sorts them into blocks of like effort.
"""

import contextlib
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import inlined, on_cpu, scan_blocks, while_loop
from srjax.policies._maintenance import geometric
from srjax.policies._maintenance.bounds import narrowed, starts_early
from srjax.policies._maintenance.free_testing import box_to_search, concluded, exhausted
from srjax.policies._maintenance.grid import (
    SMALL,
    WIDE_BOX,
    Cell,
    is_oversized,
    search_batch,
    tile_at,
    tiles_of,
)
from srjax.policies._maintenance.problem import HORIZON, Box, Problem, tie_limit

_LIGHT_BLOCK, _BOUNDS_BLOCK, _TILES_BLOCK = 4096, 256, 64


def search_in_trace(problem: Problem, given: Box, method: str) -> tuple[Value, ...]:
    """As `search`. The cost is NaN where the host would refuse a scenario as too large."""
    with inlined() if on_cpu() else contextlib.nullcontext():
        return _optimum(problem, given, method)


def _optimum(problem: Problem, given: Box, method: str) -> tuple[Array, ...]:
    if method == "grid" or not geometric.applies_to(problem.model):
        return _search(problem, given, method)
    found = scan_blocks(geometric.shortcut, (problem, given.first, given.last), _LIGHT_BLOCK)
    is_proven = jnp.isfinite(found[2]) & (found[0] < HORIZON)

    def search_the_rest() -> tuple[Array, ...]:
        rest = _search(
            problem, given._replace(last=jnp.where(is_proven, given.first, given.last)), method
        )
        return tuple(jnp.where(is_proven, *pair) for pair in zip(found, rest, strict=True))

    return jax.lax.cond(is_proven.all(), lambda: tuple(found), search_the_rest)


def _search(problem: Problem, given: Box, method: str) -> tuple[Array, ...]:
    early = starts_early((problem, given))
    start = given._replace(last=jnp.minimum(given.last, HORIZON))
    box = scan_blocks(_narrowed, (problem, start, early), _BOUNDS_BLOCK)
    box, is_endless = box_to_search(problem, given, box, method)
    if problem.model.finite:
        last = jax.lax.cond(is_endless.any(), lambda: exhausted(problem, box), lambda: box.last)
        box = box._replace(last=jnp.where(is_endless, last, box.last))
    tiles = tiles_of(problem, box, SMALL)[2]
    is_searched = (tiles > 0) & ~is_oversized(tiles, SMALL)
    is_searched &= jnp.maximum(given.first, problem.lifetime) < HORIZON / 2
    tiles = jnp.where(is_searched, tiles, 0.0)
    effort = tiles + (box.longest - box.shortest) / (box.longest + SMALL.columns)
    cell = scan_blocks(_cheapest, (problem, box, early, tiles), _TILES_BLOCK, effort)
    release, stay, cost = concluded(problem, given, cell, early)
    return jnp.where(is_searched, release, given.first), stay, jnp.where(is_searched, cost, jnp.nan)


def _narrowed(rows: tuple[Problem, Box, Array]) -> Box:
    """Once, and then for as long as any wide box shrinks by a tenth."""
    problem, given, early = rows

    def shrink(state: tuple[Box, Array]) -> tuple[Box, Array]:
        box, _ = narrowed(problem, state[0], early, False)
        span = box.last - box.first
        return box, (span > WIDE_BOX) & (span < 0.9 * (state[0].last - state[0].first))

    start = given, jnp.ones_like(early)
    return while_loop(lambda state: state[1].any(), shrink, start)[0]


def _cheapest(rows: tuple[Problem, Box, Array, Array]) -> Cell:
    """Tile by tile, by the same rule for ties as inside a tile."""
    problem, box, early, tiles = rows
    width, across, _ = tiles_of(problem, box, SMALL)
    column = functools.partial(jax.tree.map, lambda leaf: leaf[:, None])

    def consider(state: tuple[Any, Cell]) -> tuple[Any, Cell]:
        place, best = state
        tile = tile_at(box, jnp.minimum(place, tiles - 1), width, across, SMALL)
        tile = Box(*(jnp.where(tiles > 0, end, 0.0) for end in tile))
        new = search_batch(column(problem), column(tile), SMALL, column(early), False)
        is_sooner = (new.release < best.release) | (
            (new.release == best.release) & (tie_limit(new.team_part) < best.team_part)
        )
        is_better = (tie_limit(new.cost) < best.cost) | (
            is_sooner & (new.cost <= tie_limit(best.cost))
        )
        return place + 1, Cell(
            *(jnp.where(is_better, *pair) for pair in zip(new, best, strict=True))
        )

    never = jnp.full_like(tiles, jnp.inf)
    start = 0.0, Cell(box.first, box.shortest, never, never)
    return while_loop(lambda state: state[0] < tiles.max(), consider, start)[1]
