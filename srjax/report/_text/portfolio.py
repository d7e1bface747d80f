"""A portfolio in plain words."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table

if TYPE_CHECKING:
    from srjax.studies import Portfolio
    from srjax.studies.internal import Allocation

_ROWS_SHOWN = 30
LEGEND = (
    "Each row is that project's recommendation. Risk is how far its cost may run over, and * marks "
    "a close call."
)


def of_portfolio(portfolio: Portfolio) -> list[Block]:
    hidden = len(portfolio.rows) - _ROWS_SHOWN
    reasons = [(row["project"], row["reason"]) for row in portfolio.rows if row["risk"] is None]
    return [
        totals(portfolio),
        projects_table(portfolio, portfolio.rows[:_ROWS_SHOWN]),
        LEGEND + f" Another {hidden:,} projects are in --json and -o." * (hidden > 0),
        *([Table("Without a plan", (), reasons[:_ROWS_SHOWN])] if reasons else []),
    ]


def totals(portfolio: Portfolio) -> Lines:
    actions = Counter(row["action"] or "without a plan" for row in portfolio.rows)
    counts = ", ".join(f"{count:,} {_in_words(action)}" for action, count in actions.most_common())
    lines = [
        f"{quantity(len(portfolio.rows), 'project')}: {counts}.",
        f"The recommendations are expected to cost {number(portfolio.recommended_cost, 6)} in all, "
        f"with a {portfolio._level:.0%} range of {portfolio.cost_range}. The range of the faults "
        f"left is {portfolio.faults_left}.",
    ]
    return Lines([*lines, *([str(portfolio.allocation)] if portfolio.allocation else [])])


def projects_table(portfolio: Portfolio, rows: list[dict[str, Any]]) -> Table:
    decisions = portfolio._study._policy_class.decisions
    shown = {name: f"recommended_{name}" for name in decisions}
    shown |= {"given": "allocated_periods"} if portfolio.allocation else {}
    shown |= {"review": "review", "cost": "recommended_cost", "risk": "risk"}

    def line(row: dict[str, Any]) -> list[Any]:
        left = row["left_low"] is not None and f"{row['left_low']:,.0f} to {row['left_high']:,.0f}"
        advice = _in_words(row["action"] or row["status"]) + "*" * (row["firm"] is False)
        is_guess = row["action"] == "keep_testing" and not row["shows_growth"]
        figures = [
            None if is_guess and name in decisions else row.get(key) for name, key in shown.items()
        ]
        return [row["project"], advice, row["faults"], left or None, *figures]

    columns = ["project", "advice", "faults", "faults left", *shown]
    return Table("Projects, the riskiest first", columns, list(map(line, rows)))


def _in_words(code: str) -> str:
    return {"release_on_date": "release soon", "commit": "decided"}.get(
        code, code.replace("_", " ")
    )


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
