"""Cases to learn from: histories cut short, each with the faults that really followed."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import cut_points, first_fault_time, found_by, spread_by
from srjax.inference._engine.features import Features, features_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# In time scales. Each case shifts them a little, so that every horizon is learnt.
_HORIZONS = np.geomspace(1 / 16, 16, 8)
# Histories are often kept for their size, which a cut with fewer faults than this would foretell.
_FEWEST_FAULTS = 20


class Cases(NamedTuple):
    """`faults` came within the `horizons`, which are in time scales, as is the `length` so far.

    A horizon `is_known` unless the history had ended by the one before it.
    """

    features: Features
    length: Float[np.ndarray, " case"]
    horizons: Float[np.ndarray, "case horizon"]
    faults: Float[np.ndarray, "case horizon"]
    is_known: Bool[np.ndarray, "case horizon"]


def can_cut(history: FaultData) -> bool:
    """Return whether a history goes on for long enough after its first faults to learn from."""
    return bool(_first_cut(history) < history.end)


def cases_of(history: FaultData, count: int, random: np.random.Generator) -> Cases:
    """Return so many cases of a history that `can_cut`."""
    return cases_between(history, _first_cut(history), history.end, count, random)


def cases_between(
    history: FaultData, first: float, last: float, count: int, random: np.random.Generator
) -> Cases:
    """Return cases that are cut evenly in the log of the record's length, as reviews are spaced."""
    start, shares = first_fault_time(history), (np.arange(count) + random.random(count)) / count
    times = start + (first - start) * ((last - start) / (first - start)) ** shares
    cuts = np.maximum(cut_points(history, times), first)
    features = features_of(history.until(cuts))
    shifts = (_HORIZONS[1] / _HORIZONS[0]) ** random.uniform(-0.5, 0.5, (count, 1))
    stops = _interval_ends(history, cuts[:, None] + features.scale[:, None] * _HORIZONS * shifts)
    return Cases(
        features,
        (cuts - start) / features.scale,
        (stops - cuts[:, None]) / features.scale[:, None],
        spread_by(history, stops) - found_by(history, cuts)[:, None],
        np.diff(stops, prepend=cuts[:, None]) > 0,
    )


def _first_cut(history: FaultData) -> float:
    fewest = np.clip(history.faults / 2, 1, _FEWEST_FAULTS)
    has_enough = np.cumsum(history.counts + history.exact) >= fewest
    is_later = history.ends > first_fault_time(history)
    return float(history.ends[has_enough & is_later].min(initial=np.inf))


def _interval_ends(history: FaultData, times: np.ndarray) -> np.ndarray:
    """Move each time on to the end of its interval, since a count cannot be split."""
    times = np.minimum(times, history.end)
    inside = np.searchsorted(history.ends, times * (1 - 1e-12))
    is_exact = history.exact.any() & (history.counts[inside] == 0)
    return np.where(is_exact, times, history.ends[inside])
