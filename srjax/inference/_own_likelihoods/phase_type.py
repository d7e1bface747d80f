"""Fit a phase-type model, and choose its order by AIC.

A point holds the square roots of the start chances and of the rises in rate from phase to phase,
so that a chance of 0 and two equal rates are ordinary points. A lower order leaves the first
phases unused, and so shares the compiled search. Time is in units of the record's length.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import PHASE_ORDERS
from srjax.data import FaultData
from srjax.execution.internal import kernel, parallel_map
from srjax.inference._common.counts import bursty_counts, dispersion_of
from srjax.inference._common.lbfgs import SETTLED_SLOPE, Periods, ascend
from srjax.inference._common.predictive import Predictive
from srjax.inference._common.status import is_unbounded
from srjax.inference._common.summary import OwnFit
from srjax.models import Model, phase_type
from srjax.models.internal import phase_chances, phase_tails

_HIGHEST_CHOSEN, _PATIENCE = 8, 3
_DOUBLINGS, _STEPS = 20, 1000
_SCOUT_STEPS, _FINALISTS = 40, 4
_REFITS = 48


class _Top(NamedTuple):
    point: np.ndarray
    loglik: float
    log_found: float
    steepness: float


@dataclass(frozen=True, repr=False)
class PhaseTypeFit(OwnFit):
    """`order` is the number of phases, and `aic_by_order` the AIC of each order that was tried.

    Different parameters can give one curve, so they have no standard errors.
    """

    order: int
    aic_by_order: dict[int, float]
    _point: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return super().to_dict() | {"order": self.order, "aic_by_order": self.aic_by_order}

    def _predictive(self, count: int, random: np.random.Generator) -> Predictive:
        return RefittedDraws(self, count, random)


class RefittedDraws:
    """The curves of refits to resamples that are as bursty as the data."""

    def __init__(self, fit: PhaseTypeFit, count: int, random: np.random.Generator) -> None:
        assert fit.model is not None
        self._end, self._count = fit._data.end, count
        self.dispersion = np.asarray(dispersion_of(fit._data, fit.model.found, fit._size))
        ends = np.linspace(0, self._end, 121)[1:]
        means = np.diff(fit.model.found(ends), prepend=0.0)

        def refit(counts: np.ndarray) -> Model:
            again = FaultData.from_counts(
                counts + (means == means.max()) * (not counts.any()), ends
            )
            return _model(again, _climb(_periods(again), fit._point, fit.order), fit.order)

        resamples = bursty_counts(random, np.tile(means, (_REFITS, 1)), self.dispersion)
        self.models = parallel_map(refit, list(resamples))

    def further(self, times: np.ndarray, random: np.random.Generator) -> Iterable[np.ndarray]:
        ahead = [np.diff(model.found(np.append(self._end, times))) for model in self.models]
        means = np.resize(ahead, (self._count, len(times))).T
        return bursty_counts(random, means, self.dispersion).cumsum(0)


def fit_phase_type(data: FaultData, order: int | None) -> PhaseTypeFit:
    """Orders rise from 1, each also started from the last, until three in a row gain nothing."""
    highest = _HIGHEST_CHOSEN if order is None else int(PHASE_ORDERS.one("order", order))
    size, periods = max(8, 1 << (highest - 1).bit_length()), _periods(data)
    constant = periods.constant - periods.exact.sum() * math.log(data.end)
    tops: dict[int, _Top] = {}
    aic: dict[int, float] = {}
    for phases in range(1, highest + 1):
        tops[phases] = _best(periods, _starts(periods, size, phases, tops.get(phases - 1)), phases)
        aic[phases] = 4 * phases - 2 * (tops[phases].loglik + constant)
        if order is None and phases - min(aic, key=aic.__getitem__) == _PATIENCE:
            break
    chosen = min(aic, key=aic.__getitem__) if order is None else highest
    top = tops[chosen]
    status = "converged" if top.steepness < 10 * SETTLED_SLOPE else "failed"
    if is_unbounded(top.log_found):
        status = "unbounded"
    model = _model(data, top, chosen)
    params = {key: float(value) for key, value in model.params.items()}
    stderr = dict.fromkeys(params, math.nan)
    return PhaseTypeFit(
        "phase_type",
        status,
        top.loglik + constant,
        params,
        stderr,
        model,
        data,
        2 * chosen,
        chosen,
        aic,
        top.point,
    )


def _periods(data: FaultData) -> Periods:
    periods = Periods.of(data)
    return periods._replace(ends=periods.ends / data.end)


def _starts(periods: Periods, size: int, phases: int, lower: _Top | None) -> list[np.ndarray]:
    mean = (periods.counts + periods.exact) @ periods.ends / periods.faults
    ranks = np.arange(1.0, phases + 1)
    shapes = [1 + 0.02 * ranks, ranks, 3.0 ** (ranks * 4 / phases)][: 1 if phases == 1 else 3]
    pairs = [
        (weights, shape * (weights.cumsum() / shape).sum() / (weights.sum() * mean * stretch))
        for shape in shapes
        for weights in (np.ones(phases), 1 + phases * (ranks == 1))
        for stretch in (0.7, 1.2)
    ]
    if lower is not None:
        starts, rates = (part[1 - phases :] for part in _unpack(np, lower.point))
        pairs += [
            (
                np.append(0.02, starts + 0.01),
                np.append(rates[0] * factor, rates * 1.1 ** ranks[:-1]),
            )
            for factor in (0.2, 0.9)
        ]
        # A last, fast phase takes a few early faults.
        pairs += [
            (np.append(starts + 1e-4, 2 / periods.faults), np.append(rates, rate))
            for rate in np.geomspace(rates[-1], max(1 / periods.ends[0], rates[-1]), 4)[1:].clip(
                0, 2e4
            )
            if rate >= rates[-1]
        ]
        # A phase that is almost instant changes almost nothing, so no order is worse than the last.
        instant = max(min(30 * rates[-1], 2.0 ** (_DOUBLINGS - 3)), rates[-1])
        pairs.append((np.append(starts + 1e-6, 1e-6), np.append(rates, instant)))
    return [
        np.sqrt(
            np.pad([starts, np.diff(rates, prepend=0.0) + 1e-9], ((0, 0), (size - phases, 0)))
        ).ravel()
        for starts, rates in pairs
    ]


def _unpack(xp: Any, point: Any) -> tuple[Any, Any]:
    starts, rises = xp.split(point**2, 2)
    return starts / starts.sum(), xp.cumsum(rises) + 1e-12


def _model(data: FaultData, top: _Top, order: int) -> Model:
    starts, rates = (part[-order:] for part in _unpack(np, top.point))
    return phase_type(data.faults * math.exp(-top.log_found), starts, rates / data.end)


def _best(periods: Periods, starts: list[np.ndarray], phases: int) -> _Top:
    """A short climb from every start, and a full one from the most promising."""

    def ranked(points: list[np.ndarray], steps: int) -> list[_Top]:
        tops = parallel_map(lambda point: _climb(periods, point, phases, steps), points)
        return sorted(tops, key=lambda top: np.nan_to_num(-top.loglik, nan=np.inf))

    return ranked([top.point for top in ranked(starts, _SCOUT_STEPS)[:_FINALISTS]], _STEPS)[0]


def _climb(periods: Periods, start: np.ndarray, phases: int, steps: int = _STEPS) -> _Top:
    is_free = np.tile(np.arange(len(start) // 2)[::-1] < phases, 2)
    point, *figures = _ascend(start, is_free, periods, np.int64(steps))
    return _Top(np.asarray(point), *map(float, figures))  # type: ignore[call-arg]


@kernel
def _ascend(start: Array, is_free: Array, periods: Periods, steps: Array) -> tuple[Array, ...]:
    def loglik(point: Array) -> tuple[Array, Array]:
        starts, rates = _unpack(jnp, point)
        chances = phase_chances(starts, rates, periods.ends, _DOUBLINGS)
        tails = phase_tails(chances)
        value = periods.loglik(tails, jnp.log(jnp.maximum(chances[:, -2], 1e-300) * rates[-1]))
        return jnp.where(rates[-1] < 2.0 ** (_DOUBLINGS - 2), value, -jnp.inf), tails[0][-1]

    point, steepness = ascend(
        lambda point: loglik(point)[0] / periods.faults, start, is_free, steps
    )
    return point, *loglik(point), steepness
