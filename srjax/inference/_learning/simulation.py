"""Simulated histories, which teach what real ones are too few or too short for.

That is the smallest and largest projects, coarse periods, and the far future.
"""

from __future__ import annotations

import functools

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import first_fault_time
from srjax.execution.internal import concatenate
from srjax.inference._learning.cases import Cases, cases_between

_PERIODS, _CASES_EACH = 160, 4
# Records are cut among the whole periods, and longer intervals then show what became of them.
_EDGES = np.append(np.arange(_PERIODS), np.geomspace(_PERIODS, 60 * _PERIODS, 20))
_LAGS = np.subtract.outer(np.arange(len(_EDGES) - 1), np.arange(len(_EDGES) - 1))


@functools.cache
def simulated_cases(count: int) -> Cases:
    """Return about so many cases, which are always the same."""
    random, found = np.random.default_rng(0), list[Cases]()
    while len(found) * _CASES_EACH < count:
        history = FaultData.from_counts(random.poisson(_means(random)), _EDGES[1:])
        if (first := first_fault_time(history) + 1) < _PERIODS:
            found.append(cases_between(history, first, _PERIODS, _CASES_EACH, random))
    return concatenate(found)


def _means(random: np.random.Generator) -> np.ndarray:
    """A clean history is one Weibull or log-logistic wave. Others may have several, and drift."""
    scale, start, means = _log_uniform(random, 1.5, 60), 0.0, np.zeros(len(_LAGS))
    is_clean = random.random() < 0.4
    for _ in range(1 if is_clean else random.geometric(0.35)):
        times = np.maximum(_EDGES - start, 0) / (scale * random.lognormal(0, 0.5))
        is_light = random.random() < 0.7
        hazard = times ** _log_uniform(random, 0.7 if is_light else 1.3, 3)
        left = np.exp(-hazard) if is_light else 1 / (1 + hazard)
        means -= np.diff(left) * random.lognormal()
        start += random.exponential(scale)
    if not is_clean:
        memory = np.tril(np.exp(-abs(_LAGS) / (scale * random.uniform(0.03, 0.6))))
        drift = memory @ random.normal(size=len(memory)) / np.linalg.norm(memory, axis=1)
        means *= np.exp(random.uniform(0.1, 0.9) * drift)
    return means / means.sum() * _log_uniform(random, 10, 100_000)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** random.random()
