"""Fit the forecast's network to histories, by Adam (Kingma and Ba)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.data import FaultData
from srjax.execution.internal import concatenate, take_rows
from srjax.inference._engine.network import Network
from srjax.inference._learning.cases import Cases, can_cut, cases_of
from srjax.inference._learning.scores import scores
from srjax.inference._learning.simulation import simulated_cases

_REAL_CASES, _SIMULATED_CASES = 20_000, 10_000
_STEPS, _BATCH, _DRAWS, _RATE = 2000, 128, 16, 0.01
# How hard the weights are pulled back to their start, if there is one history to learn from.
_PULL = 60.0
_SCORED_CASES, _SCORED_DRAWS = 64, 64


def trained_network(
    start: Network, histories: Sequence[FaultData], weights: np.ndarray, seed: int
) -> Network:
    """Return the network that best forecasts histories with these weights, near its `start`."""
    random = np.random.default_rng(seed)
    counts = np.ceil(_REAL_CASES * weights / weights.sum()).astype(int)
    real = concatenate([cases_of(*each, random) for each in zip(histories, counts, strict=True)])
    real = take_rows(real, random.permutation(counts.sum())[:_REAL_CASES])
    cases = concatenate([real, simulated_cases(_SIMULATED_CASES)])
    with jax.enable_x64(False):
        change = _descend(start, cases, _PULL / len(histories), jax.random.key(seed))
    return jax.tree.map(lambda old, more: old + np.asarray(more, float), start, change)


def network_scores(network: Network, histories: Sequence[FaultData]) -> np.ndarray:
    """Return each history's mean score over cases that are always the same, or NaN with none."""

    def score(history: FaultData) -> float:
        cases = cases_of(history, _SCORED_CASES, np.random.default_rng(0))
        return float(np.mean(_scores(network, cases, jax.random.key(0), _SCORED_DRAWS)))

    with jax.enable_x64(False):
        return np.array([score(each) if can_cut(each) else np.nan for each in histories])


_scores = jax.jit(scores, static_argnums=3)


@jax.jit
def _descend(start: Network, cases: Cases, pull: float, key: Array) -> Network:
    """Return the change from `start`, so that weight decay pulls towards it."""
    import optax

    rate = optax.cosine_decay_schedule(_RATE, _STEPS)
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=pull))

    def loss(change: Network, key: Array) -> Array:
        of_rows, of_draws = jax.random.split(key)
        batch = take_rows(cases, jax.random.randint(of_rows, (_BATCH,), 0, len(cases.length)))
        return scores(optax.apply_updates(start, change), batch, of_draws, _DRAWS).mean()

    def step(state: Any, key: Array) -> Any:
        change, memory = state
        updates, memory = optimiser.update(jax.grad(loss)(change, key), memory, change)
        return (optax.apply_updates(change, updates), memory), None

    none = jax.tree.map(jnp.zeros_like, start)
    return jax.lax.scan(step, (none, optimiser.init(none)), jax.random.split(key, _STEPS))[0][0]
