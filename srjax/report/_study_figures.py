"""Figures of plans and of the studies built on them."""

from typing import Any

import numpy as np
from matplotlib import colors

from srjax._tables import number
from srjax.inference._forecast import forecast
from srjax.report._canvas import (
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
    units,
)
from srjax.report._inference_figures import Figures, comparison, curve_of, faults

_CELLS, _SHOWN_EXCESS = 120, 0.05
_BINS, _KEYS_SHOWN, _PROJECTS_SHOWN = 40, 8, 20


def of_plan(plan: Any) -> Figures:
    found, data = {}, plan.data
    if data is not None and data.faults:
        marks = {"release": plan.decision["release"]} if "release" in plan.decision else {}
        last = max([1.5 * data.end, *(1.1 * time for time in marks.values())])
        fit = plan.fit or (plan.ranking and plan.ranking[0])
        curves = {plan.model.name: plan.model.found} if plan.model else curve_of(fit)
        ahead = forecast(data, np.linspace(data.end, last, 25), seed=plan._inputs.study.seed)
        found["faults"] = faults(data, curves, ahead, marks)
    if plan.ranking is not None:
        found["models"] = comparison(plan.ranking)
    if plan.decision:
        found["cost"] = _cost_map(plan) if len(plan.decision) == 2 else _cost_curve(plan)
        found["split"] = _split(plan.cost_parts)
    return found


def _span(plan: Any, axis: int) -> np.ndarray:
    """Values of one decision, far enough on each side of the optimum for the cost to rise."""
    search, best = plan._inputs.search, list(plan.decision.values())
    low, high = plan.policy._decision_limits(
        search["min_release"], search.get("max_release", np.inf)
    )[axis]
    step = (
        1.0
        if plan.policy._whole
        else 0.02 * (best[axis] or min(high, max(plan._inputs.tested, 1.0)))
    )
    trials = np.clip(
        best[axis] + step * np.outer([-1, 1], np.round(np.geomspace(8, 1e5, 32))), low, high
    )
    costs = plan.policy.cost(plan.model, *best[:axis], trials, *best[axis + 1 :])
    is_dear = costs > plan.optimum.cost * (1 + _SHOWN_EXCESS * (1 if plan.policy._whole else 5))
    is_dear[:, 12 if np.isinf(high) and not is_dear[1].any() else -1] = True
    first, last = trials[[0, 1], is_dear.argmax(1)]
    values = np.linspace(first, last, _CELLS)
    return np.unique(np.append(np.round(values) if plan.policy._whole else values, best[axis]))


def _cost_map(plan: Any) -> Figure:
    drawn, axes = canvas(4.0)
    releases, lengths = _span(plan, 0), _span(plan, 1)
    padded = np.resize(releases, _CELLS + 1), np.resize(lengths, _CELLS + 1)[:, None]
    costs = plan.policy.cost(plan.model, *padded)[: len(lengths), : len(releases)]
    excess = 100 * (costs / max(plan.optimum.cost, 1e-300) - 1)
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
        label="optimum",
        clip_on=False,
        zorder=5,
    )
    axes.set_ylabel(f"Team stays ({units(plan._inputs.unit)})")
    time_axis(axes, plan.data, "Release at")
    axes.yaxis.get_major_locator().set_params(integer=True)
    legend(drawn, axes)
    return drawn


def _cost_curve(plan: Any) -> Figure:
    drawn, axes = canvas()
    ((name, best),), times = plan.decision.items(), _span(plan, 0)
    has_user = hasattr(plan.policy, "user_cost")
    axes.plot(
        times,
        plan.policy.cost(plan.model, times),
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
    axes.plot(best, plan.optimum.cost, "*", color=RED, ms=13, label="optimum", clip_on=False)
    axes.set_ylabel("Expected cost")
    plain_numbers(axes.yaxis)
    axes.set_xlabel(f"{name.capitalize()} ({units(plan._inputs.unit)} from release)")
    if name == "release":
        time_axis(axes, plan.data, "Release at")
    legend(drawn, axes, 4)
    return drawn


def _split(parts: dict[str, float]) -> Figure:
    drawn, axes = bars([name.replace("_", " ") for name in parts])
    axes.bar_label(
        axes.barh(range(len(parts)), list(parts.values()), color=BLUE),
        list(map(number, parts.values())),
        padding=3,
    )
    axes.set(xlabel="Expected cost", xlim=(0, 1.25 * max(parts.values()) or 1))
    return drawn


def tornado(effects: dict[str, Any], cost: float) -> Figure:
    drawn, axes = bars(list(effects))
    costs = np.array([effect.costs for effect in effects.values()])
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
    axes.set_xlabel("Optimal cost")
    legend(drawn, axes)
    return drawn


def of_sensitivity(result: Any) -> Figures:
    shares = dict(sorted(result.sobol["cost"].items(), key=lambda item: -item[1].total))
    drawn, axes = bars(list(shares))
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
    axes.set_xlabel("Share of the optimal cost's variance")
    legend(drawn, axes)
    return {"tornado": tornado(result.effects, result.optimum.cost), "sobol": drawn}


def of_uncertainty(result: Any) -> Figures:
    choices = {
        "plug-in": result.plug_in,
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
            if result._inputs.policy._whole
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


def of_sweep(sweep: Any) -> Figures:
    """Each result against each key, binned a batch at a time, so any size of sweep is small."""
    import polars as pl

    keys = [key for key in sweep.swept if sweep._types[key] != "string"][:_KEYS_SHOWN]
    outputs = list(sweep.ranges)
    if not keys or not outputs:
        return {}
    spans = pl.concat(
        pl.concat([finite.min(), finite.max()])
        for batch in sweep.batches(keys)
        for finite in [
            batch.cast(pl.Float64).select(
                pl.when(pl.col(key).is_finite()).then(key) for key in keys
            )
        ]
    )
    parts: dict[str, list[Any]] = {key: [] for key in keys}
    for batch in sweep.batches([*keys, *outputs]):
        rows = batch.cast(pl.Float64).drop_nulls(outputs)
        for key in keys:
            low, high = spans[key].min() or 0.0, spans[key].max() or 0.0
            place = ((pl.col(key) - low) / (high - low or 1) * _BINS).round().alias("bin")
            totals = [pl.len(), pl.col(key, *outputs).sum()]
            ends = [
                pl.col(outputs).min().name.suffix(" low"),
                pl.col(outputs).max().name.suffix(" high"),
            ]
            parts[key].append(
                rows.filter(pl.col(key).is_finite()).group_by(place).agg(*totals, *ends)
            )
    found = {}
    for key in keys:
        sums = (
            pl.col("len", key, *outputs).sum(),
            pl.col("^.* low$").min(),
            pl.col("^.* high$").max(),
        )
        table = pl.concat(parts[key]).group_by("bin").agg(*sums).sort("bin")
        found[key], panels = canvas(0.9 + 1.3 * len(outputs), len(outputs))
        for axes, name in zip(np.ravel(panels), outputs, strict=True):
            x = table[key] / table["len"]
            axes.fill_between(
                x,
                table[f"{name} low"],
                table[f"{name} high"],
                color=SKY,
                alpha=0.35,
                lw=0,
                label="least to greatest",
            )
            axes.plot(x, table[name] / table["len"], ".-", color=BLUE, label="mean")
            axes.set_ylabel(name.replace("_", " ") + "\n(periods)" * ("cost" not in name))
        axes.set_xlabel(key)
        legend(found[key], axes)
    return found


def of_portfolio(portfolio: Any) -> Figures:
    rows = [row for row in portfolio.rows if row["cost"] is not None][:_PROJECTS_SHOWN]
    if not rows:
        return {}
    drawn, axes = bars([row["project"] for row in rows])
    low, cost, high = ([row[name] for row in rows] for name in ("cost_low", "cost", "cost_high"))
    axes.hlines(range(len(rows)), low, high, color=SKY, lw=7, label="90% range")
    axes.plot(cost, range(len(rows)), "o", color=INK, ms=4, label="planned cost")
    if max(high) > 10 * min(low) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        axes.xaxis.set_minor_formatter("")
    axes.set_xlabel("Cost")
    legend(drawn, axes)
    return {"risk": drawn}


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
