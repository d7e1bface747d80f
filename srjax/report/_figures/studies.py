"""Figures of optima, uncertainty, sensitivity and portfolios."""

from typing import Any

import numpy as np

from srjax._core import number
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
)
from srjax.report._figures.inference import Figures
from srjax.report._phrases import units
from srjax.report._text.sensitivity import free_decisions
from srjax.report._text.uncertainty import plug_in_name

_BINS, _PROJECTS_SHOWN = 40, 20


def tornado(effects: dict[str, Any], cost: float, is_to_come: bool) -> Figure:
    """Return the bars of each input's effect, about the study's own `cost`."""
    drawn, axes = bars(list(effects))
    costs = np.array([effect.costs_to_come or effect.costs for effect in effects.values()])
    for side, colour, label in ((0, BLUE, "input low"), (1, ORANGE, "input high")):
        axes.barh(
            np.arange(len(costs)) + 0.36 * (side - 0.5),
            costs[:, side] - cost,
            0.36,
            cost,
            color=colour,
            label=label,
        )
    axes.axvline(cost, color=INK, lw=1)
    axes.use_sticky_edges = False
    axes.set_xlabel("Cost still to come" if is_to_come else "Optimal cost")
    legend(drawn, axes)
    return drawn


def two_way(grid: Any, values: dict[str, float]) -> Figure:
    """Return the first decision that changes on a map, with lines where today's action does."""
    drawn, axes = canvas(4.2)
    (across, xs), (up, ys) = grid.axes.items()
    name = free_decisions(grid)[0]
    mesh = axes.pcolormesh(xs, ys, grid.decision[name].T, cmap="cividis", rasterized=True)
    drawn.colorbar(mesh, label=f"Best {name}")
    actions = np.unique(grid.action)
    for action in actions if len(actions) > 1 and min(grid.action.shape) > 1 else ():
        is_there = grid.action == action
        axes.contour(xs, ys, is_there.T, [0.5], colors="white", linewidths=1.5)
        places = np.argwhere(is_there)
        x, y = places[abs(places - places.mean(0)).sum(1).argmin()]
        box = {"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1.5}
        axes.text(xs[x], ys[y], action.replace("_", " "), ha="center", size=8, bbox=box)
    point = {"color": RED, "mec": "white", "ms": 15, "clip_on": False, "zorder": 5}
    axes.plot(values[across], values[up], "*", label="the study's values", **point)
    for axis, label, ticks in ((axes.xaxis, across, xs), (axes.yaxis, up, ys)):
        axes.set(**{f"{axis.axis_name}scale": "log" if ticks[0] > 0 else "linear"})
        axes.set(**{f"{axis.axis_name}lim": (ticks[0], ticks[-1])} if len(ticks) > 1 else {})
        shown = ticks[:: max(len(ticks) // 6, 1)]
        axis.set_ticks(shown, [number(each, 3) for each in shown])
        axis.set_ticks([], minor=True)
        axis.set_label_text(label)
    legend(drawn, axes)
    return drawn


def of_sensitivity(result: Any) -> Figures:
    advice = result.recommended
    shares = dict(sorted(result.sobol["cost"].items(), key=lambda item: -item[1].total))
    drawn, axes = bars(
        [k.replace("fitted_model", "faults to come") if advice else k for k in shares]
    )
    for side, (kind, colour, label) in enumerate(
        (("first", BLUE, "alone"), ("total", ORANGE, "with interactions"))
    ):
        rows = np.arange(len(shares)) + 0.36 * (side - 0.5)
        axes.barh(
            rows,
            [getattr(share, kind) for share in shares.values()],
            0.36,
            color=colour,
            label=label,
        )
        axes.hlines(
            rows,
            *np.transpose([getattr(share, f"{kind}_interval") for share in shares.values()]),
            color=INK,
            lw=1,
        )
    axes.set_xlabel("Share of the cost's variance")
    legend(drawn, axes)
    cost = result.optimum.cost - (advice.spent if advice else 0.0)
    found = {"tornado": tornado(result.effects, cost, advice is not None)}
    if result.two_way is not None:
        found["two_way"] = two_way(result.two_way, {k: v.value for k, v in result.effects.items()})
    return found | {"sobol": drawn}


def of_uncertainty(result: Any) -> Figures:
    choices = {
        plug_in_name(result): result.plug_in,
        "least mean cost": result.expected,
        "cautious": result.cautious,
    }
    choices = {name: choice for name, choice in choices.items() if choice is not None}
    names = list(result.expected.decision)
    optima, panels = canvas(0.6 + 1.9 * len(names), len(names), shared=False)
    for axes, name in zip(np.ravel(panels), names, strict=True):
        values = result.samples[f"best_{name}"]
        taken = [choice.decision[name] for choice in choices.values()]
        low, high = np.nanquantile(values, [0.002, 0.99])
        low, high = min(low, *taken), max(high, *taken)
        width = (
            max(np.ceil((high - low) / _BINS), 1)
            if result._inputs.policy.whole
            else (high - low or 1) / _BINS
        )
        axes.hist(
            values[np.isfinite(values)], np.arange(low - width / 2, high + width, width), color=SKY
        )
        for label, value, colour, dash in zip(
            choices, taken, (INK, RED, GREEN), ("-", "--", ":"), strict=False
        ):
            axes.axvline(value, color=colour, ls=dash, label=label)
        axes.set(xlabel=f"Best {name} ({units(result._inputs.unit)})", ylabel="Draws")
    legend(optima, axes)
    costs, axes = bars(list(choices))
    for kind, width, colour, label in (
        ("realised_range", 2, INK, "with chance counts"),
        ("expected_range", 9, SKY, "expected cost"),
    ):
        ranges = [getattr(choice, kind) for choice in choices.values()]
        axes.hlines(
            range(len(ranges)),
            [r.low for r in ranges],
            [r.high for r in ranges],
            color=colour,
            lw=width,
            label=label,
        )
    axes.plot(
        [choice.cost.value for choice in choices.values()],
        range(len(choices)),
        "o",
        color=RED,
        label="mean",
    )
    axes.set_xlabel(f"Cost, {result.level:.0%} range")
    legend(costs, axes)
    return {"optima": optima, "costs": costs}


def of_portfolio(portfolio: Any) -> Figures:
    rows = [row for row in portfolio._advice if "risk" in row][:_PROJECTS_SHOWN]
    found = {"risk": _cost_ranges(rows)} if rows else {}
    if len(curve := portfolio.allocations) > 1:
        found["budget"], axes = canvas(2.6)
        axes.plot([each.budget for each in curve], [each.cost for each in curve], "o-", color=INK)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
        axes.set(xlabel=f"Budget ({curve[0].unit})", ylabel="Total expected cost")
    return found


def _cost_ranges(rows: list[dict[str, Any]]) -> Any:
    drawn, axes = bars([row["project"] for row in rows])
    names = "cost_low", "recommended_cost", "cost_high"
    low, cost, high = ([row[name] for row in rows] for name in names)
    axes.hlines(range(len(rows)), low, high, color=SKY, lw=7, label="90% range")
    axes.plot(cost, range(len(rows)), "o", color=INK, ms=4, label="expected cost")
    if max(high) > 10 * min(low) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        axes.xaxis.set_minor_formatter("")
    axes.set_xlabel("Cost")
    legend(drawn, axes)
    return drawn


def of_optimum(best: Any) -> Figures:
    columns = {
        name: np.ravel(v) for name, v in best._columns().items() if np.asarray(v).dtype.kind in "if"
    }
    drawn, panels = canvas(0.6 + 1.3 * len(columns), len(columns))
    for axes, (name, values) in zip(np.ravel(panels), columns.items(), strict=True):
        axes.plot(
            np.where(np.isnan(columns["cost"]), np.nan, values), ".", color=GREY, rasterized=True
        )
        axes.set_ylabel(name)
    axes.set_xlabel("Scenario")
    return {"optimum": drawn}
