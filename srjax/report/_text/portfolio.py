"""A portfolio in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table

if TYPE_CHECKING:
    from srjax.studies import Portfolio
    from srjax.studies.internal import Allocation

_ROWS_SHOWN = 30


def of_portfolio(portfolio: Portfolio) -> list[Block]:
    hidden = len(portfolio.rows) - _ROWS_SHOWN
    reasons = [(row["project"], row["reason"]) for row in portfolio.rows if row["cost"] is None]
    return [
        totals(portfolio),
        projects_table(portfolio, portfolio.rows[:_ROWS_SHOWN]),
        "Risk is how far the cost may run over the plan. * Too early to decide from the data."
        + f" Another {hidden:,} projects are in --json and -o." * (hidden > 0),
        *([Table("Without a plan", (), reasons[:_ROWS_SHOWN])] if reasons else []),
    ]


def totals(portfolio: Portfolio) -> Lines:
    counts = ", ".join(f"{count:,} {status}" for status, count in portfolio.counts.items())
    lines = [
        f"{quantity(len(portfolio.rows), 'project')}: {counts}.",
        f"The plans cost {number(portfolio.cost, 6)} in all by the best fits, with a "
        f"{portfolio._level:.0%} range of {portfolio.cost_range}. The best fits leave "
        f"{portfolio.remaining:,.1f} faults, and the range is {portfolio.faults_left}.",
    ]
    return Lines([*lines, *([str(portfolio.allocation)] if portfolio.allocation else [])])


def projects_table(portfolio: Portfolio, rows: list[dict[str, Any]]) -> Table:
    names = [
        *portfolio._study._policy_class.decisions,
        *(["allocated_periods"] if portfolio.allocation else []),
    ]

    def line(row: dict[str, Any]) -> list[Any]:
        left = row["left_low"] is not None and f"{row['left_low']:,.0f} to {row['left_high']:,.0f}"
        status = row["status"] + "*" * (row["supported"] is False and row["cost"] is not None)
        figures = [row[name] for name in (*names, "cost", "risk")]
        return [row["project"], status, row["model"], row["faults"], left or None, *figures]

    labels = [name.replace("allocated_periods", "given") for name in names]
    columns = ["project", "status", "model", "faults", "faults left", *labels, "cost", "risk"]
    return Table("Projects, the riskiest first", columns, list(map(line, rows)))


def allocation_sentences(allocation: Allocation) -> str:
    unit = "periods" if allocation.unit == "periods" else "in testing costs"
    proof = (
        f"within {number(allocation.gap)} of the best possible"
        if allocation.gap
        else "the best possible"
    )
    one = "period" if allocation.unit == "periods" else "unit"
    worth = allocation.one_more if allocation.unit == "periods" else allocation.shadow_price
    return (
        f"Of a budget of {number(allocation.budget)} {unit}, {number(allocation.used)} are given "
        f"out. The total expected cost is then {number(allocation.cost, 6)}, {proof}. "
        f"One more {one} would save {number(worth)}."
    )
