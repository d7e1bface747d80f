"""Figures of fault data and of what was inferred from them."""

from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import coarsen
from srjax.report._figures.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Figure,
    bars,
    canvas,
    legend,
    plain_numbers,
    time_axis,
)

Figures = dict[str, Figure]
_POINTS = 300


def faults(
    data: FaultData,
    curves: dict[str, Any],
    ahead: Any = None,
    marks: dict[str, float] | None = None,
) -> Figure:
    """The running total, with named curves (functions of time), a forecast and marked times."""
    _require_one(data)
    drawn, axes = canvas(3.6)
    ends, counts = coarsen(data, _POINTS)
    axes.step([0, *ends], [0, *counts.cumsum()], where="post", color=INK, lw=1.2, label="found")
    last = data.end
    if ahead is not None:
        until, *ranges = (
            np.ravel(part)
            for part in np.broadcast_arrays(ahead.until, ahead.low, ahead.median, ahead.high)
        )
        shown = np.argsort(until)[: np.isfinite(until).sum()]
        times = np.append(data.end, until[shown])
        low, median, high = (data.faults + np.append(0, part[shown]) for part in ranges)
        axes.fill_between(
            times, low, high, color=SKY, alpha=0.35, lw=0, label=f"{ahead.level:.0%} forecast"
        )
        axes.plot(times, median, color=BLUE, ls=":", label="its median")
        last = times[-1]
    times = np.linspace(0, last, 128)
    for (name, curve), colour, dash in zip(
        curves.items(), (ORANGE, GREEN, RED), ("-", "--", "-."), strict=False
    ):
        axes.plot(times, curve(times), color=colour, ls=dash, label=name)
    for name, time in (marks or {}).items():
        axes.axvline(time, color=GREY, ls="--", lw=1, label=name)
    axes.set(ylabel="Faults in all", ylim=(0, None), xlim=(0, 1.02 * last))
    plain_numbers(axes.yaxis)
    time_axis(axes, data)
    legend(drawn, axes)
    return drawn


def _require_one(data: FaultData) -> None:
    if data.shape:
        raise InputError("figures are of one data set; index the batch first.")


def curve_of(fit: Any) -> dict[str, Any]:
    """A fit's mean curve by its name, if it has one."""
    if fit.status != "failed" and hasattr(fit, "_found_within"):
        return {fit.name + " (no finite total)" * (not fit.has_estimate): fit._found_within}
    return {} if fit.model is None or not fit.has_estimate else {fit.name: fit.model.found}


def of_data(data: FaultData) -> Figures:
    return {"faults": faults(data, {})}


def of_fit(fit: Any) -> Figures:
    if not fit._data.shape:
        return {"faults": faults(fit._data, curve_of(fit))}
    drawn, axes = canvas()
    sizes = np.ravel(fit.params[fit.model._size])
    axes.hist(sizes[np.isfinite(sizes)], 40, color=BLUE)
    axes.set(
        xlabel=f"Estimate of {fit.model._size} ({np.sum(~np.isfinite(sizes)):,} have none)",
        ylabel="Data sets",
    )
    return {"estimates": drawn}


def of_fit_batch(fits: Any) -> Figures:
    raise InputError("figures are drawn for one fit, not a batch; index the batch first.")


def comparison(ranking: Any) -> Figure:
    fits = [fit for fit in ranking if fit.status != "failed"]
    scores = np.array([getattr(fit, ranking.criterion) for fit in fits])
    drawn, axes = bars([fit.name for fit in fits])
    for is_finite, colour, marker, label in (
        (True, BLUE, "o", "has an estimate"),
        (False, RED, "x", "no finite total"),
    ):
        if rows := [row for row, fit in enumerate(fits) if bool(fit.has_estimate) == is_finite]:
            axes.hlines(rows, 0, scores[rows] - scores.min(), color=colour, lw=1)
            axes.plot(
                scores[rows] - scores.min(), rows, marker, color=colour, label=label, clip_on=False
            )
    axes.set(xlabel=f"{ranking.criterion.upper()} above the best (less is better)", xlim=(0, None))
    legend(drawn, axes)
    return drawn


def of_ranking(ranking: Any) -> Figures:
    _require_one(ranking.data)
    curves = {name: curve for fit in ranking.fits[:3] for name, curve in curve_of(fit).items()}
    return {"faults": faults(ranking.data, curves), "models": comparison(ranking)}


def of_forecast(forecast: Any) -> Figures:
    return {"faults": faults(forecast.data, {}, forecast)}


def of_backtest(test: Any) -> Figures:
    drawn, axes = canvas()
    shift = 0.012 * test.data.end
    for ranges, side, colour, label in (
        (test.forecast, -1, BLUE, "forecast"),
        (test.usual, 1, ORANGE, "best-fitting curve"),
    ):
        errors = [ranges.median - ranges.low, ranges.high - ranges.median]
        marker = "o" if side < 0 else "s"
        axes.errorbar(
            test.cuts + side * shift,
            ranges.median,
            errors,
            fmt=marker,
            color=colour,
            capsize=3,
            ms=4,
            label=label,
        )
    axes.hlines(
        test.actual, test.cuts - 3 * shift, test.cuts + 3 * shift, color=INK, label="what came"
    )
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(ylabel="Faults after the cut", ylim=(0, None))
    time_axis(axes, test.data, "Cut")
    legend(drawn, axes)
    return {"backtest": drawn}


def of_stability(result: Any) -> Figures:
    drawn, axes = canvas(3.6)
    omega = np.where(np.isfinite(result.omega), result.omega, np.nan)
    axes.fill_between(
        result.times,
        result._least_totals,
        result.high,
        color=SKY,
        alpha=0.35,
        lw=0,
        label=f"{result.level:.0%} interval",
    )
    axes.plot(result.times, omega, color=BLUE, label="estimate")
    if np.isnan(omega).any():
        places = result.times[np.isnan(omega)]
        axes.plot(
            places,
            0.98 + 0 * places,
            "x",
            ms=3,
            color=RED,
            transform=axes.get_xaxis_transform(),
            label="no finite total",
        )
    if result.stable_at is not None:
        axes.hlines(
            result.interval,
            0,
            result.data.end,
            color=GREEN,
            ls="--",
            lw=1,
            label="interval at release",
        )
        axes.axvline(result.stable_at, color=INK, lw=1, label="stable from")
    for kind, dash in (("version", "-."), ("unmarked break", ":")):
        if starts := [p.start for p in result.pieces[1:] if p.is_marked == (kind == "version")]:
            axes.vlines(
                starts, 0, 1, color=RED, ls=dash, transform=axes.get_xaxis_transform(), label=kind
            )
    # Early estimates can be wild, and would flatten the part that matters.
    late = np.nan_to_num(omega[len(omega) // 2 :], nan=0.0)
    axes.set(
        ylabel="Total faults",
        xlim=(0, result.data.end),
        ylim=(0, 2 * max(np.median(late), late[-1], result.data.faults)),
    )
    plain_numbers(axes.yaxis)
    time_axis(axes, result.data, "Data up to")
    legend(drawn, axes)
    if len(result.pieces) == 1:
        return {"stability": drawn}
    return {
        "stability": drawn,
        "pieces": faults(result.data, {"piecewise curve": result.piecewise_found}),
    }


def of_single_use(result: Any) -> Figures:
    path = result.path or result
    if not np.ndim(path.tests):
        drawn, axes = bars(list(path._estimates))
        for row, each in enumerate(path._estimates.values()):
            axes.plot(np.ravel(each.interval), np.full(np.size(each.interval), row), color=BLUE)
            axes.plot(np.ravel(each.mean), np.full(np.size(each.mean), row), "o", color=BLUE)
        axes.set_xlabel(f"Chance that one run succeeds, with a {path.level:.0%} interval")
        return {"reliability": drawn}
    drawn, axes = canvas()
    for (name, each), colour, dash in zip(
        path._estimates.items(), (ORANGE, BLUE), ("--", "-"), strict=False
    ):
        tests, mean, low, high = (
            np.ravel(v) for v in np.broadcast_arrays(path.tests, each.mean, *each.interval)
        )
        axes.fill_between(tests, low, high, color=colour, alpha=0.2, lw=0)
        axes.plot(tests, mean, color=colour, ls=dash, label=name)
    axes.set(xlabel="Tests run", ylabel=f"Reliability, with a {path.level:.0%} interval")
    legend(drawn, axes)
    return {"reliability": drawn}


def of_experiment(result: Any) -> Figures:
    drawn, axes = canvas()
    for (name, runs), colour, dash in zip(
        vars(result).items(), (INK, ORANGE, BLUE), (":", "--", "-"), strict=True
    ):
        axes.plot(np.arange(1, runs.shape[1] + 1), runs.mean(0), color=colour, ls=dash, label=name)
    axes.set(xlabel="Tests run", ylabel="Mean reliability")
    legend(drawn, axes)
    return {"reliability": drawn}


def of_fix_times(fit: Any) -> Figures:
    drawn, axes = canvas()
    records = fit.data.fixes
    times = np.linspace(0, records.end, _POINTS)
    still_open = np.searchsorted(np.sort(records.found), times) - np.searchsorted(
        np.sort(records.fixed), times
    )
    axes.plot(times, still_open, color=INK, lw=1.2, label="open")
    if fit.model is not None:
        axes.plot(2 * times, fit.backlog(2 * times), color=ORANGE, ls="--", label="expected")
    axes.set(ylabel="Known faults not yet fixed", ylim=(0, None))
    time_axis(axes, fit.data)
    legend(drawn, axes)
    return {"backlog": drawn}


def of_check(result: Any) -> Figures:
    data, trends = result.fit._data, result.trends
    drawn, (first, second, third) = canvas(5.4, 3)
    first.plot(data.ends, result.residuals, ".", color=BLUE, rasterized=len(data.ends) > 2000)
    first.axhline(0, color=GREY, lw=1)
    second.plot(trends["time"], trends["laplace"], color=BLUE)
    second.axhspan(-1.645, 1.645, color=GREY, alpha=0.15, lw=0)
    third.plot(trends["time"], trends["running_mean"], color=BLUE)
    for axes, label in ((first, "Residual"), (second, "Laplace trend"), (third, "Mean fault rate")):
        axes.set_ylabel(label)
    time_axis(third, data)
    return {"faults": faults(data, curve_of(result.fit)), "residuals": drawn}


def of_effort(plan: Any) -> Figures:
    data = plan.fit._data
    drawn = faults(data, {})
    axes, times = drawn.axes[0], data.end + np.arange(len(plan.expected) + 1)
    low, expected, high = (
        data.faults + np.append(0, part) for part in (plan.low, plan.expected, plan.high)
    )
    axes.fill_between(times, low, high, color=SKY, alpha=0.35, lw=0)
    axes.plot(times, expected, color=BLUE)
    axes.set(xlim=(0, times[-1]), ylim=(0, 1.05 * high[-1]))
    return {"faults": drawn}


def of_modules(fit: Any) -> Figures:
    rows = np.arange(len(fit._data.faults))
    drawn, axes = bars(list(fit.modules or map(str, rows)))
    if fit.model is not None:
        axes.barh(rows, fit.model.omega, color=SKY, label="total")
    axes.barh(rows, fit._data.faults, 0.4, color=INK, label="found")
    axes.set_xlabel("Faults")
    legend(drawn, axes)
    return {"modules": drawn}


def of_intervals(found: Any) -> Figures:
    drawn, panels = canvas(0.9 * len(found.low) + 0.3, len(found.low), shared=False)
    for axes, key in zip(np.ravel(panels), found.low, strict=True):
        low, high = np.ravel(found.low[key]), np.ravel(found.high[key])
        axes.hlines(np.arange(len(low)), low, high, color=BLUE, lw=3)
        axes.set(
            yticks=[],
            xlabel=f"{key}, {found.level:.0%} interval"
            + " (open-ended)" * bool(np.isinf([low, high]).any()),
        )
    return {"intervals": drawn}


def of_trend(trend: Any) -> Figures:
    drawn, axes = canvas(1.8)
    values = np.ravel(trend.statistic)
    axes.axvspan(-1.645, 1.645, color=GREY, alpha=0.15, lw=0)
    axes.plot(values, np.arange(len(values)), "o", color=BLUE)
    axes.set(yticks=[], xlabel="Laplace trend (left of the band is growth)")
    return {"trend": drawn}
