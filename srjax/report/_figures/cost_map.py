"""The cost of the choices round a plan's recommendation, with the limits on them."""

from typing import Any

import numpy as np
from matplotlib import colors

from srjax.report._figures.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Figure,
    canvas,
    legend,
    plain_numbers,
    time_axis,
)
from srjax.report._phrases import decision_label, units
from srjax.report._text.choices import limit_lines, too_soon
from srjax.studies import Explorer
from srjax.studies.internal import explorer_of


def cost_map(plan: Any) -> Figure | None:
    """Return the map, or None if nothing is left to choose."""
    explorer, inputs = explorer_of(plan._inputs, plan.recommended), plan._inputs
    costs = explorer.cost_map
    if not (free := {name: values for name, values in costs.axes.items() if len(values) > 1}):
        return None
    (first, values), *second = free.items()
    drawn, axes = canvas(4.2 if second else 3.5)
    if second:
        _shade(drawn, axes, explorer)
        axes.set_ylabel(f"{decision_label(second[0][0])} ({units(inputs.unit)})")
    else:
        _curves(axes, explorer, values)
    if first == next(iter(costs.axes)):
        _limits(axes, explorer, values)

    marks = {
        "recommended" if inputs.is_fitted else "optimum": (plan.recommended.decision, "*", RED)
    }
    if inputs.is_fitted and plan.decision and not inputs.is_on_field:
        marks["textbook answer"] = plan.decision, "o", GREEN
    if (
        plan.recommended.situation == "planned"
        and costs.cheapest[first] > values[0]
        and first == "release"
    ):
        marks["cheapest, if the date slips"] = costs.cheapest, "s", BLUE
    for label, (point, shape, colour) in marks.items():
        if all(each[0] <= point[name] <= each[-1] for name, each in free.items()):
            y = (
                point[second[0][0]]
                if second
                else np.interp(point[first], values, costs.cost.ravel())
            )
            style = {"color": colour, "mec": "white", "ms": 15 if shape == "*" else 9, "zorder": 5}
            axes.plot(point[first], y, shape, label=label, clip_on=False, **style)
    if first == "release":
        time_axis(axes, plan.data, decision_label(first))
    else:
        axes.set_xlabel(f"{decision_label(first)} ({units(inputs.unit)} from release)")
    legend(drawn, axes, 2)
    return drawn


def _shade(drawn: Figure, axes: Any, explorer: Explorer) -> None:
    costs = explorer.cost_map
    excess = 100 * (costs.cost.T - costs.least_cost) / max(abs(costs.least_cost), 1e-300)
    top = float(np.clip(excess.max(), 2.0, 100.0))
    shades = np.clip(excess, 0.01, top)
    scale = {"norm": colors.LogNorm(0.01, top), "cmap": "cividis_r", "rasterized": True}
    mesh = axes.pcolormesh(*costs.axes.values(), shades, **scale)
    ticks = [tick for tick in (0.01, 0.1, 1, 10, 100) if tick <= top]
    bar = drawn.colorbar(mesh, label="Cost above the cheapest", ticks=ticks, format="{x:g}%")
    bar.minorticks_off()
    if excess.max() > 1:
        lines = *costs.axes.values(), np.minimum(excess, top), [1]
        axes.contour(*lines, colors="white", linewidths=3)
        axes.contour(*lines, colors=INK, linewidths=1.2, linestyles="--")
    axes.plot([], [], "--", color=INK, label="within 1%" if excess.max() > 1 else "all within 1%")
    axes.yaxis.get_major_locator().set_params(integer=True)


def _curves(axes: Any, explorer: Explorer, values: np.ndarray) -> None:
    costs, others = explorer.cost_map, {}
    if len(costs.axes) == 1:
        others = explorer._surface.figures(values[None])
    has_user = "user_cost" in others
    axes.plot(
        values, costs.cost.ravel(), color=BLUE, label="maker" if has_user else "expected cost"
    )
    if has_user:
        axes.plot(values, others["user_cost"], color=ORANGE, ls="--", label="user")
    ends = costs.least_cost, 1.01 * costs.least_cost
    axes.axhspan(*ends, color=GREEN, alpha=0.25, lw=0, label="within 1%")
    axes.set_ylabel("Expected cost")
    plain_numbers(axes.yaxis)


def _limits(axes: Any, explorer: Explorer, values: np.ndarray) -> None:
    if (least := explorer.cost_map.least_allowed) > values[0]:
        hatching = {"facecolor": (1, 1, 1, 0.45), "edgecolor": GREY, "hatch": "//", "lw": 0}
        axes.axvspan(values[0], least, label=too_soon(explorer), **hatching)
    for label, time in limit_lines(explorer).items():
        axes.axvline(time, color=RED, ls=":", lw=2, label=label)
