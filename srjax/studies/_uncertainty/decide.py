"""One decision for many draws: the least mean cost, or the least mean of the worst costs."""

import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from srjax.decisions.internal import CANDIDATES, Point

Scorer = Callable[[np.ndarray], np.ndarray]
"""From up to `CANDIDATES` points to their mean costs and their CVaRs, as two rows."""

_SCOUT_DRAWS, SEARCH_DRAWS = 2048, 32_768
_NEAR, _SCAN, _MOST_MOVES = range(-5, 6), 16, 80
_FINEST = 2e-4


def decide(
    scorer_of: Callable[[int], Scorer],
    draws: int,
    axes: np.ndarray,
    box: np.ndarray,
    is_whole: bool,
    also: Iterable[Point],
) -> tuple[Point, Point, bool]:
    """Return the decisions with the least mean and the least CVaR, and if both searches converged.

    `scorer_of` scores on so many of the `draws`, and `box` holds the least and the most of each
    decision. The grid of the `axes` is searched first, and its best point is then refined.
    """
    low, high = box
    span = np.array([np.ptp(axis[1:-1]) or np.ptp(axis) for axis in axes])

    def inside(points: Iterable[Any]) -> list[Point]:
        clipped = np.clip(np.array(list(points), float), low, high)
        # A release that is given may fall inside a period.
        rounded = np.where(low == high, low, np.round(clipped)) if is_whole else clipped
        return sorted(set(map(tuple, rounded.tolist())))

    def descend(
        best: Callable[[list[Point]], Point], point: Point, step: np.ndarray
    ) -> tuple[Point, bool]:
        finest = 1.0 if is_whole else _FINEST * np.maximum(span, 1e-6 * np.abs(point))
        ways = np.array(list(itertools.product((-1, 0, 1), repeat=len(point))))
        for _ in range(_MOST_MOVES):
            step = np.maximum(step, finest)
            trials = [*(point + ways * step), *(point + ways * step * 2)]
            if is_whole and (step == 1).all():
                # A floor in the cost leaves teeth that single steps cannot cross.
                trials += [*(point + np.array(list(itertools.product(_NEAR, repeat=len(point)))))]
                trials += [
                    point + way * far
                    for way in np.eye(len(point))
                    for far in range(-_SCAN, _SCAN + 1)
                ]
            # Listed first, the point itself wins a tie, so a plateau ends the search.
            found = best([point, *inside(trials)])
            if found == point and (step <= finest).all():
                return point, True
            is_far = (np.abs(np.subtract(found, point)) > 1.5 * step).any()
            point, step = found, step / 3 if found == point else step * (1 + is_far)
        return point, False

    def judge(count: int) -> list[Callable[[list[Point]], Point]]:
        score = scorer_of(count)
        known: dict[Point, list[float]] = {}

        def best(points: list[Point], aim: int) -> Point:
            for start in range(0, len(new := [p for p in points if p not in known]), CANDIDATES):
                part = new[start : start + CANDIDATES]
                scores = np.nan_to_num(score(np.array(part)), nan=np.inf)
                known.update(zip(part, scores.T.tolist(), strict=True))
            return min(points, key=lambda point: known[point][aim])

        return [functools.partial(best, aim=aim) for aim in (0, 1)]

    grid = inside([*itertools.product(*axes), *itertools.product(*box.T), *also])
    found = [descend(best, best(grid), span / axes.shape[1]) for best in judge(_SCOUT_DRAWS)]
    if draws > _SCOUT_DRAWS:
        found = [
            descend(best, point, span / 100)
            for best, (point, _) in zip(judge(SEARCH_DRAWS), found, strict=True)
        ]
    (expected, cautious), have_converged = zip(*found, strict=True)
    return expected, cautious, all(have_converged)
