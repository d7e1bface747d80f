"""Breaks in the fault curve: where the fault rate, having fallen, rises again.

Every family's intensity has a single peak, so a valley is evidence against them all, and a
poorly chosen family cannot raise a false alarm.
"""

import itertools

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import coarsen, cut_points, found_by, segment
from srjax.inference._selection.dispatch import fit

_BINS = 24
_FOR_THOSE_LEFT_OUT = 1.5
_LEAST_BINS, _LEAST_FAULTS = 8, 20
_PLACES_TRIED = 60
THRESHOLD = 3.3
"""In standard errors: how far both sides must stand above the valley."""


def find_breaks(data: FaultData, marked: list[float]) -> list[float]:
    """The unmarked breaks, by splitting each stretch between `marked` times until none is left."""
    stretches, found = list(itertools.pairwise([0.0, *marked, float(data.end)])), []
    while stretches:
        start, stop = stretches.pop()
        if (time := _strongest(segment(data, start, stop))) is not None:
            found.append(start + time)
            stretches += [(start, found[-1]), (found[-1], stop)]
    return sorted(found)


def _strongest(data: FaultData) -> float | None:
    ends, counts = coarsen(data, _BINS)
    if len(ends) < _LEAST_BINS or data.faults < _LEAST_FAULTS:
        return None
    depth, (first, fall, rise, last) = deepest_valley(ends, counts)
    if depth < THRESHOLD:
        return None
    edges = np.append(0.0, ends)
    start, stop = edges[first], edges[last]
    # The Weibull can begin with a jump or with a slow rise, so it does not bias the place.
    places = np.unique(
        cut_points(data, np.linspace(edges[fall], edges[min(rise + 2, last)], _PLACES_TRIED))
    )
    seen = found_by(data, places)
    places = places[(seen > found_by(data, start)) & (seen < found_by(data, stop))]
    sides = [segment(data, *span) for place in places for span in ((0.0, place), (place, stop))]
    if sides:
        loglik = fit(FaultData.stack(sides), "weibull").loglik.reshape(-1, 2).sum(1)
        if np.isfinite(loglik).any():
            return float(places[np.nanargmax(loglik)])
    return float(edges[rise])


def deepest_valley(ends: np.ndarray, counts: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """The depth in standard errors, and the edges of the stretches before, in and after it."""
    widths = np.diff(ends, prepend=0.0)
    widths /= widths.mean()
    total, time = (np.append(0.0, np.cumsum(part)) for part in (counts, widths))
    faults, length = total - total[:, None], time - time[:, None]
    # [a, b, c]: the stretch from edge a to b, against the one from b to c.
    (early, early_length), (late, late_length) = (
        (faults[index], length[index]) for index in (np.s_[:, :, None], np.s_[None])
    )
    with np.errstate(all="ignore"):
        rate = (early + late) / (early_length + late_length)
        deviance = sum(
            2 * np.where(seen > 0, seen * np.log(seen / (rate * span)), 0.0)
            for seen, span in ((early, early_length), (late, late_length))
        )
        clustering, surges = _burstiness(counts, widths)
        score = np.sqrt(np.maximum(deviance, 0) / np.maximum(clustering, 1 + surges * rate))
        score *= np.sign(late / late_length - early / early_length)
    score = np.where((early_length > 0) & (late_length > 0), score, 0.0)
    depth = np.minimum(-score.min(0), score.max(2))
    fall, rise = np.unravel_index(depth.argmax(), depth.shape)
    edges = score[:, fall, rise].argmin(), fall, rise, score[fall, rise].argmax()
    return float(depth.max()), tuple(map(int, edges))


def _burstiness(counts: np.ndarray, widths: np.ndarray) -> tuple[float, float]:
    """φ in variance = φ·mean, and κ in variance = mean + κ·mean², from second differences.

    The two largest are left out, since a break itself makes them.
    """
    rates = counts / widths
    level = (rates[:-2] + rates[1:-1] + rates[2:]) / 3
    poisson = level * (1 / widths[:-2] + 4 / widths[1:-1] + 1 / widths[2:])
    squares = np.diff(rates, 2) ** 2
    kept = np.argsort(squares / np.maximum(poisson, 1e-300))[:-2]
    level, ratios = (
        level[kept],
        _FOR_THOSE_LEFT_OUT * squares[kept] / np.maximum(poisson[kept], 1e-300),
    )
    # Nearly empty bins say little, and busy ones must not outvote the rest.
    weights = level / (level + 3) + 1e-300
    excess = np.average(ratios, weights=weights) - 1
    return 1 + max(excess, 0.0), max(excess, 0.0) / max(np.average(level, weights=weights), 1e-9)
