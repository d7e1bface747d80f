"""The futures of one record if a fixed curve is true, of any family in the table. Pure JAX.

The posterior is found by adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert).
The first points come from the table's likely cells. Each later round comes from a normal law for
each family, fitted to the points so far, which finds a posterior far narrower than a cell.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import exp, log, take_rows
from srjax.inference._predictive.bins import Bins, overlaps
from srjax.inference._predictive.curve_table import AVERAGED, SLICES, CurveTable
from srjax.inference._predictive.noise import normals, pick, uniforms
from srjax.inference._predictive.stretches import PAST

if TYPE_CHECKING:
    from jaxtyping import Float, Int

_POINTS_A_ROUND, _ROUNDS_BY_CELL = 128, 3
# For each later round, the least spread of its normal laws, in cells.
_LEAST_SPREADS = np.array([0.25, 0.08, 0.025])
_ROUNDS = _ROUNDS_BY_CELL + len(_LEAST_SPREADS)
_SLICE_EDGES = np.linspace(0, 1, SLICES + 1)


class CurveNoise(NamedTuple):
    cell: Float[Array, " point"]
    in_cell: Float[Array, "2 point"]
    family: Float[Array, "round point"]
    step: Float[Array, "round 2 point"]
    point: Float[Array, " draw"]
    size: Float[Array, " draw"]

    @classmethod
    def of(cls, random: np.random.Generator, draws: int) -> Self:
        first, rounds = _ROUNDS_BY_CELL * _POINTS_A_ROUND, len(_LEAST_SPREADS)
        parts = (
            uniforms(random, first),
            uniforms(random, 2, first),
            uniforms(random, rounds, _POINTS_A_ROUND),
            normals(random, rounds, 2, _POINTS_A_ROUND),
            uniforms(random, draws),
            normals(random, draws),
        )
        return cls._make(parts)


class Curves(NamedTuple):
    """`log_evidence` is the log chance of the record, and `past` each draw's shares of it."""

    log_evidence: Float[Array, ""]
    weights: Float[Array, " family"]
    past: Float[Array, "draw stretch"]
    ahead: Float[Array, "draw stretch"]
    dispersion: Float[Array, " draw"]


class _Points(NamedTuple):
    """`log_weights` lack the division by the density of the laws that proposed the points."""

    family: Int[Array, " point"]
    place: Float[Array, "point 2"]
    by_cell: Float[Array, " point"]
    log_weights: Float[Array, "point dispersion"]


class _Normals(NamedTuple):
    """A normal law for each family, whose covariance is L Lᵀ with L = [[a, 0], [b, c]]."""

    share: Float[Array, "*round family"]
    mean: Float[Array, "*round family 2"]
    a: Float[Array, "*round family"]
    b: Float[Array, "*round family"]
    c: Float[Array, "*round family"]

    def density(self, family: Array, place: Array) -> Array:
        x, y = (place - self.mean[family]).T
        first = x / self.a[family]
        second = (y - self.b[family] * first) / self.c[family]
        height = self.share / (2 * np.pi * self.a * self.c)
        return height[family] * exp(-0.5 * (first**2 + second**2))

    def draw(self, spots: Array, steps: Array) -> tuple[Array, Array]:
        family = pick(self.share, spots)
        x, y = self.a[family] * steps[0], self.b[family] * steps[0] + self.c[family] * steps[1]
        return family, self.mean[family] + jnp.stack([x, y], 1)


def curve_futures(bins: Bins, table: CurveTable, noise: CurveNoise) -> Curves:
    points, log_weights = _sample(bins, table, noise)
    faults, dispersions = bins.counts.sum(), bins.dispersions
    weights = exp(log_weights - log_weights.max())
    point, noisiness = jnp.divmod(pick(weights.ravel(), noise.point), len(dispersions))
    dispersion = dispersions[noisiness]

    in_record, ahead = (
        _interpolated(table, logs, points.family, points.place)
        for logs in (table.in_record, table.ahead)
    )
    in_all = in_record.sum(1, keepdims=True)
    # The faults that a draw expects in the record are gamma, here in Wilson and Hilferty's form.
    shape = faults / dispersion + 0.5
    root = 1 - 1 / (9 * shape) + noise.size / (3 * jnp.sqrt(shape))
    expected = dispersion * shape * jnp.maximum(root, 0.05) ** 3
    return Curves(
        log_weights.max() + jnp.log(weights.sum()),
        _by_family(points.family) @ weights.sum(1) / weights.sum(),
        (in_record @ overlaps(jnp.asarray(_SLICE_EDGES), jnp.asarray(PAST)) / in_all)[point],
        expected[:, None] * (ahead / in_all)[point],
        dispersion,
    )


def _sample(bins: Bins, table: CurveTable, noise: CurveNoise) -> tuple[_Points, Array]:
    """Points, and log weights [point, φ] whose sum estimates the chance of the record."""
    faults, dispersions = bins.counts.sum(), bins.dispersions
    in_bins, by_cell = overlaps(jnp.asarray(_SLICE_EDGES), bins.edges), _cell_chances(bins, table)
    at_best = bins.counts @ jnp.log(jnp.maximum(bins.counts / faults, 1e-300))
    # The size of a curve is integrated out, under a prior that is flat in its logarithm.
    of_noise = bins.log_weights_at_best + 0.5 * jnp.log(2 * np.pi * dispersions / faults)

    def evaluate(family: Array, place: Array) -> _Points:
        node, _ = _cell_of(table, family, place)
        is_inside = ((place >= 0) & (place <= table.size[family] - 1)).all(1)
        shares = _interpolated(table, table.in_record, family, place) @ in_bins
        shares = jnp.maximum(shares / shares.sum(1, keepdims=True), 1e-300)
        loss = at_best - log(shares) @ bins.counts
        log_prior = jnp.log(table.prior[node] * is_inside)
        log_weights = log_prior[:, None] - loss[:, None] / dispersions + of_noise
        return _Points(family, place, by_cell[node], log_weights)

    def weigh(points: _Points, laws: _Normals) -> Array:
        by_laws = jax.vmap(_Normals.density, (0, None, None))(laws, points.family, points.place)
        density = _POINTS_A_ROUND * (_ROUNDS_BY_CELL * points.by_cell + by_laws.sum(0))
        return points.log_weights - log(jnp.maximum(density, 1e-300))[:, None]

    def add_round(index: Array, state: tuple[_Points, _Normals]) -> tuple[_Points, _Normals]:
        points, laws = state
        law = _fitted(points, weigh(points, laws), jnp.asarray(_LEAST_SPREADS)[index])
        new = evaluate(*law.draw(noise.family[index], noise.step[index]))
        start = (_ROUNDS_BY_CELL + index) * _POINTS_A_ROUND
        return (
            jax.tree.map(
                lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, start, 0),
                points,
                new,
            ),
            jax.tree.map(lambda whole, part: whole.at[index].set(part), laws, law),
        )

    node = pick(by_cell, noise.cell)
    first = evaluate(table.family[node], table.place[node] + noise.in_cell.T)
    later = len(_LEAST_SPREADS) * _POINTS_A_ROUND
    blanks = _Points(0, 0.0, 0.0, -jnp.inf)  # type: ignore[arg-type]
    points = jax.tree.map(
        lambda part, blank: jnp.concatenate([part, jnp.full((later, *part.shape[1:]), blank)]),
        first,
        blanks,
    )
    one = jnp.ones((len(_LEAST_SPREADS), len(AVERAGED)))
    no_laws = _Normals(0 * one, jnp.zeros((*one.shape, 2)), one, one, one)
    points, laws = jax.lax.fori_loop(0, len(_LEAST_SPREADS), add_round, (points, no_laws))
    return points, weigh(points, laws)


def _cell_chances(bins: Bins, table: CurveTable) -> Float[Array, " node"]:
    """Roughly the posterior of each cell, but wider: that of its best corner, with long tails."""
    counts = bins.counts @ overlaps(bins.edges, jnp.asarray(_SLICE_EDGES))
    at_best = counts @ jnp.log(jnp.maximum(counts / counts.sum(), 1e-300))
    loss = at_best - table.in_record @ counts
    loss = jnp.minimum(loss, jnp.roll(loss, -1))
    below = jnp.minimum(jnp.arange(len(loss)) + table.size[table.family, 1], len(loss) - 1)
    loss = jnp.where(table.prior > 0, jnp.minimum(loss, loss[below]), jnp.inf)
    freedom = (jnp.diff(bins.edges) > 0).sum() / 2
    spread = 1.5 * jnp.maximum(loss.min(), freedom * bins.dispersions[0])
    chances = table.prior * exp(-(freedom + 1) * log(1 + (loss - loss.min()) / spread))
    return chances / chances.sum()


def _fitted(points: _Points, log_weights: Array, least_spread: Array) -> _Normals:
    """Laws a little wider than the weighted points, and more even among the families."""
    weights = exp(log_weights - log_weights.max()).sum(1) + 1e-200
    x, y = points.place.T
    moments = jnp.stack([jnp.ones_like(x), x, y, x * x, x * y, y * y], 1) * weights[:, None]
    sums = _by_family(points.family) @ moments
    mean_x, mean_y, xx, xy, yy = sums[:, 1:].T / jnp.maximum(sums[:, 0], 1e-300)
    a = jnp.sqrt(1.5 * (xx - mean_x**2) + least_spread**2)
    b = 1.5 * (xy - mean_x * mean_y) / a
    c = jnp.sqrt(1.5 * (yy - mean_y**2) + least_spread**2 - b**2)
    share = jnp.sqrt(sums[:, 0])
    return _Normals(share / share.sum(), jnp.stack([mean_x, mean_y], 1), a, b, c)


def _by_family(family: Int[Array, " point"]) -> Float[Array, "family point"]:
    return (family == np.arange(len(AVERAGED))[:, None]).astype(float)


def _cell_of(table: CurveTable, family: Array, place: Array) -> tuple[Array, Array]:
    """The first node of the nearest cell, and the place within that cell."""
    size = table.size[family]
    corner = jnp.clip(place.astype(int), 0, size - 2)
    node = table.first_node[family] + corner[:, 0] * size[:, 1] + corner[:, 1]
    return node, jnp.clip(place - corner, 0.0, 1.0)


def _interpolated(table: CurveTable, logs: Value, family: Array, place: Array) -> Array:
    node, inside = _cell_of(table, family, place)
    down, across = inside.T[..., None]
    upper, lower = (
        (1 - across) * take_rows(logs, row) + across * take_rows(logs, row + 1)
        for row in (node, node + table.size[family, 1])
    )
    return exp((1 - down) * upper + down * lower)
