"""The futures of one record if its fault rate drifts. Pure JAX.

The log of the rate is a random walk, whose trend depends on a hidden phase:

- `quiet`: little is found yet, until a surge begins;
- `surge`: the rate climbs, until it turns to a fade;
- `fade`: the rate dies away, and seldom surges again;
- `steady`: the rate wanders with no trend, and seldom turns to a fade.

A hidden Markov filter follows the phase and the level through the bins, for each dispersion. It
forgets, so a burst long ago does not bend the forecast, and it allows for a rare jump, so it takes
up a flare-up at once. Ahead, the clock is the logarithm of time, because a record twice as long
would be read as changing half as fast.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import exp, settled
from srjax.inference._predictive.bins import BINS, Bins
from srjax.inference._predictive.constants import Constants
from srjax.inference._predictive.noise import normals, pick, uniforms
from srjax.inference._predictive.stretches import AHEAD

if TYPE_CHECKING:
    from jaxtyping import Float

QUIET, SURGE, FADE, STEADY = range(4)
_STEP = 0.25
LEVELS = np.arange(-7.5, 3.3, _STEP)
"""Logs of the rate over the record's mean rate, up to that of all the faults in one bin."""

# For each phase: the chance that a record starts in it, and the usual level if it does.
_FIRST_CHANCES, _FIRST_LEVELS = np.array([[0.35, 0.1, 0.05, 0.5], [-1.0, -0.5, 1.0, 2.0]])
_FIRST_SPREAD, _JUMP_SPREAD = 1.5, 2.0
# Jumps and unusual turns in a record. They are rarer than this, but the filter must not miss one.
_UPSET_RATE = 0.1


class DriftNoise(NamedTuple):
    state: Float[Array, " draw"]
    in_level: Float[Array, " draw"]
    turn: Float[Array, "stretch draw"]
    step: Float[Array, "stretch draw"]

    @classmethod
    def of(cls, random: np.random.Generator, draws: int) -> Self:
        each = len(AHEAD) - 1, draws
        return cls._make(
            (*uniforms(random, 2, draws), uniforms(random, *each), normals(random, *each))
        )


class Drift(NamedTuple):
    """`log_evidence` is the log chance of the record.

    `log_chance` is that of each draw's start and turns, whose gradient lets constants be learnt.
    """

    log_evidence: Float[Array, ""]
    ahead: Float[Array, "draw stretch"]
    dispersion: Float[Array, " draw"]
    log_chance: Float[Array, "draw stretch"]


def drift_futures(bins: Bins, constants: Constants, noise: DriftNoise) -> Drift:
    log_evidence, chances = filtered(bins, constants)
    state = pick(chances.ravel(), noise.state)
    phase, noisiness, level = jnp.unravel_index(state, chances.shape)
    trends, volatilities = _trends(constants), _volatilities(constants)

    def advance(state: Any, inputs: Any) -> tuple[Any, tuple[Array, Array]]:
        (before, phase, chance), (time, spots, steps) = state, inputs
        turns = _turns(constants, constants.upset_rate, time)
        totals = settled(jnp.cumsum(turns, 1))
        new = settled(sum(spots > _of(totals[:, each], phase) for each in range(STEADY)))
        chance, phase = chance * turns[phase, new], new
        spread = jnp.sqrt(time) * volatilities
        after = before + _of(trends * time, phase) + _of(spread, phase) * steps
        is_low = 1 / (1 + exp(jnp.minimum(2 * (before - jnp.log(constants.low_share)), 300.0)))
        after += (phase == STEADY) * is_low * constants.low_trend * time
        excess = jnp.maximum(after - jnp.log(constants.usual_share), 0.0)
        after = settled(after + excess * jnp.expm1(-constants.pull * time))
        return (after, phase, chance), ((before + after) / 2, chance)

    start = (
        LEVELS[0] + _STEP * (level + noise.in_level - 0.5),
        phase.astype(int),
        chances.ravel()[state],
    )
    levels, chance = jax.lax.scan(advance, start, (np.diff(np.log(AHEAD)), noise.turn, noise.step))[
        1
    ]
    ahead = bins.counts.sum() * exp(levels).T * np.diff(AHEAD)
    return Drift(log_evidence, ahead, bins.dispersions[noisiness], jnp.log(chance.T + 1e-300))


def _of(values: Float[Array, " phase"], phase: Value) -> Array:
    """`values[phase]`, in a form that is vectorised."""
    found = values[STEADY]
    for each in range(STEADY):
        found = jnp.where(phase == each, values[each], found)
    return found


def filtered(
    bins: Bins, constants: Constants
) -> tuple[Float[Array, ""], Float[Array, "phase dispersion level"]]:
    """The log chance of the record, and the chance of each state at its end."""
    counts, dispersions = bins.counts[:, None], bins.dispersions
    at_mean = bins.counts.sum() * jnp.diff(bins.edges)[:, None]
    log_ratio = jnp.log(jnp.maximum(counts, 1.0) / jnp.maximum(at_mean, 1e-300)) - LEVELS
    loss = counts * (log_ratio - 1) + at_mean * np.exp(LEVELS)
    least = loss.min(1, keepdims=True)
    likelihoods = exp((least - loss)[:, None] / dispersions[:, None]) + 1e-100
    moves, turns = level_moves(constants), _turns(constants, _UPSET_RATE, 1 / BINS)

    def observe(chances: Array, likelihood: Array) -> tuple[Array, Array]:
        chances = jnp.einsum("pq,pdl->qdl", turns, chances @ moves) * likelihood
        total = chances.sum((0, 2), keepdims=True)
        return chances / total, total

    first = np.exp(-0.5 * ((LEVELS - _FIRST_LEVELS[:, None]) / _FIRST_SPREAD) ** 2)
    first *= (_FIRST_CHANCES / first.sum(1))[:, None]
    chances, totals = jax.lax.scan(observe, first[:, None].repeat(len(dispersions), 1), likelihoods)
    log_weights = jnp.log(totals).sum(0).ravel() - least.sum() / dispersions
    log_weights += bins.log_weights_at_best
    return jax.nn.logsumexp(log_weights), chances * jax.nn.softmax(log_weights)[:, None]


def level_moves(constants: Constants) -> Float[Array, "phase level level"]:
    """The chance of going from each level to each other in one bin. The ends hold what passes."""
    means = jnp.append(_trends(constants) / BINS, 0.0)[:, None]
    spreads = jnp.append(_volatilities(constants) / np.sqrt(BINS), _JUMP_SPREAD)[:, None]
    # A level stands for a whole step, and averaging over it keeps a small trend's mean exact.
    z = (_STEP * np.arange(1 - len(LEVELS), len(LEVELS) + 1) - means) / spreads
    integral = spreads * (z * jax.scipy.special.ndtr(z) + jax.scipy.stats.norm.pdf(z))
    places = np.arange(len(LEVELS))
    # Without the barrier, XLA works out the normal law again for every pair of levels.
    by_distance = jax.lax.optimization_barrier(jnp.diff(integral) / _STEP)
    at_most = by_distance[:, places[:-1] - places[:, None] + len(LEVELS) - 1]
    moves = jnp.maximum(jnp.diff(at_most, prepend=0.0, append=1.0), 1e-14)
    jumps = _UPSET_RATE / BINS
    return (1 - jumps) * moves[:-1] + jumps * moves[-1]


def _trends(constants: Constants) -> Float[Array, " phase"]:
    return jnp.array([constants.quiet_trend, constants.surge_trend, constants.fade_trend, 0.0])


def _volatilities(constants: Constants) -> Float[Array, " phase"]:
    return jnp.array([constants.quiet_volatility, *[constants.volatility] * 3])


def _turns(
    constants: Constants, upset_rate: Value, time: Array | float
) -> Float[Array, "phase phase"]:
    """The chance of going from each phase to each, if it turns at most once in this time."""

    def route(*pairs: tuple[int, int]) -> np.ndarray:
        return sum(np.outer(np.eye(4)[old], np.eye(4)[new]) for old, new in pairs)  # type: ignore[return-value]

    rates = (
        constants.surge_rate * route((QUIET, SURGE))
        + constants.fade_rate * route((SURGE, FADE))
        + upset_rate * route((QUIET, STEADY), (STEADY, FADE), (FADE, SURGE))
    )
    leaving = rates.sum(1, keepdims=True)
    stays = jnp.exp(-leaving * time)
    return stays * np.eye(4) + (1 - stays) * rates / leaving
