"""Trends, and checks of fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srjax._core import number
from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.inference import Check, Trend


def of_trend(trend: Trend) -> list[Block]:
    if not np.ndim(trend.statistic):
        return [trend_sentence(trend)]
    growing = np.count_nonzero(trend.shows_growth)
    return [f"Faults are getting rarer in {growing:,} of {trend.statistic.size:,} data sets."]


def trend_sentence(trend: Trend) -> str:
    verdict = "faults are getting rarer" if trend.shows_growth else "no growth shown"
    return f"Laplace trend {trend.statistic:.2f}: {verdict}."


def of_check(check: Check) -> list[Block]:
    tests = (("Kolmogorov-Smirnov", check.ks), ("Cramér-von Mises", check.cvm))
    rows = [(name, f"{number(test.statistic)}, p = {test.p_value:.3f}") for name, test in tests]
    rows += [("AIC", f"{check.fit.aic:.2f}"), ("EIC", f"{check.eic:.2f}")]
    if held := check.holdout:
        error = f"{number(held.mse)} after {number(held.cut)} (the refit is {held.status})"
        rows.append(("Hold-out mean squared error", error))
    worst = int(np.abs(check.residuals).argmax())
    rows.append(
        (
            "Largest residual",
            f"{check.residuals[worst]:+.2f} at {number(check.fit._data.ends[worst])}",
        )
    )
    shown = np.unique(np.linspace(0, len(check.trends["time"]) - 1, 9)[1:].round().astype(int))
    trends = list(zip(*(values[shown] for values in check.trends.values()), strict=True))
    return [
        Table(f"{check.fit.name}, checked with {check.draws:,} resamples", (), rows),
        Table("Trends (Laplace below −1.64 is growth)", ["up to", "Laplace", "mean rate"], trends),
    ]
