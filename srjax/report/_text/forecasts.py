"""Forecasts, their backtests, and plans of effort."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Table
from srjax.report._text.fits import estimates_table

if TYPE_CHECKING:
    from srjax.inference import Backtest, EffortPlan, Forecast
    from srjax.inference.internal import Ranges

_ROWS_SHOWN = 20


def of_forecast(forecast: Forecast) -> list[Block]:
    data = forecast.data
    figures = forecast.low, forecast.median, forecast.high, np.round(forecast.mean, 1)
    columns = np.broadcast_arrays(forecast.until, *figures)
    rows = [
        (_when(forecast, until), *counts)
        for until, *counts in zip(
            *(column.ravel()[:_ROWS_SHOWN] for column in columns), strict=True
        )
    ]
    title = f"Further faults, with a {forecast.level:.0%} range"
    table = Table(title, ["by", "low", "median", "high", "mean"], rows)
    if data.shape or len(forecast.weights) == 1:
        return [table]
    if forecast._of_field is not None:
        source = (
            quantity(forecast._earlier, "earlier version")
            if forecast._earlier
            else "open-source experience"
        )
        basis = f"After the release, faults are those of the field, which is learnt from {source}."
        return [table, basis, *([data.account.summary] if data.account else [])]
    basis = (
        f"From {quantity(data.faults, 'fault')} in {quantity(data.end, data.unit)}. The forecast "
        "is learnt from how other histories went on from records like this one."
    )
    return [table, basis, *([data.account.summary] if data.account else [])]


def _when(forecast: Forecast, time: float) -> str:
    date = forecast.data.calendar and forecast.data.calendar.date(time)
    return "ever" if time == np.inf else number(time, 6) + (f" ({date})" if date else "")


def of_backtest(test: Backtest) -> list[Block]:
    def shown(ranges: Ranges) -> list[str]:
        ends = zip(ranges.low, ranges.high, ranges.covered, strict=True)
        return [f"{low:,} to {high:,}{'' if held else ' (missed)'}" for low, high, held in ends]

    def tally(ranges: Ranges) -> str:
        held = f"{ranges.covered.sum()} of {len(test.cuts)}"
        return f"{held} cuts, with a mean score of {ranges.score.mean():.2f}"

    rows = zip(
        test.cuts, test.seen, test.actual, shown(test.forecast), shown(test.usual), strict=True
    )
    title = f"Faults from each cut up to {number(test.data.end)}, with {test.level:.0%} ranges"
    return [
        f"The forecast held the truth at {tally(test.forecast)} (lower is better). Trusting "
        f"the best-fitting curve held it at {tally(test.usual)}.",
        Table(title, ["cut", "seen", "came later", "forecast", "best-fitting curve"], list(rows)),
    ]


def of_effort(plan: EffortPlan) -> list[Block]:
    first = len(plan.fit._data.ends) + 1
    periods = range(first, first + len(plan.expected))
    rows = zip(
        periods, *plan.effort.values(), plan.expected.round(2), plan.low, plan.high, strict=True
    )
    title = f"Further faults in all, with a {plan.level:.0%} range"
    return [
        Table(title, ["period", *plan.effort, "expected", "low", "high"], list(rows)),
        estimates_table(plan.fit),
    ]
