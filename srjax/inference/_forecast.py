"""`forecast`: how many more faults will show."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._domains import COUNT, PROBABILITY
from srjax._errors import InputError
from srjax._tables import Block, Readable, Table, jsonable, number, quantity, warning_blocks
from srjax.data import FaultData
from srjax.inference._dispatch import fit
from srjax.inference._draws import bursty_posterior
from srjax.inference._ensemble import BINS, Posterior, bursty_counts, central, later_shares
from srjax.inference._fit import Fit, require_faults
from srjax.inference._gaps import GapFit
from srjax.inference._rank import CONTINUOUS, data_warnings
from srjax.inference._windows import ANY_TIME, coarsen, time_of

_DRAWS = 20_000
_MAX_TIMES, _ROWS_SHOWN = 2000, 20
_FEW_FAULTS, _FEW_BINS = 10, 4
# Further than this many records ahead, a forecast is mostly the families' tails.
_FAR_AHEAD = 3


@dataclass(frozen=True, repr=False)
class Forecast(Readable):
    """Further faults from the end of the data up to `until`: a median, and a range at `level`.

    `weights` is the posterior chance of each family, and `dispersion` how many times as much as
    Poisson counts the data vary.
    """

    data: FaultData
    until: Any
    level: float
    low: Any
    median: Any
    high: Any
    dispersion: Any
    weights: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        data = self.data
        if data.shape:
            empty = np.count_nonzero(data.faults == 0)
            return [f"{empty:,} data sets have no faults, and no forecast."] if empty else []
        notes = data_warnings(data)
        if len(self.weights) == 1:
            notes.append("this range trusts one model, and on real data such ranges often miss.")
        if data.faults < _FEW_FAULTS or len(coarsen(data, BINS)[0]) < _FEW_BINS:
            notes.append("with so few faults or periods, the range owes much to its prior.")
        if np.max(self.until) > (1 + _FAR_AHEAD) * data.end:
            notes.append(
                f"the forecast reaches over {_FAR_AHEAD} times the record's length ahead, where "
                "it rests on the models' tails and cannot be checked against these data."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        names = ("until", "level", "low", "median", "high", "dispersion", "weights", "warnings")
        seen = {"faults": self.data.faults, "end": self.data.end, "unit": self.data.unit}
        return jsonable({name: getattr(self, name) for name in names} | {"data": seen})

    def _blocks(self) -> list[Block]:
        data, text = self.data, warning_blocks(self.warnings)
        columns = np.broadcast_arrays(self.until, self.low, self.median, self.high)
        rows = [
            (self._when(until), *counts)
            for until, *counts in zip(
                *(column.ravel()[:_ROWS_SHOWN] for column in columns), strict=True
            )
        ]
        table = Table(
            f"Further faults, with a {self.level:.0%} range", ["by", "low", "median", "high"], rows
        )
        if data.shape or len(self.weights) == 1:
            return [*text, table]
        likeliest = sorted(self.weights, key=self.weights.__getitem__, reverse=True)[:3]
        families = ", ".join(f"{name} {self.weights[name]:.0%}" for name in likeliest)
        basis = (
            f"From {quantity(data.faults, 'fault')} in {quantity(data.end, data.unit)}. The range "
            f"allows for every family (the likeliest: {families}), and for counts that vary about "
            f"{number(self.dispersion, 2)} times as much as by chance alone."
        )
        return [*text, table, basis, *([data.account.summary] if data.account else [])]

    def _when(self, time: float) -> str:
        date = self.data.calendar and self.data.calendar.date(time)
        return "ever" if time == np.inf else number(time, 6) + (f" ({date})" if date else "")

    def __repr__(self) -> str:
        return (
            f"Forecast(until={self.until}, low={self.low}, median={self.median}, high={self.high})"
        )


def forecast(
    data: FaultData, until: Any = None, *, model: Any = None, level: float = 0.9, seed: int = 0
) -> Forecast:
    """Forecast the faults found after the end of the data, up to `until`.

    `until` counts from the start of the data. It is a time, a date, inf for all faults left, or
    an array that broadcasts with the batch; by default, several times up to twice the record.
    The forecast averages every continuous family and allows for bursts, so it answers even when
    no fit has a finite ω. In a batch, a data set with no faults gets −1. Naming a `model` trusts
    that one alone, which on real data gives ranges that are too narrow.
    """
    require_faults(data)
    level, seed = PROBABILITY.one("level", level), int(COUNT.one("seed", seed))
    until = _times(data, until)
    try:
        owners, times = np.broadcast_arrays(np.arange(np.size(data.end)).reshape(data.shape), until)
    except ValueError:
        raise InputError(f"until has shape {until.shape}, and the batch {data.shape}.") from None
    if np.any(times < data.end * (1 - 1e-12)):
        raise InputError(
            f"until counts from the start of the data, so it must be at least their end, "
            f"{number(np.max(data.end), 6)}; it is {number(until.min(), 6)}."
        )
    counts = np.full((3, *times.shape), -1)
    dispersion = np.full(data.shape, np.nan)
    weights = {name: dispersion.copy() for name in CONTINUOUS}
    for row, index in enumerate(np.ndindex(data.shape)):
        one = data[index] if index else data
        if not one.faults:
            continue
        is_own = owners == row
        if model is not None:
            counts[:, is_own], name = _by_one_model(one, model, times[is_own], level, seed)
            weights = {name: np.ones(data.shape)}
            continue
        posterior = posterior_of(one)
        counts[:, is_own], dispersion[index] = predict(
            posterior, times[is_own] / one.end, level, seed
        )
        for name, weight in posterior.family_weights.items():
            weights[name][index] = weight
    low, median, high = counts
    chances = {name: values[()] for name, values in weights.items()}
    return Forecast(data, until[()], level, low[()], median[()], high[()], dispersion[()], chances)


def posterior_of(data: FaultData) -> Posterior:
    ends, counts = coarsen(data, BINS)
    return Posterior(np.round(ends / ends[-1], 12), counts)


def predict(
    posterior: Posterior, times: np.ndarray, level: float, seed: int
) -> tuple[np.ndarray, float]:
    """The low, median and high counts by each time, in records' lengths; and the median φ."""
    random = np.random.default_rng(seed)
    drawn = posterior.sample(_DRAWS, random)
    rising, places = np.unique(np.maximum(times, 1.0), return_inverse=True)
    if len(rising) > _MAX_TIMES:
        raise InputError(f"until has {len(rising):,} times, and the most is {_MAX_TIMES:,}.")
    cells, members = np.unique(drawn.cell, return_inverse=True)
    total, counts = np.zeros(_DRAWS), []
    for shares in later_shares(posterior.cells.take(cells), rising).T:
        total += bursty_counts(random, drawn.expected * shares[members], drawn.dispersion)
        counts.append(central(total, level))
    return np.transpose(counts)[:, places], float(np.median(drawn.dispersion))


def _by_one_model(
    data: FaultData, model: Any, times: np.ndarray, level: float, seed: int
) -> tuple[np.ndarray, str]:
    fitted, random = fit(data, model), np.random.default_rng(seed)
    if fitted.status == "failed" or not (fitted.has_estimate or isinstance(fitted, Fit | GapFit)):
        raise InputError(f"{fitted.warnings[0]} Leave out `model` to use every family.")
    rising, places = np.unique(np.maximum(times, data.end), return_inverse=True)
    if isinstance(fitted, Fit):
        if not fitted.model.finite and rising[-1] == np.inf:
            raise InputError(f"under {fitted.name} faults never run out; give a finite `until`.")
        drawn, dispersion, *_ = bursty_posterior(fitted, _DRAWS // 4, random)
        means = np.nan_to_num(
            np.diff(drawn.found(np.append(data.end, rising)[:, None]), axis=0), nan=1e15
        )
        totals = bursty_counts(random, np.minimum(means, 1e15), np.asarray(dispersion)).cumsum(0)
    else:
        totals = fitted._further(rising, _DRAWS // 4, random)
    return central(totals.T, level)[:, places], fitted.name


def _times(data: FaultData, until: Any) -> np.ndarray:
    if until is None:
        ahead = np.multiply.outer([0.1, 0.25, 0.5, 1], data.end)
        is_whole = not data.exact.any() and np.min(data.end) >= 4
        return np.ceil(data.end + ahead) if is_whole else data.end + ahead
    if np.asarray(until).dtype.kind in "OUM":
        until = np.vectorize(lambda when: time_of(data, "until", when), [float])(
            np.array(until, object)
        )
    if not np.size(until):
        raise InputError("until is empty; give at least one time.")
    return ANY_TIME.check("until", until)
