"""The highest peak of each order, from fresh starts and from the peak of the order below."""

from __future__ import annotations

import functools
import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jax import Array

from srjax.execution.internal import barrier_kernel, float64, kernel
from srjax.inference._common.bfgs import SETTLED_SLOPE, Climbs, Objective, ascend, with_slopes
from srjax.inference._common.periods import Periods
from srjax.inference._common.status import is_unbounded
from srjax.inference._phase_type.likelihood import LOG_RATES, Contour, exactly, pack, unpack

if TYPE_CHECKING:
    from jaxtyping import Float

# Every climb has this many starts, so that one kernel serves them all.
_STARTS, _STEPS = 9, 1000
# A climb is given up if so many more steps at its present pace would not take it past the best.
_HOPE = 30
# In log L: a gain too small to climb on for, and the most by which the quick form may be out.
_NEGLIGIBLE, _AGREEMENT = 1e-4, 1e-3
# A point with twice the ω is preferred if its log L is level to within this.
_LEVEL, _MOST_LEAPS = 1e-5, 5


class Top(NamedTuple):
    """`loglik` is exact, and lacks its constant."""

    point: Float[np.ndarray, " axis"]
    loglik: float
    log_found: float
    steepness: float


class Search:
    """Of one data set, for orders up to `size`."""

    def __init__(self, periods: Periods, size: int) -> None:
        self._periods, self._size = periods, size
        self._contour: Contour | None = Contour.of(periods, size)
        self._faults = np.float64(periods.faults)
        self._log_mean = math.log((periods.counts + periods.exact) @ periods.ends / self._faults)

    def top(self, order: int, lower: Top | None) -> Top:
        return self.climb(self._starts(order, lower))

    def along_any_ridge(self, top: Top, order: int) -> Top:
        """Ever more faults in ever slower first phases may fit as well, and then ω has no end.

        A climb stalls on so flat a ridge, so it is started again further out.
        """
        for _ in range(_MOST_LEAPS):
            if is_unbounded(top.log_found):
                break
            further = self.climb(_slowed(top.point, order))
            is_larger = further.log_found < top.log_found - math.log(2)
            if not further.loglik > top.loglik + (-_LEVEL if is_larger else _NEGLIGIBLE):
                break
            top = further
        return top

    def climb(self, starts: Float[np.ndarray, "axis start"]) -> Top:
        """Once the quick likelihood has been wrong, the exact one takes its place."""
        if self._contour is not None:
            point, value, steepness = _climb(starts, self._contour, self._faults)
            top = self._checked(point, steepness)
            if abs(top.loglik - value * self._faults) < _AGREEMENT + 1e-7 * self._faults:
                return top
            self._contour = None
        point, _, steepness = _climb_exactly(starts, self._periods)
        return self._checked(point, steepness)

    def _checked(self, point: np.ndarray, steepness: np.ndarray) -> Top:
        value, log_found = map(float, _exactly(point, self._periods))
        return Top(point, value * float(self._faults), log_found, float(steepness))

    def _starts(self, order: int, lower: Top | None) -> np.ndarray:
        """These kinds found the most among a hundred that were tried on Musa's and Tohma's data."""
        fresh = _fresh_starts(order, self._size).copy()
        fresh[self._size] -= self._log_mean
        if lower is None:
            return np.resize(fresh.T, (_STARTS, len(fresh))).T
        starts, as_found = (part[1 - order :] for part in unpack(lower.point))
        # Where a phase is far slower than the record, the likelihood is too flat to climb.
        rates = np.maximum(as_found, -3.0)
        soonest = min(max(-math.log(self._periods.ends[0]), rates[-1] + 0.1), 10.0)
        middle = (order - 1) // 2

        def added(place: int, start: float, rate: float, others: np.ndarray) -> list[list[float]]:
            chances = (starts + 0.1 * start).tolist()
            return [[*chances[:place], start, *chances[place:]], sorted([*others, rate])]

        def with_twin(phase: int) -> list[list[float]]:
            """Phases of nearly its rate get one more, and so speed up to keep their mean."""
            is_near = abs(rates - rates[phase]) < 0.3
            faster = rates + is_near * math.log1p(1 / is_near.sum())
            return added(phase + 1, 0.01, faster[phase] + 0.01, faster)

        ladder, slowest = np.linspace(0, 1, order), -self._log_mean - 0.7
        grown = [
            # Ever fewer faults on each scale of time, down to about the shortest in the data.
            *([0.02**ladder, slowest + (top * soonest - slowest) * ladder] for top in (1, 0.75)),
            with_twin(0),
            with_twin(middle) if middle else added(0, 1.0, rates[0] - 1.6, rates + 1),
            added(middle + 1, 0.03, np.append(rates, soonest)[middle : middle + 2].mean(), rates),
            # A last, fast phase takes a few early faults.
            added(order, 0.05, soonest, rates),
            # One that is almost instant changes almost nothing, so no order is worse than the last.
            added(order, 1e-8, min(max(rates[-1], soonest) + 8, LOG_RATES[1]), as_found),
        ]
        return np.hstack([fresh, _points(grown, self._size)])


def _slowed(point: np.ndarray, order: int) -> Float[np.ndarray, "axis start"]:
    """With the first few phases that are used slower, and as many faults leaving them."""
    starts, rates = (part[-order:] for part in unpack(point))
    is_used, pairs = starts > 1e-3, []
    for count, factor in itertools.product((1, 2, 3), (5.0, 30.0, 300.0)):
        slower = np.maximum(min(is_used.argmax() + count, order) - np.arange(order), 0)
        pairs.append(
            (starts * factor ** (slower * is_used), rates - math.log(factor) * (slower > 0))
        )
    return _points(pairs, len(point) // 2)


@functools.cache
def _fresh_starts(order: int, size: int) -> Float[np.ndarray, "axis start"]:
    """For data whose mean time is 1."""
    ranks = np.arange(1.0, order + 1)
    steep, last_fast = 3.0 ** (ranks * 4 / order), np.where(ranks == order, 15, 1 + 0.02 * ranks)
    kinds = [
        (0.02 + (ranks == 1), last_fast, 1.3),
        (0.05 + (ranks <= 2), steep, 0.7),
    ]
    pairs = [
        (starts, np.log(rates * (starts.cumsum() / rates).sum() / starts.sum() / mean))
        for starts, rates, mean in kinds
    ]
    return _points(pairs, size)


def _points(pairs: Any, size: int) -> np.ndarray:
    """From each start's chances and log rates."""
    starts, log_rates = np.transpose(pairs, (1, 2, 0))
    return pack(starts, log_rates, size)


def _best(objective: Objective, starts: Array, faults: Array) -> tuple[Array, Array, Array]:
    def goes_on(climbs: Climbs) -> Array:
        reach, best = climbs.value + _HOPE * climbs.pace, climbs.value.max()
        is_unsettled = (climbs.value == best) & ~(climbs.steepness < SETTLED_SLOPE)
        return (climbs.is_moving & (is_unsettled | (reach > best + _NEGLIGIBLE / faults))).any()

    climbs = ascend(objective, starts, _STEPS, goes_on)
    best = climbs.value.argmax()
    return climbs.x[:, best], climbs.value[best], climbs.steepness[best]


@float64
@barrier_kernel
def _climb(starts: Array, contour: Contour, faults: Array) -> tuple[Array, Array, Array]:
    return _best(contour.loglik, starts, faults)


@float64
@kernel
def _climb_exactly(starts: Array, periods: Periods) -> tuple[Array, Array, Array]:
    return _best(with_slopes(lambda point: exactly(point, periods)[0]), starts, periods.faults)


_exactly = float64(kernel(exactly))
