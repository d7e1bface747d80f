"""Figures of a plan."""

from typing import Any

import numpy as np
from matplotlib import colors

from srjax._core import InputError, number
from srjax.inference import forecast
from srjax.policies.internal import total_cost
from srjax.report._figures.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RED,
    Figure,
    bars,
    canvas,
    legend,
    plain_numbers,
    time_axis,
)
from srjax.report._figures.field import of_field
from srjax.report._figures.inference import Figures, comparison, curve_of, faults
from srjax.report._phrases import decision_label, units
from srjax.report._text.recommendation import marks_of

_CELLS, _SHOWN_EXCESS = 120, 0.05


def of_plan(plan: Any) -> Figures:
    if plan._inputs.is_on_field and plan.field is not None:
        return of_field(plan)
    found, data = {} if plan.field is None else of_field(plan), plan._inputs.data
    if data is not None and data.faults:
        fit = plan.fit or (plan.ranking and plan.ranking[0])
        curves = {plan.model.name: plan.model.found} if plan.model else curve_of(fit)
        found["faults"] = _ahead(data, curves, plan.recommended, plan._inputs.study.seed)
    if plan.ranking is not None:
        found["models"] = comparison(plan.ranking)
    if plan.decision:
        found["cost"] = _cost_map(plan) if len(plan.decision) == 2 else _cost_curve(plan)
    if len(plan.cost_parts) > 1:
        found["split"] = _split(plan.cost_parts)
    return found


def of_recommendation(advice: Any) -> Figures:
    data = advice._data
    if np.ndim(advice.cost) or data is None:
        raise InputError("figures take the recommendation for one data set and one set of costs.")
    return {"faults": _ahead(data, {}, advice, 0)}


def _ahead(data: Any, curves: dict[str, Any], advice: Any, seed: int) -> Figure:
    marks = marks_of(advice)
    last = max([1.5 * data.end, *(1.1 * time for time in marks.values())])
    times, prior = np.linspace(data.end, last, 25), advice and advice._prior
    return faults(data, curves, forecast(data, times, prior=prior, seed=seed), marks)


def _optimum_label(plan: Any) -> str:
    return "textbook answer" if plan._inputs.is_fitted else "optimum"


def _recommended(plan: Any, *spans: np.ndarray) -> list[float]:
    """The recommended decision, if it is not the optimum and lies within the figure."""
    values = list(plan.recommended.decision.values()) if plan.recommended else []
    is_shown = all(s[0] <= v <= s[-1] for v, s in zip(values, spans, strict=False))
    return values if plan._inputs.is_fitted and is_shown else []


def _span(plan: Any, axis: int) -> np.ndarray:
    """Values of one decision, far enough on each side of the optimum for the cost to rise."""
    search, best = plan._inputs.search, list(plan.decision.values())
    low, high = plan.policy._limits(search["min_release"], search.get("max_release", np.inf))[axis]
    step = (
        1.0
        if plan.policy.whole
        else 0.02 * (best[axis] or min(high, max(plan._inputs.tested, 1.0)))
    )
    trials = np.clip(
        best[axis] + step * np.outer([-1, 1], np.round(np.geomspace(8, 1e5, 32))), low, high
    )
    costs = total_cost(plan.policy, plan.model, *best[:axis], trials, *best[axis + 1 :])
    is_dear = costs - plan.optimum.cost > abs(plan.optimum.cost) * _SHOWN_EXCESS * (
        1 if plan.policy.whole else 5
    )
    is_dear[:, 12 if np.isinf(high) and not is_dear[1].any() else -1] = True
    first, last = trials[[0, 1], is_dear.argmax(1)]
    values = np.linspace(first, last, _CELLS)
    return np.unique(np.append(np.round(values) if plan.policy.whole else values, best[axis]))


def _cost_map(plan: Any) -> Figure:
    drawn, axes = canvas(4.0)
    releases, lengths = _span(plan, 0), _span(plan, 1)
    padded = np.resize(releases, _CELLS + 1), np.resize(lengths, _CELLS + 1)[:, None]
    costs = total_cost(plan.policy, plan.model, *padded)[: len(lengths), : len(releases)]
    excess = 100 * ((costs - plan.optimum.cost) / max(abs(plan.optimum.cost), 1e-300))
    top = float(np.clip(excess.max(), 2.0, 100.0))
    mesh = axes.pcolormesh(
        releases,
        lengths,
        np.clip(excess, 0.01, top),
        norm=colors.LogNorm(0.01, top),
        cmap="cividis_r",
        rasterized=True,
    )
    ticks = [tick for tick in (0.01, 0.1, 1, 10, 100) if tick <= top]
    drawn.colorbar(
        mesh, label="Cost above the optimum", ticks=ticks, format="{x:g}%"
    ).minorticks_off()
    if min(excess.shape) > 1 and excess.max() > 1:
        axes.contour(releases, lengths, excess, [1], colors="white", linewidths=3)
        axes.contour(releases, lengths, excess, [1], colors=INK, linewidths=1.2, linestyles="--")
    axes.plot([], [], "--", color=INK, label="within 1%" if excess.max() > 1 else "all within 1%")
    axes.plot(
        *plan.decision.values(),
        "*",
        color=RED,
        mec="white",
        ms=15,
        label=_optimum_label(plan),
        clip_on=False,
        zorder=5,
    )
    if point := _recommended(plan, releases, lengths):
        axes.plot(*point, "o", color=GREEN, mec="white", ms=9, label="recommended", clip_on=False)
    first, second = plan.decision
    axes.set_ylabel(f"{decision_label(second)} ({units(plan._inputs.unit)})")
    time_axis(axes, plan.data if first == "release" else None, decision_label(first))
    axes.yaxis.get_major_locator().set_params(integer=True)
    legend(drawn, axes)
    return drawn


def _cost_curve(plan: Any) -> Figure:
    drawn, axes = canvas()
    ((name, best),), times = plan.decision.items(), _span(plan, 0)
    has_user = hasattr(plan.policy, "user_cost")
    axes.plot(
        times,
        total_cost(plan.policy, plan.model, times),
        color=BLUE,
        label="maker" if has_user else "expected cost",
    )
    if has_user:
        axes.plot(
            times, plan.policy.user_cost(plan.model, times), color=ORANGE, ls="--", label="user"
        )
    axes.axhspan(
        plan.optimum.cost,
        1.01 * plan.optimum.cost,
        color=GREEN,
        alpha=0.25,
        lw=0,
        label="within 1%",
    )
    axes.plot(
        best, plan.optimum.cost, "*", color=RED, ms=13, label=_optimum_label(plan), clip_on=False
    )
    for time in _recommended(plan, times):
        axes.axvline(time, color=GREEN, ls=":", label="recommended")
    axes.set_ylabel("Expected cost")
    plain_numbers(axes.yaxis)
    axes.set_xlabel(f"{name.capitalize()} ({units(plan._inputs.unit)} from release)")
    if name == "release":
        time_axis(axes, plan.data, "Release at")
    legend(drawn, axes)
    return drawn


def _split(parts: dict[str, float]) -> Figure:
    drawn, axes = bars([name.replace("_", " ") for name in parts])
    axes.bar_label(
        axes.barh(range(len(parts)), list(parts.values()), color=BLUE),
        list(map(number, parts.values())),
        padding=3,
    )
    axes.set(
        xlabel="Expected cost",
        xlim=(1.25 * min(0, *parts.values()), 1.25 * max(0, *parts.values()) or 1),
    )
    return drawn
