"""Fits, rankings and intervals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import significant
from srjax.report._text.diagnostics import trend_sentence

if TYPE_CHECKING:
    from srjax.inference import Fit, FixTimeFit, Intervals, ModuleFit, Mttf, Ranking
    from srjax.inference.internal import Summary


def of_fit(fit: Summary) -> list[Block]:
    if not np.ndim(fit.loglik):
        return [estimates_table(fit)]
    statuses = ("converged", "boundary", "unbounded", "failed")
    rows = [(status, np.count_nonzero(fit.status == status)) for status in statuses]
    return [Table(f"{fit.name} fits", ["status", "data sets"], rows)]


def estimates_table(fit: Summary) -> Table:
    title = f"{fit.name}, {fit.status}: log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}"
    estimates = [(key, value, fit.stderr[key]) for key, value in fit.params.items()]
    return Table(title, ["parameter", "estimate", "standard error"], estimates)


def of_modules(fit: ModuleFit) -> list[Block]:
    rows = fit._rows()
    return [
        estimates_table(fit),
        *([Table("", ["module", "found", "total", "left"], rows)] if rows else []),
    ]


def of_intervals(found: Intervals) -> list[Block]:
    title = f"{found.name}: {found.level:.0%} {found.method} intervals"
    title += " (medians of the batch)" if np.ndim(found.failed) else ""
    rows = [(key, *(np.median(end[key]) for end in (found.low, found.high))) for key in found.low]
    return [Table(title, ["parameter", "from", "to"], rows)]


def of_mttf(mttf: Mttf) -> list[Block]:
    if math.isnan(mttf.current):
        return []

    def span(low: float, high: float) -> str:
        return f"({mttf.level:.0%} interval {number(low, 3)} to {number(high, 3)})"

    def rounded(time: float, unit: str) -> str:
        return quantity(significant(time, 3), unit)

    unit, now = mttf.unit, span(mttf.current_low, mttf.current_high)
    lines = [
        f"Under {mttf.name}, the mean time to failure (MTTF) is now "
        f"{rounded(mttf.current, unit)} {now}."
    ]
    if mttf.target is not None and mttf.further_time < math.inf:
        goal, time = (
            quantity(mttf.target, unit),
            span(mttf.further_time_low, mttf.further_time_high),
        )
        faults = span(mttf.further_faults_low, mttf.further_faults_high)
        lines.append(
            f"The target of {goal} is met already, by the estimate; the further time is 0 {time}."
            if not mttf.further_time
            else f"The target of {goal} needs {rounded(mttf.further_time, f'more {unit}')} of "
            f"testing {time}{f', until {mttf.date}' if mttf.date else ''}, in which about "
            f"{rounded(mttf.further_faults, 'fault')} would show {faults}."
        )
    return [Lines(lines)]


def of_ranking(ranking: Ranking) -> list[Block]:
    data = ranking.data
    if data.shape:
        wins = [
            (fit.name, np.count_nonzero(ranking.best_index == i)) for i, fit in enumerate(ranking)
        ]
        return [Table("", ["model", "data sets where it is best"], wins)]
    seen = f"{quantity(data.faults, 'fault')} in {quantity(data.end, data.unit)}."
    meanings = {
        "boundary": "boundary: the best fit is a limit of the family, such as the exponential.",
        "unbounded": "unbounded: under this family the data fix no finite total of faults. Its "
        "limit can be fitted with --model power_law, musa_okumoto or constant_rate.",
    }
    legend = [text for key, text in meanings.items() if any(f.status == key for f in ranking)]
    blocks: list[Block] = [f"{seen} {trend_sentence(ranking.trend)}", ranking_table(ranking)]
    account = [data.account.summary] if data.account else []
    return [*blocks, *([Lines(legend)] if legend else []), *account]


def ranking_table(ranking: Ranking) -> Table:
    def row(fit: Fit) -> tuple[Any, ...]:
        omega = fit.params.get("omega", math.inf) if fit.has_estimate else None
        shape = [item for item in fit.params.items() if item[0] != "omega"]
        shape = shape if fit.status == "converged" and len(shape) < 9 else []
        figures = (round(figure, 2) for figure in (fit.loglik, fit.aic, fit.bic))
        spread = None if omega is None else round(fit.stderr.get("omega", math.nan), 1)
        values = ", ".join(f"{key} {number(value)}" for key, value in shape)
        return fit.name, fit.status, *figures, omega and round(omega, 1), spread, values

    columns = ["model", "status", "log L", "AIC", "BIC", "total faults", "± s.e.", "parameters"]
    return Table(
        f"Models by {ranking.criterion.upper()}, best first", columns, list(map(row, ranking))
    )


def of_fix_times(fit: FixTimeFit) -> list[Block]:
    if fit.model is None or (outlook := fit._outlook()) is None:
        return []
    rows = [(t, f"{n:,.2f}", f"{p:.1%}") for t, n, p in zip(*outlook.values(), strict=True)]
    columns = [fit.data.unit, "expected open", "chance that all are fixed"]
    scores = sorted(((name, round(aic, 2)) for name, aic in fit.aic.items()), key=lambda r: r[1])
    return [
        f"Faults are found as {fit.model.name}, {fit.model.omega:,.1f} in all. "
        + fix_times_sentence(fit),
        Table("Known faults not yet fixed", columns, rows),
        "That table is the published model's answer, which takes no account of the bugs that are "
        "open today or of their ages. `srjax status` forecasts the open bugs from those.",
        *([Table("", ["fix times", "AIC"], scores)] if len(scores) > 1 else []),
    ]


def fix_times_sentence(fit: FixTimeFit) -> str:
    assert fit.data.fixes is not None
    fixed = fit.data.fixes.fixed
    shape = "" if fit.fix_shape is None else f" (shape {number(fit.fix_shape)})"
    return (
        f"From {len(fixed):,} records, {np.isnan(fixed).sum():,} still open: fix times are "
        f"{fit.fix_distribution}{shape}, with a mean of "
        f"{quantity(fit.mean_fix_time, fit.data.unit)}. Their dependence on when a fault is "
        f"found is {fit.dependence:+.2f} ({fit.level:.0%} interval {fit.interval[0]:+.2f} "
        f"to {fit.interval[1]:+.2f}); above 0, later faults take longer."
    )
