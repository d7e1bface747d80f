"""The posterior over every continuous family at once, with the data's burstiness unknown.

Counts in b bins are taken to vary φ times as much as Poisson counts, so a curve with Poisson
deviance D has the quasi-likelihood φ^(−(b−1)/2) e^(−D/2φ). Bursts may last any time, so the
posteriors for 24, 12 and 6 bins are mixed in equal parts.

The prior is even over the families, and over φ^(−1/2) for φ from 1 to the number of faults. Within
a family, half of it is even over the share of all faults found so far, and half is even over the
chart, which favours projects that are nearly done.

Each family's chart is covered by cells, and the heaviest are split until none dominates. Time is
in units of the record's length.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.execution.internal import concatenate, parallel_map
from srjax.inference._mle.likelihood import LEAST_LOG_FOUND, log_shares
from srjax.inference._mle.space import space_of
from srjax.inference._selection.rank import CONTINUOUS
from srjax.models import Chart, family
from srjax.models.internal import KNOTS

if TYPE_CHECKING:
    from jaxtyping import Float, Int


def _gives_a_prior(chart: Chart | None) -> bool:
    """The prior is read off a chart's starts, and cells are lines or squares."""
    return chart is not None and len(chart.axes) in (1, 2) and all(a.starts for a in chart.axes)


BINS = 24
AVERAGED = tuple(name for name in CONTINUOUS if _gives_a_prior(family(name).search_chart))
"""The families that a forecast averages."""

_SPACES = tuple(space_of(family(name)) for name in AVERAGED)
_CELLS_A_SIDE = {1: 128, 2: 24}
_FOUND_CLASSES = np.array([0, 1e-3, 1e-2, 0.04, *np.linspace(0.1, 1, 10)])
_CELLS_SPLIT, _MOST_ROUNDS, _HEAVIEST_CELL = 320, 8, 0.004
_EVEN_OVER_CHART = 0.5
_LEAST_LOG_FOUND_IN_COSTS = np.log(1e-4)
_SCALE = 100.0


class Cells(NamedTuple):
    """Squares in each family's unit square, with the curve at their centres."""

    family: Int[np.ndarray, " cell"]
    centre: Float[np.ndarray, "cell 2"]
    side: Float[np.ndarray, " cell"]
    mass: Float[np.ndarray, " cell"]
    log_found: Float[np.ndarray, " cell"]
    log_shares: Float[np.ndarray, "cell bin"]

    @property
    def found(self) -> np.ndarray:
        """The share found, but at least so much that a draw's costs stay within reason."""
        return np.exp(np.maximum(self.log_found, _LEAST_LOG_FOUND_IN_COSTS))

    def take(self, index: np.ndarray) -> "Cells":
        return Cells(*(column[index] for column in self))


class Sample(NamedTuple):
    """For each draw: its cell, the faults that it expects in the record, and its φ."""

    cell: Int[np.ndarray, " draw"]
    expected: Float[np.ndarray, " draw"]
    dispersion: Float[np.ndarray, " draw"]


class Posterior:
    """The weights of the cells, given `counts` in bins with these `ends`, the last of them 1.

    A `rough` one, for when there are thousands of data sets, takes the bins as they are, tries
    fewer φ and splits no cell.
    """

    def __init__(self, ends: np.ndarray, counts: np.ndarray, rough: bool = False) -> None:
        self._faults, bins = counts.sum(), len(counts)
        self._dispersions = np.geomspace(1, self._faults, 8 if rough else 24)
        sizes = {bins} if rough else {min(bins, BINS // merged) for merged in (1, 2, 4)}
        firsts = [np.round(np.arange(size) * bins / size).astype(int) for size in sorted(sizes)]

        def deviances(cells: Cells) -> np.ndarray:
            return np.column_stack([_deviance(cells, counts, first) for first in firsts])

        # The power of φ^(−1/2): b − 1 from the likelihood, and 1 from the prior.
        self._powers = np.array([len(first) for first in firsts])
        self.cells, density = first_cells(tuple(ends))
        self._deviances = deviances(self.cells)
        self._weights = self._weigh()
        for _ in range(0 if rough else _MOST_ROUNDS):
            weights = self._weights.sum((1, 2))
            if weights.max() < _HEAVIEST_CELL:
                break
            heavy, kept = np.split(np.argsort(-weights, kind="stable"), [_CELLS_SPLIT])
            parts = _split(self.cells.take(heavy), ends, density)
            self.cells = concatenate([self.cells.take(kept), parts])
            self._deviances = np.concatenate([self._deviances[kept], deviances(parts)])
            self._weights = self._weigh()

    @property
    def family_weights(self) -> dict[str, float]:
        weights = np.bincount(self.cells.family, self._weights.sum((1, 2)), len(AVERAGED))
        return dict(zip(AVERAGED, weights.tolist(), strict=True))

    def sample(self, count: int, random: np.random.Generator) -> Sample:
        spots = random.permutation((np.arange(count) + random.random()) / count)
        chosen = np.searchsorted(self._weights.cumsum()[:-1], spots)
        cell, _, noise = np.unravel_index(chosen, self._weights.shape)
        dispersion = self._dispersions[noise]
        return Sample(cell, random.gamma(self._faults / dispersion + 0.5, dispersion), dispersion)

    def forget_weights(self) -> None:
        """Free the memory that only `sample` and `family_weights` need."""
        del self._weights, self._deviances

    def _weigh(self) -> np.ndarray:
        """Indexed [cell, number of bins, φ]."""
        best = self._deviances.min(0)
        of_noise = best[:, None] / self._dispersions + np.outer(
            self._powers, np.log(self._dispersions)
        )
        of_noise -= of_noise.min(1, keepdims=True)
        excess = (self._deviances - best)[..., None] / self._dispersions + of_noise
        weights = self.cells.mass[:, None, None] * np.exp(-0.5 * np.minimum(excess, 1200.0))
        return weights / (len(best) * weights.sum((0, 2), keepdims=True))


def _deviance(cells: Cells, counts: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Each cell's Poisson deviance, with the bins merged into runs that begin at `first`."""
    log_shares = cells.log_shares
    if len(first) < len(counts):
        log_shares = np.log(np.add.reduceat(np.exp(log_shares), first, 1))
        counts = np.add.reduceat(counts, first)
    perfect = counts @ np.log(np.maximum(counts / counts.sum(), 1e-300))
    return np.where(cells.mass > 0, 2 * (perfect - log_shares @ counts), np.inf)


def later_shares(cells: Cells, times: Float[np.ndarray, " time"]) -> Float[np.ndarray, "cell time"]:
    """Each cell's faults between the rising `times`, from 1 on, per fault in the record."""
    finite = times[times < np.inf]
    shares, left = _shares_and_tail(cells, np.append(1.0, finite))
    columns = [shares[:, 1:], left[:, None]][: 1 + len(times) - len(finite)]
    return np.exp(np.minimum(np.concatenate(columns, 1) - cells.log_found[:, None], 30.0))


def spline_heights(cells: Cells) -> Float[np.ndarray, "cell knot"]:
    """Each cell's log cumulative hazard at the knots of the spline family."""
    shares, left = _shares_and_tail(cells, np.exp(KNOTS))
    found = np.logaddexp.accumulate(shares, 1)
    later = np.logaddexp.accumulate(np.column_stack([left, shares[:, :0:-1]]), 1)[:, ::-1]
    with np.errstate(all="ignore"):
        early = np.where(found < -30, found, np.log(-np.log1p(-np.exp(found))))
        heights = np.where(found < later, early, np.log(-later))
    # So early on F is the hazard itself, so raising it keeps the curve and ends it sooner.
    return np.clip(heights + (np.log(cells.found) - cells.log_found)[:, None], -700.0, 7.0)


@functools.lru_cache(32)
def first_cells(ends: tuple[float, ...]) -> tuple[Cells, np.ndarray]:
    """Even cells, and for each family and class of the share found, the prior's density."""
    grids = []
    for index, each in enumerate(_SPACES):
        size = len(each.axes)
        steps = (np.arange(_CELLS_A_SIDE[size]) + 0.5) / _CELLS_A_SIDE[size]
        centre = np.stack(np.meshgrid(steps, steps if size == 2 else 0.5), -1).reshape(-1, 2)
        same = np.ones(len(centre))
        grids.append((np.full(len(centre), index), centre, same / len(steps), same / len(centre)))
    owners, centre, side, area = concatenate(grids)
    cells = _evaluated(owners, centre, side, area, np.array(ends))
    classes = cells.family, _found_class(cells)
    held = np.zeros((len(_SPACES), len(_FOUND_CLASSES) - 1))
    np.add.at(held, classes, cells.mass)
    # A class that no cell falls in is narrower than a cell.
    density = np.diff(_FOUND_CLASSES) / np.where(held > 0, held, area.min() / 2)
    density *= (1 - _EVEN_OVER_CHART) / (density * held).sum(1, keepdims=True)
    density += _EVEN_OVER_CHART
    return cells._replace(mass=cells.mass * density[classes]), density


def _found_class(cells: Cells) -> np.ndarray:
    return np.searchsorted(_FOUND_CLASSES[1:-1], np.exp(cells.log_found))


def _split(cells: Cells, ends: np.ndarray, density: np.ndarray) -> Cells:
    """Each cell as four: quarters of a square, or of a line in a one-parameter family."""
    is_line = np.array([len(each.axes) == 1 for each in _SPACES])[cells.family]
    in_square = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
    in_line = np.array([[-3, 0], [-1, 0], [1, 0], [3, 0]]) / 8
    offsets = np.where(is_line[:, None, None], in_line, in_square) * cells.side[:, None, None]
    family, side = np.repeat(cells.family, 4), np.repeat(cells.side / np.where(is_line, 4, 2), 4)
    area = np.where(np.repeat(is_line, 4), side, side**2)
    parts = _evaluated(family, (cells.centre[:, None] + offsets).reshape(-1, 2), side, area, ends)
    return parts._replace(mass=parts.mass * density[family, _found_class(parts)])


def _evaluated(
    family: np.ndarray, centre: np.ndarray, side: np.ndarray, area: np.ndarray, ends: np.ndarray
) -> Cells:
    shares, log_found = _log_shares(family, centre, ends)
    is_sound = log_found > LEAST_LOG_FOUND
    log_found = np.where(is_sound, log_found, LEAST_LOG_FOUND)
    shares = np.where(is_sound[:, None], np.clip(shares - log_found[:, None], -500.0, 0.0), -500.0)
    area = area * is_sound * (np.abs(np.exp(shares).sum(1) - 1) < 1e-6)
    return Cells(family, centre, side, area, log_found, shares)


def _shares_and_tail(cells: Cells, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log share of faults up to each time from the one before, and after the last."""
    # A far time gives a light tail its digits, which 1 − F would lose.
    shares, log_found = _log_shares(cells.family, cells.centre, np.append(times, 1e9 * times[-1]))
    with np.errstate(divide="ignore"):
        beyond = np.log(-np.expm1(np.minimum(log_found, 0.0)) * (log_found < -1e-12))
    return shares[:, :-1], np.logaddexp(shares[:, -1], beyond)


def _log_shares(
    family: np.ndarray, centre: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shares, log_found = np.empty((len(family), len(ends))), np.empty(len(family))
    is_empty = np.diff(ends, prepend=0.0) == 0

    def fill(index: int) -> None:
        rows, each = np.flatnonzero(family == index), _SPACES[index]
        # A chart's starts span its plausible curves, so they serve as the prior's quantiles.
        x = [
            np.interp(place, np.linspace(0, 1, len(axis.starts)), axis.starts)
            for place, axis in zip(centre[rows].T, each.axes, strict=False)
        ]
        shares[rows], log_found[rows] = log_shares(each, np.array(x), _SCALE * ends, _SCALE)

    parallel_map(fill, np.unique(family).tolist())
    return np.where(np.isnan(shares) | is_empty, -np.inf, shares), log_found
