"""Learn the prior of closing from finished records, by the likelihood of what was closed next."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.special import gammaln, logsumexp

from srjax.data import FaultData
from srjax.data.internal import SEVERITIES
from srjax.execution.internal import float64
from srjax.inference._backlog.closing import ClosingPrior, ClosingRates
from srjax.inference._backlog.exposure import (
    AGES,
    PHASES,
    RECENT,
    Evidence,
    Exposure,
    exposure,
    in_weeks,
)

# In weeks: when a version is reviewed, counted from its release, and how far each review looks.
_REVIEWS, _AHEAD = np.arange(-16, 17, 4), np.array([0.0, 4, 8, 12])
_FEWEST_BUGS, _STEPS, _LEARNING_RATE, _PULL_TO_START = 20, 400, 0.05, 0.01
_QUANTILES = (np.arange(48) + 0.5) / 48
_KINDS = 7
_START = ClosingPrior(
    by_age=1 / (1 + 3 * AGES[:-1]),
    by_severity=np.ones(len(SEVERITIES)),
    by_phase=np.ones(len(PHASES) - 1),
    weights=np.geomspace(0.1, 1, len(RECENT) - 1),
    doubts=np.full(_KINDS, 5.0),
    trusts=np.full(_KINDS, 0.7),
    spreads=np.array([0.2, 0.2]),
    age_shapes=np.full(len(AGES) - 1, 3.0),
    severity_shapes=np.full(len(SEVERITIES), 5.0),
)


class Review(NamedTuple):
    """What was known on some day, and what happened in the windows after it."""

    evidence: Evidence
    later: Exposure


def reviews_of(version: FaultData, as_it_stood: Callable[[float], FaultData]) -> Iterator[Review]:
    """Yield the reviews of a finished version in weeks, given what was known on any day."""
    assert version.released is not None
    for today in version.released + _REVIEWS:
        is_inside = version.ends[0] <= today <= version.end - _AHEAD[-1]
        if is_inside and (then := as_it_stood(today)).faults >= _FEWEST_BUGS:
            yield Review(Evidence.of(then), exposure(in_weeks(version)[0], then.end + _AHEAD))


@float64
def learnt_closing_prior(reviews: Sequence[Review], weights: np.ndarray) -> ClosingPrior:
    """Return the prior under which the reviews, each with a weight, are the most likely."""
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *reviews)
    return jax.tree.map(np.asarray, _maximised(stacked, weights / weights.sum()))


@jax.jit
def _maximised(reviews: Review, weights: jax.Array) -> ClosingPrior:
    start = jax.tree.map(jnp.log, _START)
    optimiser = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS))

    def loss(logs: ClosingPrior) -> jax.Array:
        each = jax.vmap(_log_likelihood, (0, None))(reviews, jax.tree.map(jnp.exp, logs))
        moved = sum(((now - then) ** 2).sum() for now, then in zip(logs, start, strict=True))
        return _PULL_TO_START * moved - weights @ each

    def step(_: int, state: tuple[ClosingPrior, optax.OptState]) -> tuple[ClosingPrior, object]:
        change, memory = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return optax.apply_updates(state[0], change), memory

    found = jax.lax.fori_loop(0, _STEPS, step, (start, optimiser.init(start)))[0]
    return jax.tree.map(jnp.exp, found)


def _log_likelihood(review: Review, prior: ClosingPrior) -> jax.Array:
    """Return the mean over the horizons. The severities are taken given what each age closed."""
    closing = ClosingRates.of(review.evidence, prior)
    paces = closing.pace_between(_AHEAD[:-1], _AHEAD[1:])[:, None, None]
    expected = jnp.cumsum(review.later.weeks * closing.rates * paces, 0) + 1e-9
    closed = jnp.cumsum(review.later.closed, 0)
    levels = jnp.exp(closing.spread * np.log(_QUANTILES / (1 - _QUANTILES)))[:, None, None]
    by_age = _negative_binomial(closed.sum(1), levels * expected.sum(1), prior.age_shapes)
    surprise = (closed.sum(1, keepdims=True) + 0.5) / (expected.sum(1, keepdims=True) + 0.5)
    given = surprise * expected
    shares = given.sum(2) / given.sum((1, 2))[:, None]
    total = closed.sum((1, 2))[:, None] + 1e-9
    by_severity = _negative_binomial(closed.sum(2), shares * total, prior.severity_shapes)
    return (logsumexp(by_age.sum(-1), 0) + by_severity.sum(-1)).mean()


def _negative_binomial(count: jax.Array, mean: jax.Array, shape: np.ndarray) -> jax.Array:
    """Return the log of a count's chance, but for a term that depends on the count alone."""
    return (
        gammaln(count + shape)
        - gammaln(shape)
        + shape * jnp.log(shape)
        + count * jnp.log(mean)
        - (count + shape) * jnp.log(shape + mean)
    )
