"""Which inputs matter."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import number
from srjax.report._blocks import Block, Table
from srjax.report._phrases import money

if TYPE_CHECKING:
    from srjax.studies import Sensitivity
    from srjax.studies.internal import DecisionMap, Effect

_MOST_SHOWN = 7
_ENDED = {"release_now": "now", "stand_down": "now", "none": "-"}


def of_sensitivity(result: Sensitivity) -> list[Block]:
    secant = " * Measured over ±10%, since the cost moves in steps."
    cost = "the optimal cost" if result.recommended is None else "the cost to come"
    has_secant = any(each.is_secant for each in result.effects.values())
    return [
        _opening(result),
        _effects_table(result),
        f"An elasticity of 0.5 means that 1% more of the input adds 0.5% to {cost}. A switch is "
        f"the nearest value at which the decision changes.{secant * has_secant}",
        *flips(result.effects, result._inputs),
        *([] if result.two_way is None else _map_table(result.two_way)),
        _sobol_table(result),
    ]


def flips(effects: Mapping[str, Effect], inputs: Any) -> list[Block]:
    """Return a table of the values at which today's action changes, if any does."""
    rows = [
        (
            key,
            number(each.value),
            f"{side} {number(flip['value'])}",
            flip["action"].replace("_", " "),
        )
        for key, each in effects.items()
        for side, found in (("below", each.flips_below), ("above", each.flips_above))
        for flip in found
    ]
    columns = "input", "value", "if it were", "the action would be"
    if rows:
        return [Table("Where today's action flips", columns, rows)]
    # With no release to decide, or a planned one, there is only one action whatever the costs.
    data = inputs.as_read
    is_planned = inputs.has_release and data.released >= data.end
    could_flip = "release" in inputs.policy.decisions and not is_planned
    return ["No single input changes today's action, within a factor of 100."] * int(could_flip)


def free_decisions(grid: DecisionMap) -> list[str]:
    """Return the decisions that change on a map, or else all of them."""
    changing = [k for k, v in grid.decision.items() if len(np.unique(v[np.isfinite(v)])) > 1]
    return changing or list(grid.decision)


def _opening(result: Sensitivity) -> str:
    names, best, advice = result._inputs.policy.decisions, result.optimum, result.recommended
    decision = ", ".join(f"{name} {number(getattr(best, name))}" for name in names)
    widest = f"most sensitive to {next(iter(result.effects))}"
    if advice is None:
        return (
            f"The optimum is {decision}, at a cost of {number(best.cost, 6)}. The cost is {widest}."
        )
    action, to_come = advice.action.replace("_", " "), float(advice.cost - advice.spent)
    return (
        f"The recommendation is {decision}, and today's action is {action}. Of its cost of "
        f"{money(advice.cost)}, {money(to_come)} is still to come, and that "
        f"part is {widest}."
    )


def _effects_table(result: Sensitivity) -> Table:
    def switch(found: dict[str, float] | None) -> str:
        return "never" if found is None else number(found["value"], 5)

    is_to_come = result.recommended is not None
    rows = [
        (
            key,
            number(each.value),
            f"{each.elasticity_to_come if is_to_come else each.elasticity:+.3g}"
            + "*" * each.is_secant,
            " to ".join(map(number, each.ends)),
            " to ".join(number(cost, 6) for cost in each.costs_to_come or each.costs),
            switch(each.switch_below),
            switch(each.switch_above),
        )
        for key, each in result.effects.items()
    ]
    cost = "cost to come" if is_to_come else "optimal cost"
    columns = ["input", "value", "elasticity", "range", cost, "switch below", "above"]
    return Table("One input at a time", columns, rows)


def _map_table(grid: DecisionMap) -> list[Block]:
    (down, rows), (across, columns) = grid.axes.items()
    names = free_decisions(grid)

    def shown(values: np.ndarray) -> np.ndarray:
        return np.unique(np.linspace(0, len(values) - 1, _MOST_SHOWN).round().astype(int))

    def cell(*place: int) -> str:
        action, values = grid.action[place], [number(grid.decision[k][place], 3) for k in names]
        return "-" if action == "none" else "/".join([_ENDED.get(action, values[0]), *values[1:]])

    body = [(number(rows[i]), *(cell(i, j) for j in shown(columns))) for i in shown(rows)]
    title = f"The best {'/'.join(names)}, by {down} (down) and {across} (across)"
    return [Table(title, ["", *(number(columns[j]) for j in shown(columns))], body)]


def _sobol_table(result: Sensitivity) -> Table:
    def span(value: float, ends: tuple[float, float]) -> str:
        return f"{value:.3f} ({ends[0]:.3f} to {ends[1]:.3f})"

    names = result._inputs.policy.decisions
    rows = [
        (
            key if result.recommended is None else key.replace("fitted_model", "faults to come"),
            span(each.first, each.first_interval),
            span(each.total, each.total_interval),
            *(f"{result.sobol[name][key].total:.3f}" for name in names),
        )
        for key, each in sorted(result.sobol["cost"].items(), key=lambda item: -item[1].total)
    ]
    columns = ["input", "cost, alone", "cost, in all", *(f"{name}, in all" for name in names)]
    return Table(f"Shares of variance (Sobol indices, {result.level:.0%} intervals)", columns, rows)
