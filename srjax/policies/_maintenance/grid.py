"""Evaluate every cell of each scenario's box, in tiles of one size so that it compiles once."""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import (
    concatenate,
    fori_loop,
    hot_kernel,
    library_of,
    on_cpu,
    parallel_map,
)
from srjax.policies._maintenance.problem import Box, Problem, take, tie_limit
from srjax.policies._periods import oversized, usage

if TYPE_CHECKING:
    from jaxtyping import Float, Int

_MAX_CELLS = 1e10
_TILES_PER_CALL = 2048
_TILES_IN_MEMORY = 2**18
# On a CPU, the tables of a batch of tiles should stay in the cache.
_CPU_BATCH_ENTRIES = 2**15
_COLUMNS_PER_PASS = _LANES = 8


class Tiling(NamedTuple):
    """A tile's releases and team lengths, and how far its table runs past the last release."""

    rows: int
    columns: int
    reach: int


WIDE = Tiling(256, 104, 320)
SMALL = Tiling(64, 104, 128)

WIDE_BOX = 4 * SMALL.rows
"""Narrowing again is worth it for a box of more releases than this."""


class Cell(NamedTuple):
    """The best cell: its cost less the problem's constant, and the team's part of that."""

    release: Value
    maintenance: Value
    cost: Value
    team_part: Value


def tiles_of(problem: Problem, box: Box, tiling: Tiling) -> tuple[Value, Value, Value]:
    """For each box: the team lengths in a tile, the tiles across them, and the tiles in all."""
    xp = library_of(box)
    width = xp.minimum(xp.floor((tiling.reach - 1) / problem.environment) + 1, tiling.columns)
    across = xp.ceil((box.longest - box.shortest + 1) / width)
    return width, across, xp.ceil((box.last - box.first + 1) / tiling.rows) * across


def is_oversized(tiles: Value, tiling: Tiling) -> Value:
    return tiles * tiling.rows * tiling.columns > _MAX_CELLS


def tile_at(box: Box, place: Value, width: Value, across: Value, tiling: Tiling) -> Box:
    """Tiles run across the team lengths first."""
    xp = library_of(box)
    row = xp.floor((place + 0.5) / across)
    shortest = box.shortest + (place - row * across) * width
    longest = xp.minimum(box.longest, shortest + width - 1)
    return Box(box.first + row * tiling.rows, box.last, shortest, longest)


def cheapest(problem: Problem, box: Box, tiling: Tiling, early: bool) -> Cell:
    """The best cell of each box. Host code."""
    releases, lengths = box.last - box.first + 1, box.longest - box.shortest + 1
    assert (releases > 0).all() and (lengths > 0).all(), "the bounds left an empty box"
    width, across, counts = tiles_of(problem, box, tiling)
    worst = counts.argmax()
    if is_oversized(counts[worst], tiling):
        raise oversized(releases[worst], lengths[worst])
    edges = np.append(0, np.cumsum(counts.astype(np.int64)))
    fits_one_table = (counts == 1) & (box.shortest == 0) & (problem.life <= tiling.reach)
    fits_one_table &= box.first == box.first[0]
    # Small tiles always take the general kernel, so that new values never compile again.
    one_table = tiling is WIDE and bool(fits_one_table.all())
    cached = 2 ** int(np.log2(_CPU_BATCH_ENTRIES / (tiling.rows + tiling.reach)))
    batch = cached if on_cpu() else _TILES_PER_CALL

    def run(tiles: range) -> Cell:
        index = np.minimum(tiles.start + np.arange(_TILES_PER_CALL), tiles.stop - 1)
        owner = np.searchsorted(edges, index, side="right") - 1
        tile = tile_at(take(box, owner), index - edges[owner], width[owner], across[owner], tiling)
        found = search_tiles(
            (take(problem, owner), tile),
            np.int32(len(tiles)),
            tiling=tiling,
            batch=batch,
            early=early,
            one_table=one_table,
        )
        return Cell(*np.asarray(found)[:, : len(tiles)])

    def group(start: int, stop: int) -> Cell:
        tiles = range(edges[start], edges[stop])
        calls = [tiles[at : at + _TILES_PER_CALL] for at in range(0, len(tiles), _TILES_PER_CALL)]
        return _merge(concatenate(parallel_map(run, calls)), edges[start : stop + 1] - tiles.start)

    cuts = np.flatnonzero(np.diff(edges[:-1] // _TILES_IN_MEMORY)) + 1
    return concatenate([group(*ends) for ends in itertools.pairwise([0, *cuts, len(counts)])])


def _merge(cells: Cell, edges: np.ndarray) -> Cell:
    """The best of each run of tiles, by the same rule for ties as inside a tile."""
    if len(cells.cost) == len(edges) - 1:
        return cells
    is_best = np.ones(len(cells.cost), bool)
    for key in ("cost", "release", "team_part", "maintenance"):
        values = getattr(cells, key)
        least = np.minimum.reduceat(np.where(is_best, values, np.inf), edges[:-1])
        limit = tie_limit(least) if key in ("cost", "team_part") else least
        is_best &= ~(values > np.repeat(limit, np.diff(edges)))
    best = np.flatnonzero(is_best)
    return take(cells, best[np.searchsorted(best, edges[:-1])])


@hot_kernel
def search_tiles(
    tiles: tuple[Problem, Box],
    count: Array,
    *,
    tiling: Tiling,
    batch: int,
    early: bool,
    one_table: bool,
) -> Float[Array, "field tile"]:
    """The fields of `Cell`, stacked, for the first `count` tiles; the rest is padding."""

    def step(index: Array, found: Array) -> Array:
        start = index * batch
        problem, box = jax.tree.map(
            lambda x: jax.lax.dynamic_slice_in_dim(x, start, batch)[:, None], tiles
        )
        cells = jnp.stack(search_batch(problem, box, tiling, early, one_table))
        return jax.lax.dynamic_update_slice_in_dim(found, cells, start, axis=1)

    blank = jnp.zeros((len(Cell._fields), len(tiles[1].first)))
    return fori_loop(0, (count + batch - 1) // batch, step, blank)


def search_batch(problem: Problem, box: Box, tiling: Tiling, early: Value, one_table: bool) -> Cell:
    """F is tabulated once; each team length is then a shifted window of that table."""
    rows, columns, reach = tiling

    def window(table: Array, shift: Array) -> Array:
        def cut(line: Array, start: Array) -> Array:
            return jax.lax.dynamic_slice_in_dim(line, start, rows, allow_negative_indices=False)

        return jax.vmap(cut)(table, shift)

    # Spare columns repeat the last one, which changes no minimum.
    lengths = jnp.minimum(box.shortest + jnp.arange(columns), box.longest)
    origin = usage(problem.environment, box.shortest)
    shifts = (usage(problem.environment, lengths) - origin).astype(jnp.int32)
    wages = problem.team_cost * lengths
    releases = box.first + jnp.arange(rows)
    # With one table, every tile starts at the same time, so work on time alone is done once.
    start = box.first[:1] if one_table else box.first + origin
    levels = problem.level(start + jnp.arange(rows + reach), early)
    if one_table:
        at_release, at_end = levels[:, :rows], window(levels, problem.life[:, 0].astype(jnp.int32))
    else:
        at_release = problem.level(releases, early)
        at_end = problem.level(releases + problem.life, early)
    handover = problem.handover_part(levels)

    def lower(index: Array, least: Array) -> Array:
        start = index * _COLUMNS_PER_PASS
        some_shifts = jax.lax.dynamic_slice_in_dim(shifts, start, _COLUMNS_PER_PASS, axis=1)
        some_wages = jax.lax.dynamic_slice_in_dim(wages, start, _COLUMNS_PER_PASS, axis=1)
        for column in range(_COLUMNS_PER_PASS):
            team = window(handover, some_shifts[:, column]) + some_wages[:, column, None]
            least = jnp.where(team < least, team, least)
        return least

    passes = (box.longest - box.shortest).max().astype(jnp.int32) // _COLUMNS_PER_PASS + 1
    team = fori_loop(0, passes, lower, jnp.full(releases.shape, jnp.inf))
    costs = problem.release_part(releases, at_release, at_end) + team
    row, cost = _first_least(jnp.where(releases <= box.last, costs, jnp.inf))
    in_row = jnp.take_along_axis(handover, row[:, None] + shifts, axis=1, mode="clip") + wages
    column, team_part = _first_least(in_row)
    return Cell(box.first[:, 0] + row, box.shortest[:, 0] + column, cost, team_part)


def _first_least(
    costs: Float[Array, "line place"],
) -> tuple[Int[Array, " line"], Float[Array, " line"]]:
    """The first place in each line that ties with its least cost, and that cost."""
    least = _least(costs)
    places = jnp.where(
        costs <= tie_limit(least)[:, None], jnp.arange(costs.shape[1] * 1.0), jnp.inf
    )
    return _least(places).astype(jnp.int32), least


def _least(lines: Float[Array, "line place"]) -> Float[Array, " line"]:
    """Each line's minimum. Folding it first runs in vector registers, and a reduction does not."""
    parts = jnp.split(lines, lines.shape[1] // _LANES, axis=1)
    return functools.reduce(jnp.minimum, parts).min(1)
