"""Fit what a prior knows of the field to a set of products, by their marginal likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.data import FaultData
from srjax.data.internal import spread_by
from srjax.execution.internal import barrier_kernel, parallel_map
from srjax.inference._field.experience import Experience
from srjax.inference._field.pooled import evidence_of
from srjax.inference._field.pooling import Evidence, filtered
from srjax.inference._field.versions import MOST_POOLED, PERIODS_A_WEEK, Lead, age_of, tested_until

if TYPE_CHECKING:
    from jaxtyping import Bool

# The standard deviation of the log of each constant about its start, before any data.
_FREEDOM = 0.25
_PASSES, _FEWEST_STEPS, _BATCH, _RATE = 3, 12, 2, 0.08
# Plans are made for the first year of a version that has been tested, so only that is scored.
_WEEKS_SCORED, _FEWEST_TESTED = 52, 10


class _Run(NamedTuple):
    """As many versions in a row as a forecast pools. Those not scored are still evidence."""

    evidence: Evidence
    is_scored: Bool[np.ndarray, " version"]


def trained_field(
    start: Experience, products: Sequence[Sequence[FaultData]], seed: int
) -> Experience:
    """Return the likeliest constants near `start`. A product is its versions, oldest first."""
    import optax

    runs = [run for versions in products for run in _runs(versions) if run.is_scored.any()]
    if not runs:
        return start
    steps = max(_PASSES * len(runs) // _BATCH, _FEWEST_STEPS)
    rounds = np.tile(np.arange(len(runs)), (math.ceil(steps * _BATCH / len(runs)), 1))
    order = np.random.default_rng(seed).permuted(rounds, axis=1).ravel()
    optimiser = optax.adam(optax.cosine_decay_schedule(_RATE, steps))
    with jax.enable_x64(True):
        logs = np.zeros(len(start))
        memory, update = optimiser.init(logs), jax.jit(optimiser.update)
        for batch in order[: steps * _BATCH].reshape(steps, _BATCH):
            work = [(np.log(start) + logs, runs[place]) for place in batch]
            slopes = parallel_map(lambda each: np.asarray(_scores(*each)[0]), work)
            change, memory = update(len(runs) * np.mean(slopes, 0) + logs / _FREEDOM**2, memory)
            logs = logs + np.asarray(change)
    return Experience(*np.array(start) * np.exp(logs))


def field_scores(known: Experience, versions: Sequence[FaultData]) -> np.ndarray:
    """Return minus the log chance of each version's field, given those before it.

    It lacks a term that no prior changes, and is NaN for a version that is not scored.
    """

    def of_run(run: _Run) -> np.ndarray:
        scores = _scores(np.log(known), run)[1] if run.is_scored.any() else np.nan
        return np.where(run.is_scored, scores, np.nan)[: run.evidence.real]

    scores = np.full(len(versions), np.nan)
    has_shipped = [age_of(version) > 0 for version in versions]
    scores[has_shipped] = np.concatenate([[], *parallel_map(of_run, _runs(versions))])
    return scores


def _runs(versions: Sequence[FaultData]) -> list[_Run]:
    shipped = [_first_year(version) for version in versions if age_of(version)]
    runs = []
    for places in np.array_split(range(len(shipped)), math.ceil(len(shipped) / MOST_POOLED) or 1):
        if own := [shipped[place] for place in places]:
            tested = [spread_by(version, tested_until(version)) for version in own]
            evidence = evidence_of(own[-1], own[:-1], Lead())[0]._replace(real=np.array(len(own)))
            is_scored = np.pad(tested, (0, MOST_POOLED - len(own))) >= _FEWEST_TESTED
            runs.append(_Run(evidence, is_scored))
    return runs


def _first_year(version: FaultData) -> FaultData:
    """The year is rounded up to a whole period. With no unit to go by, periods are weeks."""
    year = tested_until(version) + _WEEKS_SCORED * PERIODS_A_WEEK.get(version.unit, 1.0)
    return version.until(version.ends[version.ends >= year].min(initial=version.end))


@barrier_kernel
def _scores(logs: Array, run: _Run) -> Any:
    """Return the gradient of a run's total score in the constants' logs, and each version's."""

    def total(logs: Array) -> tuple[Array, Array]:
        scores = -filtered(run.evidence, Experience(*jnp.exp(logs)))[1]
        return scores @ run.is_scored, scores

    return jax.grad(total, has_aux=True)(logs)
