"""Evaluate every cell of each scenario's box, a batch of tiles at a time."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.execution.internal import fori_loop, is_traced, take_rows
from srjax.policies._maintenance.problem import MAX_CELLS, Box, Cell, Problem, tie_limit
from srjax.policies._periods import usage

if TYPE_CHECKING:
    from jaxtyping import Float, Int

# The tables of a batch of tiles should stay in a processor's cache, if the block is made for one.
_ENTRIES_A_SCENARIO, _FEWEST_ENTRIES = 8, 2**15
_BATCHES_A_GROUP, _COLUMNS_PER_PASS, _LANES = 16, 8, 8
_CELLS_WORTH_A_COMPILE = 5e7
_MOST_ROWS, _MOST_COLUMNS, _MOST_REACH = 512, 2048, 8192


class Tiling(NamedTuple):
    """A tile's releases and team lengths, and how far its table runs past the last release.

    With `one_table`, it reaches the end of every life. With `same_start`, each box is also one
    tile, and all begin at the same release.
    """

    rows: int = 128
    columns: int = 128
    reach: int = 256
    one_table: bool = False
    same_start: bool = False

    @classmethod
    def fitting(cls, problem: Problem, box: Box) -> Tiling:
        """Tiles that leave little over, if the grids are large enough to repay a compile."""
        if is_traced(box) or cells_of(box).sum() < _CELLS_WORTH_A_COMPILE:
            return cls()
        releases, life = (box.last - box.first).max() + 1, problem.life.max()
        rows = _rounded_up(releases / math.ceil(releases / _MOST_ROWS))
        columns = _rounded_up(min((box.longest - box.shortest).max() + 1, _MOST_COLUMNS))
        reach = _rounded_up(min(life + 1, _MOST_REACH))
        one_table = life < reach and box.longest.max() < columns and not box.shortest.any()
        same_start = one_table and releases <= rows and not np.ptp(box.first)
        return cls(rows, columns, reach, bool(one_table), bool(same_start))


def _rounded_up(size: float) -> int:
    """To whole vector registers, and to one of eight sizes in each doubling."""
    step = max(_LANES, 2 ** (math.ceil(math.log2(size)) - 4))
    return step * math.ceil(size / step)


def cells_of(box: Box) -> Array:
    return (box.last - box.first + 1) * (box.longest - box.shortest + 1)


def whole_grid(problem: Problem, box: Box, is_wanted: Array, early: bool, tiling: Tiling) -> Cell:
    """The best cell of each box that is wanted. Its cost is NaN if there is none."""
    entries = max(_ENTRIES_A_SCENARIO * len(is_wanted), _FEWEST_ENTRIES)
    batch = 2 ** int(math.log2(entries / (tiling.rows + tiling.reach)))
    group = _BATCHES_A_GROUP * batch
    if tiling.same_start:
        count = jnp.where(is_wanted, jnp.arange(len(is_wanted)) + 1, 0).max()
        return _search_tiles((problem, box), count, min(batch, len(is_wanted)), tiling, early)

    width = jnp.minimum(jnp.floor((tiling.reach - 1) / problem.environment) + 1, tiling.columns)
    width = jnp.full_like(width, tiling.columns) if tiling.one_table else width
    across = jnp.ceil((box.longest - box.shortest + 1) / width)
    counts = jnp.ceil((box.last - box.first + 1) / tiling.rows) * across
    counts = jnp.where(is_wanted & (cells_of(box) <= MAX_CELLS), counts, 0.0)
    stops = counts.cumsum()

    def search(step: Array, best: Cell) -> Cell:
        index = jnp.minimum(step * group + jnp.arange(group), stops[-1] - 1)
        owners = jnp.searchsorted(stops, index, "right", method="scan_unrolled")
        own, whole, wide, many, start = take_rows(
            (problem, box, width, across, stops - counts), owners
        )
        # Tiles run across the team lengths first.
        row = jnp.floor((index - start + 0.5) / many)
        shortest = whole.shortest + (index - start - row * many) * wide
        longest = jnp.minimum(whole.longest, shortest + wide - 1)
        tile = Box(whole.first + row * tiling.rows, whole.last, shortest, longest)
        count = jnp.minimum(stops[-1] - step * group, group).astype(int)
        return best.improved(owners, _search_tiles((own, tile), count, batch, tiling, early))

    best = fori_loop(0, jnp.ceil(stops[-1] / group).astype(int), search, Cell.none_yet(box))
    return best._replace(cost=jnp.where(best.cost < jnp.inf, best.cost, jnp.nan))


def _search_tiles(
    tiles: tuple[Problem, Box], count: Array, batch: int, tiling: Tiling, early: bool
) -> Cell:
    """The best cell of each of the first `count` tiles. Later ones may be NaN."""

    def fill(place: Array, found: Array) -> Array:
        problem, box = jax.tree.map(
            lambda leaf: jax.lax.dynamic_slice_in_dim(leaf, place * batch, batch)[:, None], tiles
        )
        cells = jnp.stack(_cheapest_in(problem, box, tiling, early))
        return jax.lax.dynamic_update_slice_in_dim(found, cells, place * batch, 1)

    blank = jnp.full((len(Cell._fields), len(tiles[1].first)), jnp.nan)
    return Cell(*fori_loop(0, (count + batch - 1) // batch, fill, blank))


def _cheapest_in(problem: Problem, box: Box, tiling: Tiling, early: bool) -> Cell:
    """F is tabulated once; each team length is then a shifted window of that table."""
    rows, columns, reach, one_table, same_start = tiling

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
    # Where every tile starts at the same time, work on time alone is done once.
    start = box.first[:1] if same_start else box.first + origin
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
