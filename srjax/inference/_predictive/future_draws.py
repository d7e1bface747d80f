"""Futures as the draws of one data set, and a named model's draws as futures."""

import functools
from collections.abc import Iterator

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.execution.internal import concatenate, parallel_map, take_rows
from srjax.inference._common.counts import bursty_counts
from srjax.inference._common.predictive import CurveDraws, count_ranges
from srjax.inference._common.status import is_unbounded
from srjax.inference._mle.draws import FamilyDraws
from srjax.inference._mle.estimate import Estimate
from srjax.inference._phase_type.fit import PhaseTypeFit, RefittedDraws
from srjax.inference._predictive.engine import DRAWS, MODELS, Futures, futures_of
from srjax.inference._predictive.stretches import AHEAD, EDGES, FIRST_AHEAD, left_at
from srjax.models import Model
from srjax.models.internal import spline_of

FORECAST_SETS = 4
"""The sets of futures behind a range of faults. Each future is then counted several times."""

COUNTS_A_FUTURE = 5
_MAX_TIMES = 2000


class FutureDraws(CurveDraws):
    """The first `count` futures of one data set. Each one's model is a spline that follows it."""

    doubts_family = True

    def __init__(self, futures: Futures, end: float, count: int | None = None) -> None:
        self._faults, self.dispersion = futures.faults[:count], futures.noise[:count]
        self._futures, self.end = futures, end
        self.omega = self._faults.sum(1)
        self.found_share = self._faults[:, :FIRST_AHEAD].sum(1) / self.omega
        self.is_unbounded = is_unbounded(np.log(self.found_share))

    @classmethod
    def of(cls, data: FaultData, count: int, seed: int) -> "FutureDraws":
        sets = max(-(-count // DRAWS), FORECAST_SETS)
        return cls(take_rows(futures_of(data, seed, sets), 0), data.end, count)

    @functools.cached_property
    def model(self) -> Model:  # type: ignore[override]
        return spline_of(self._faults, self.end)

    def further(self, times: np.ndarray, random: np.random.Generator) -> Iterator[np.ndarray]:
        require_few(times)
        left = left_at(self._faults, np.append(1.0, times / self.end))
        dispersion = np.tile(self.dispersion, COUNTS_A_FUTURE)
        total = np.zeros(len(dispersion), int)
        for means in -np.diff(left).T:
            total = total + bursty_counts(random, np.tile(means, COUNTS_A_FUTURE), dispersion)
            yield total

    def left_range(self, level: float, seed: int) -> np.ndarray:
        """As `forecast` gives it, from as many futures."""
        draws = FutureDraws(self._futures, self.end, FORECAST_SETS * DRAWS)
        return count_ranges(draws, np.array([np.inf]), level, np.random.default_rng(seed))[:, 0]


def require_few(times: np.ndarray) -> None:
    if len(times) > _MAX_TIMES:
        raise InputError(f"until has {len(times):,} times, and the most is {_MAX_TIMES:,}.")


def named_futures(fitted: Estimate | PhaseTypeFit, rows: np.ndarray, seed: int) -> Futures:
    """One set of futures under one model, for some rows of its flattened batch."""

    def of_row(row: int) -> Futures:
        random = np.random.default_rng(seed)
        if isinstance(fitted, PhaseTypeFit):
            data, refits = fitted._data, RefittedDraws(fitted, DRAWS, random)
            each = [_in_stretches(model, data.end) for model in refits.models]
            faults, dispersion = np.resize(each, (DRAWS, len(EDGES) - 1)), refits.dispersion
        else:
            draws = FamilyDraws(one := fitted._rows(row), DRAWS, random)
            data, dispersion = one._data, draws.dispersion
            faults = _in_stretches(draws.model, data.end)
        past = faults[:, :FIRST_AHEAD] + 1e-300
        faults[:, :FIRST_AHEAD] = data.faults * (past / past.sum(1, keepdims=True))
        noise = np.broadcast_to(dispersion, (1, DRAWS))
        return Futures(faults[None], noise, noise, np.full((1, len(MODELS)), np.nan))

    return concatenate(parallel_map(of_row, rows.tolist()))


def _in_stretches(model: Model, end: float) -> np.ndarray:
    """Indexed [member, stretch]. Endless faults stop with the last knot."""
    edges = end * (EDGES if model.finite else np.minimum(EDGES, AHEAD[-1]))[:, None]
    faults = model.found_between(edges[:-1], edges[1:])
    if model.discrete:
        # An edge inside a period takes its share of that period's faults.
        starts = np.floor(edges[:-1])
        shares = (edges[:-1] - starts) * model.found_between(starts, starts + 1)
        faults = faults + np.diff(shares, axis=0, append=0.0)
    return np.clip(np.nan_to_num(faults.T), 0.0, 1e15)
