"""Futures drawn from the posterior over every family."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import coarsen
from srjax.inference._common.counts import bursty_counts
from srjax.inference._common.predictive import CurveDraws, count_ranges
from srjax.inference._common.status import is_unbounded
from srjax.inference._predictive.ensemble import (
    BINS,
    Cells,
    Posterior,
    first_cells,
    later_shares,
    spline_heights,
)
from srjax.models import Model
from srjax.models.internal import spline_through

COUNTS_DRAWN = 20_000
_MAX_TIMES = 2000
_ROUGH_BINS = 12


class EnsembleDraws(CurveDraws):
    """Each draw's curve is a cell of the posterior, and its model a spline that follows it."""

    doubts_family = True

    def __init__(
        self, posterior: Posterior, end: float, count: int, random: np.random.Generator
    ) -> None:
        self.posterior, self.end, self.drawn = posterior, end, posterior.sample(count, random)
        self.found_share = posterior.cells.take(self.drawn.cell).found
        self.omega, self.dispersion = self.drawn.expected / self.found_share, self.drawn.dispersion
        self.is_unbounded = is_unbounded(np.log(self.found_share))

    @functools.cached_property
    def model(self) -> Model:  # type: ignore[override]
        cells, members = self._distinct_cells()
        return spline_through(self.omega, self.end, spline_heights(cells)[members])

    def further(self, times: np.ndarray, random: np.random.Generator) -> Iterator[np.ndarray]:
        if len(times) > _MAX_TIMES:
            raise InputError(f"until has {len(times):,} times, and the most is {_MAX_TIMES:,}.")
        (cells, members), total = self._distinct_cells(), np.zeros(len(self.omega))
        for shares in later_shares(cells, times / self.end).T:
            total = total + bursty_counts(
                random, self.drawn.expected * shares[members], self.dispersion
            )
            yield total

    def left_range(self, level: float, seed: int) -> np.ndarray:
        """As `forecast` gives it, from the cells themselves and many more draws."""
        random = np.random.default_rng(seed)
        draws = EnsembleDraws(self.posterior, self.end, COUNTS_DRAWN, random)
        return count_ranges(draws, np.array([np.inf]), level, random)[:, 0]

    def _distinct_cells(self) -> tuple[Cells, np.ndarray]:
        cells, members = np.unique(self.drawn.cell, return_inverse=True)
        return self.posterior.cells.take(cells), members


def posterior_of(data: FaultData) -> Posterior:
    ends, counts = coarsen(data, BINS)
    return Posterior(np.round(ends / ends[-1], 12), counts)


def rough_draws(data: FaultData, count: int, random: np.random.Generator) -> EnsembleDraws:
    """Quicker draws, for when there are thousands of data sets."""
    is_new = np.diff(data.ends, prepend=0.0) > 0
    bins = min(_ROUGH_BINS, int(is_new.sum()))
    ends = np.arange(1, bins + 1) / bins
    # Even bins let every project share a table; a period that straddles two is shared out.
    times = np.append(0.0, data.ends)
    counted, exact = (np.append(0.0, part.cumsum()) for part in (data.counts, data.exact))
    seen = np.interp(ends * data.end, times, counted)
    seen += exact[np.searchsorted(times, ends * data.end, "right") - 1]
    posterior = Posterior(ends, np.diff(seen, prepend=0.0), rough=True)
    draws = EnsembleDraws(posterior, data.end, count, random)
    # Thousands of these are held at once, and none is drawn from again.
    posterior.forget_weights()
    return draws


def rough_models(each: Sequence[EnsembleDraws]) -> Model:
    """The models of many `rough_draws` as one flat batch. Their cells all come from one table."""
    omega, cells = (
        np.concatenate([d.omega for d in each]),
        np.concatenate([d.drawn.cell for d in each]),
    )
    ends = np.repeat([d.end for d in each], [len(d.omega) for d in each])
    return spline_through(omega, ends, _rough_heights()[cells])


@functools.cache
def _rough_heights() -> np.ndarray:
    return spline_heights(first_cells((1.0,))[0])
