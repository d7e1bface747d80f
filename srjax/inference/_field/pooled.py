"""A version's field, from its earlier versions and its own faults so far."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import barrier_kernel, float64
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
    time_with_faults,
    versions_of,
)

DRAWS = 1024

# Users of other software may upgrade and report later: the chance, and by about what factor.
_IS_SLOW, _SLOWER = 0.15, 3.0
# With no unit to go by: the chance that periods are weeks, the usual weeks of testing and the
# spread of their log, and the spread of the log length of any other period.
_IS_WEEKLY, _TESTING_WEEKS, _TESTING_SPREAD, _OTHER_SPREAD = 0.8, 40.0, 0.75, 2.0


def pooled_curves(
    data: FaultData, earlier: Sequence[FaultData], lead: Lead, known: Experience
) -> Curves:
    """For one data set, and its `earlier` versions from the oldest on."""
    return _curves(*evidence_of(data, earlier, lead), Experience(*np.array(known)), _noise())


def usual_curves(data: FaultData, earlier: Sequence[FaultData], known: Experience) -> Curves:
    """For one more version like the three `earlier` ones whose testing was most like its own.

    That keeps a large release from being set against patches. There must be an earlier version.
    """
    evidence, current = evidence_of(data, earlier, Lead())
    distances = abs(evidence.earlier.signal[: evidence.real] - current.signal).sum(1)
    signal, doubt = (each[np.argsort(distances)[:3]].mean(0) for each in evidence.earlier[2:])
    usual = Version(0 * current.ages, 0 * current.counts, signal, doubt)
    return _curves(evidence, usual, Experience(*np.array(known)), _noise())


def field_paths(curves: Curves, age: float) -> Paths:
    """Return the paths of a field from some age on. Their time scale is the median wait."""
    size, log_median, shape = (np.asarray(part)[:, None] for part in curves[:3])

    def left(waits: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return size * share_left(np, shape, np.log(age + waits) - log_median)

    waits = math.exp(np.median(log_median)) * np.append(0.0, np.geomspace(1e-2, 1e4, 48))
    ahead = left(waits)
    shares = np.median(ahead / np.maximum(ahead[:, :1], 1e-300), 0)
    median_wait = np.interp(-0.5, -shares[1:], waits[1:])
    return Paths.following(lambda waits: -np.diff(left(waits)), median_wait, curves.noise)


def evidence_of(
    data: FaultData, earlier: Sequence[FaultData], lead: Lead
) -> tuple[Evidence, Version]:
    """What is known of the product, and of the version that `data` belong to."""
    records = [*earlier[-MOST_POOLED:], data]
    every = versions_of(records, lead)
    log_weeks, chances = _length_of_a_week(records)
    median = math.log(ROUGH_GUESS.median_weeks) + chances @ log_weeks
    size = math.log(ROUGH_GUESS.size_ratio)
    if faults := every.counts.sum():
        # The grid reaches far, so rough centres will do. Young versions make the median look short.
        middles = (every.ages[:, 1:] + every.ages[:, :-1]) / 2
        rough = (every.counts * np.log(np.maximum(middles, 1e-300))).sum() / faults
        median = np.clip(median, rough - 1, rough + 2)
        shown = -np.expm1(-every.ages[:, -1] / math.exp(median))
        rough = math.log(faults / (shown @ np.exp(every.signal[:, 0])))
        size = np.clip(size, rough - 1.5, rough + 1.5)
    padded = np.minimum(np.arange(MOST_POOLED), len(records) - 1)
    evidence = Evidence(
        Version._make(part[padded] for part in every),
        np.asarray(len(records) - 1),
        np.asarray(size, float),
        np.asarray(median, float),
        log_weeks,
        chances,
    )
    return evidence, Version._make(part[-1] for part in every)


def _length_of_a_week(records: Sequence[FaultData]) -> tuple[np.ndarray, np.ndarray]:
    """Guesses at the log of what one open-source week is in the data's unit, and their chances.

    The first takes the unit at its word, the second allows for users who are slower, and the third
    goes by the length of testing where the unit is not known.
    """
    lengths = [length for each in records if (length := time_with_faults(each))]
    by_length = math.log(np.median(lengths or [records[-1].end]) / _TESTING_WEEKS)
    week = next((PERIODS_A_WEEK[each.unit] for each in records if each.unit in PERIODS_A_WEEK), 0)
    spreads = np.array([_TESTING_SPREAD, _OTHER_SPREAD])
    logs = np.log([_IS_WEEKLY, 1 - _IS_WEEKLY] / spreads) - 0.5 * (by_length / spreads) ** 2
    known = 1.0 if week else math.exp(logs[0] - np.logaddexp(*logs))
    guesses = [*np.log((week or 1.0) * np.array([1.0, _SLOWER])), by_length]
    return np.array(guesses), np.array([known * (1 - _IS_SLOW), known * _IS_SLOW, 1 - known])


@float64
@barrier_kernel
def _curves(evidence: Evidence, version: Version, known: Experience, noise: FieldNoise) -> Any:
    return draw_curves(filtered(evidence, known)[0], version, evidence, known, noise)


@functools.cache
def _noise() -> FieldNoise:
    return FieldNoise.of(DRAWS)
