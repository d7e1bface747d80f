"""Which inputs matter."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import number
from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.studies import Sensitivity


def of_sensitivity(result: Sensitivity) -> list[Block]:
    def span(value: float, ends: tuple[float, float]) -> str:
        return f"{value:.3f} ({ends[0]:.3f} to {ends[1]:.3f})"

    names = result._inputs.policy.decisions
    decision = ", ".join(f"{name} {number(getattr(result.optimum, name))}" for name in names)
    ordered = sorted(result.sobol["cost"].items(), key=lambda item: -item[1].total)
    rows = [
        (
            key,
            span(each.first, each.first_interval),
            span(each.total, each.total_interval),
            *(f"{result.sobol[name][key].total:.3f}" for name in names),
        )
        for key, each in ordered
    ]
    columns = ["input", "cost, alone", "cost, in all", *(f"{name}, in all" for name in names)]
    secant = " * Measured over ±10%, since the cost moves in steps."
    return [
        f"The optimum is {decision}, at a cost of {number(result.optimum.cost, 6)}. The cost is "
        f"most sensitive to {next(iter(result.effects))}.",
        _effects_table(result),
        "An elasticity of 0.5 means that 1% more of the input adds 0.5% to the optimal cost. "
        "A switch is the nearest value at which the decision changes."
        + secant
        * any(each.is_secant for each in result.effects.values()),
        Table(f"Shares of variance (Sobol indices, {result.level:.0%} intervals)", columns, rows),
    ]


def _effects_table(result: Sensitivity) -> Table:
    def switch(found: dict[str, float] | None) -> str:
        return "never" if found is None else number(found["value"], 5)

    rows = [
        (
            key,
            number(each.value),
            f"{each.elasticity:+.3g}{'*' * each.is_secant}",
            " to ".join(map(number, each.ends)),
            " to ".join(number(cost, 6) for cost in each.costs),
            switch(each.switch_below),
            switch(each.switch_above),
        )
        for key, each in result.effects.items()
    ]
    columns = ["input", "value", "elasticity", "range", "optimal cost", "switch below", "above"]
    return Table("One input at a time", columns, rows)
