"""The costs of the choices round a recommendation."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import Readable, Tabular, jsonable
from srjax.studies._explore.surface import Surface

_STEPS, _STEPS_OF_PERIODS, _FEWEST_PERIODS = 48, 36, 8.0


@dataclass(frozen=True)
class CostMap(Tabular):
    """The expected cost of keeping to each choice, whatever happens.

    Attributes:
        axes: The values of each decision, by name.
        cost: The costs, with an axis for each decision.
        cheapest: The cheapest choice that is allowed. It is the recommendation, unless a planned
            release would be cheaper if it slipped.
        least_cost: Its cost.
        least_allowed: The least value of the first decision that is allowed.
        is_open_ended: Whether the cost still falls at the edge of the map. The cheapest choice is
            then only the cheapest on the map.
    """

    axes: dict[str, np.ndarray]
    cost: np.ndarray
    cheapest: dict[str, float]
    least_cost: float
    least_allowed: float
    is_open_ended: bool

    def _table(self) -> dict[str, Any]:
        return dict(zip(self.axes, np.ix_(*self.axes.values()), strict=True)) | {"cost": self.cost}


@dataclass(frozen=True)
class Choice(Readable):
    """What one decision would cost, if you kept to it whatever happens.

    Attributes:
        decision: The decisions by name.
        dates: For dated records, the day on which each decision's period ends.
        unit: The unit of time.
        cost: The expected cost.
        above_cheapest: How much more that is than the cheapest choice of the cost map. It can be
            negative for a choice that is not allowed.
        above_recommended: How much more it is than keeping to the recommendation.
        keeps_target: Whether it is allowed: any target or cap holds at the recommendation's level,
            and it is not before the review where there is no growth.
        has_planned_date: Whether the release has a given date, so that a later one is a slip.
    """

    decision: dict[str, float]
    dates: dict[str, datetime.date | None]
    unit: str
    cost: float
    above_cheapest: float
    above_recommended: float
    keeps_target: bool
    has_planned_date: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values."""
        return jsonable(vars(self))


def map_of(
    surface: Surface, advised: dict[str, float], least: float, tested: float, is_whole: bool
) -> CostMap:
    """`least` is the least first decision that keeps a target, and `tested` gives the scale."""
    best, point = surface.cheapest(least), np.array([*advised.values()], float)
    scale = max(tested / 2, _FEWEST_PERIODS * is_whole)

    def axis(at: int, steps: int, *shown: float) -> np.ndarray:
        low, high = surface.limits[at]
        return _axis(low, high, 1.5 * (max(shown) - low), scale, steps, is_whole)

    firsts = axis(0, _STEPS, point[0], least, point[0] if best is None else best[0])
    is_open_ended = False
    if best is None:
        edge = surface.completed(np.union1d(firsts[firsts >= least], point[0]))
        best = edge[:, surface.costs(np.minimum(edge, 1e9)).argmin()]
        is_open_ended = best[0] == firsts[-1] < surface.limits[0][1] or best[-1] == np.inf
    axes = [firsts]
    if len(point) > 1:
        axes.append(axis(1, _STEPS_OF_PERIODS, point[1], best[1] if best[1] < np.inf else 0.0))
        best = np.array([best[0], best[1] if best[1] < np.inf else axes[1][-1]])
    axes = [_through(values, value) for values, value in zip(axes, best, strict=True)]
    grid = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
    choices = np.column_stack([best, grid])
    costs = surface.costs(choices)
    # Where a cost is a quadrature, a point of the map can be a trifle below the search's.
    cheapest = np.where(choices[0] >= min(least, best[0]), costs, np.inf).argmin()
    return CostMap(
        dict(zip(advised, axes, strict=True)),
        costs[1:].reshape([len(values) for values in axes]),
        dict(zip(advised, choices[:, cheapest].tolist(), strict=True)),
        float(costs[cheapest]),
        least,
        bool(is_open_ended),
    )


def _through(axis: np.ndarray, value: float) -> np.ndarray:
    """Return the axis with its nearest inner point moved to a value, so that it can be picked."""
    if len(axis) < 3 or value in axis or not axis[0] < value < axis[-1]:
        return axis
    return np.where(np.arange(len(axis)) == 1 + abs(axis[1:-1] - value).argmin(), value, axis)


def _axis(
    low: float, high: float, needed: float, scale: float, steps: int, is_whole: bool
) -> np.ndarray:
    """Its length doubles as needed, so that it stays still while a cost moves a little."""
    scale = scale or 2.0 ** math.floor(math.log2(needed or min(high - low, 1.0) or 1.0))
    length = min(scale * 2 ** math.ceil(math.log2(max(needed / scale, 1.0))), high - low)
    step = max(math.ceil(length / steps), 1) if is_whole else length / steps
    return np.unique(np.minimum(low + step * np.arange(math.ceil(length / (step or 1)) + 1), high))
