"""A version's field, from its earlier versions and its own faults so far."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax._core import Value
from srjax.data import FaultData
from srjax.execution.internal import barrier_kernel, constant, float64, is_traced, library_of
from srjax.inference._engine.paths import Paths
from srjax.inference._field.experience import ROUGH_GUESS, Experience
from srjax.inference._field.pooling import (
    Curves,
    Evidence,
    FieldNoise,
    draw_curves,
    filtered,
)
from srjax.inference._field.shapes import share_left
from srjax.inference._field.versions import (
    MOST_POOLED,
    PERIODS_A_WEEK,
    Lead,
    Version,
    versions_of,
)

DRAWS = 1024

# Users of other software may upgrade and report later: the chance, and by about what factor.
_IS_SLOW, _SLOWER = 0.15, 3.0
# With no unit to go by: the chance that periods are weeks, the usual weeks of testing and the
# spread of their log, and the spread of the log length of any other period.
_IS_WEEKLY, _TESTING_WEEKS, _TESTING_SPREAD, _OTHER_SPREAD = 0.8, 40.0, 0.75, 2.0


def pooled_curves(data: FaultData, lead: Lead, known: Experience) -> Curves:
    """Return draws of the field of one version, which holds its earlier ones. It may be traced."""
    return _curves(*evidence_of(data, data.earlier, lead), _as_arrays(known), _noise())


def usual_curves(data: FaultData, known: Experience) -> Curves:
    """Return draws for one more version like the three earlier ones with the most similar testing.

    That keeps a large release from being set against patches. There must be an earlier version.
    """
    evidence, current = evidence_of(data, data.earlier, Lead())
    distances = abs(evidence.earlier.signal[: evidence.real] - current.signal).sum(1)
    alike = (each[np.argsort(distances)[:3]].mean(0) for each in evidence.earlier[2:])
    usual = Version(0 * current.ages, 0 * current.counts, *alike)
    return _curves(evidence, usual, _as_arrays(known), _noise())


def field_paths(curves: Curves, age: Value) -> Paths:
    """Return the paths of a field from some age on. Their time scale is the median wait."""
    xp = library_of(curves, age)
    size, log_median, shape = (xp.asarray(part)[:, None] for part in curves[:3])

    def left(waits: np.ndarray) -> np.ndarray:
        return size * share_left(xp, shape, xp.log(xp.maximum(age + waits, 1e-300)) - log_median)

    waits = xp.exp(xp.median(log_median)) * np.append(0.0, np.geomspace(1e-2, 1e4, 48))
    ahead = left(waits)
    shares = xp.median(ahead / xp.maximum(ahead[:, :1], 1e-300), 0)
    median_wait = constant(xp.interp(-0.5, -shares[1:], waits[1:]))
    return Paths.following(lambda waits: -xp.diff(left(waits)), median_wait, curves.noise)


def evidence_of(
    data: FaultData, earlier: Sequence[FaultData], lead: Lead
) -> tuple[Evidence, Version]:
    """Return what is known of the product, and of the version that `data` belong to."""
    records = [*(earlier if is_traced(earlier) else earlier[-MOST_POOLED:]), data]
    every, weights = versions_of(records, lead)
    xp, counts = library_of(every), every.counts * weights[:, None]
    log_weeks, chances = _length_of_a_week(records, every.tested * weights)
    # The grid reaches far, so rough centres will do. Young versions make the median look short.
    faults, middles = counts.sum(), (every.ages[:, 1:] + every.ages[:, :-1]) / 2
    rough = (counts * xp.log(xp.maximum(middles, 1e-300))).sum() / xp.maximum(faults, 1e-300)
    median = math.log(ROUGH_GUESS.median_weeks) + chances @ log_weeks
    median = xp.where(faults > 0, xp.clip(median, rough - 1, rough + 2), median)
    shown = -xp.expm1(-every.ages[:, -1] / xp.exp(median)) * weights
    rough = xp.log((faults + 1e-300) / (shown @ xp.exp(every.signal[:, 0]) + 1e-300))
    size = math.log(ROUGH_GUESS.size_ratio)
    size = xp.where(faults > 0, xp.clip(size, rough - 1.5, rough + 1.5), size)
    evidence = Evidence(
        Version._make(part[:-1] for part in every),
        xp.asarray(weights.sum() - 1, int),
        *constant((size, median)),
        log_weeks,
        chances,
    )
    return evidence, Version._make(part[-1] for part in every)


def _length_of_a_week(
    records: Sequence[FaultData], tested: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return guesses at the log of one open-source week in the data's unit, and their chances.

    The first takes the unit at its word, the second allows for users who are slower, and the third
    goes by the lengths of testing where the unit is not known.
    """
    xp = library_of(tested)
    lengths = xp.where(tested.any(), xp.where(tested > 0, tested, np.nan), records[-1].end)
    by_length = constant(xp.log(xp.nanmedian(lengths) / _TESTING_WEEKS))
    week = next((PERIODS_A_WEEK[each.unit] for each in records if each.unit in PERIODS_A_WEEK), 0)
    spreads = np.array([_TESTING_SPREAD, _OTHER_SPREAD])
    logs = np.log([_IS_WEEKLY, 1 - _IS_WEEKLY] / spreads) - 0.5 * (by_length / spreads) ** 2
    known = 1.0 if week else xp.exp(logs[0] - xp.logaddexp(*logs))
    guesses = [*np.log((week or 1.0) * np.array([1.0, _SLOWER])), by_length]
    return xp.array(guesses), xp.array([known * (1 - _IS_SLOW), known * _IS_SLOW, 1 - known])


def _as_arrays(known: Experience) -> Experience:
    return Experience(*library_of(known).array(known))


@float64
@barrier_kernel
def _curves(evidence: Evidence, version: Version, known: Experience, noise: FieldNoise) -> Any:
    return draw_curves(filtered(evidence, known)[0], version, evidence, known, noise)


@functools.cache
def _noise() -> FieldNoise:
    return FieldNoise.of(DRAWS)
