"""A portfolio in plain words."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import chance_phrase, level_phrase

if TYPE_CHECKING:
    from srjax.studies import Portfolio
    from srjax.studies.internal import Allocation

_Rows = list[dict[str, Any]]

_ROWS_SHOWN, _REASONS_SHOWN = 30, 5
LEGEND = (
    "Each row is that project's recommendation. Risk is how far its cost may run over, and * marks "
    "a close call."
)


def of_portfolio(portfolio: Portfolio) -> list[Block]:
    rows, blocks = planned_rows(portfolio._advice), list[Block]([totals(portfolio)])
    if rows:
        blocks += [
            projects_table(portfolio, rows[:_ROWS_SHOWN]),
            f"{LEGEND} {_hidden(rows)}".strip(),
        ]
    return [*blocks, *other_tables(portfolio)]


def planned_rows(rows: _Rows) -> _Rows:
    """Return the rows of the table of advice, or none if no project has costs."""
    rows = [row for row in rows if row.get("status") != "no_costs"]
    return rows if any(row.get("faults") is not None for row in rows) else []


def other_tables(portfolio: Portfolio) -> list[Block]:
    """Return the criteria, the budgets, and why a project has no plan or not its whole share."""
    rows, blocks = portfolio._advice, list[Block]()
    if judged := [row for row in rows if "met" in row]:
        blocks += [
            _criteria_table(portfolio, judged[:_ROWS_SHOWN]),
            *filter(None, [_hidden(judged)]),
        ]
    if len(portfolio.allocations) > 1:
        curve = [
            (a.budget, a.used, round(a.cost), round(a.one_more)) for a in portfolio.allocations
        ]
        title = f"Cost against the budget of {portfolio.allocations[0].unit}"
        blocks.append(Table(title, ["budget", "used", "expected cost", "one more saves"], curve))
    if short := [
        (r["project"], r["allocation_reason"]) for r in rows if r.get("allocation_reason")
    ]:
        title = "Where the budget departs from the advice"
        blocks += [Table(title, (), short[:_REASONS_SHOWN])]
        blocks += filter(None, [_hidden(short, _REASONS_SHOWN)])
    if reasons := [(row["project"], row["reason"]) for row in rows if "reason" in row]:
        blocks.append(Table("Without an answer", (), reasons[:_ROWS_SHOWN]))
    return blocks


def totals(portfolio: Portfolio) -> Lines:
    rows, lines = portfolio._advice, []
    if planned := planned_rows(rows):
        actions = Counter(row.get("action", "without a plan") for row in planned).most_common()
        counts = ", ".join(f"{count:,} {_in_words(action)}" for action, count in actions)
        lines += [
            f"{quantity(len(planned), 'project')}: {counts}.",
            f"The recommendations are expected to cost {number(portfolio.recommended_cost, 6)} in "
            f"all, with a {portfolio._level:.0%} range of {portfolio.cost_range}. The range of the "
            f"faults left is {portfolio.faults_left}.",
        ]
    if met := [row["met"] for row in rows if row.get("met") is not None]:
        lines.append(
            f"The criteria are met today in {sum(met):,} of {quantity(len(met), 'project')}."
        )
    if any(each.is_assumed for each in portfolio.statuses.values()):
        lines.append(
            "With no criteria given, no critical bug is allowed; set your own with --allow."
        )
    if portfolio.prior is not None:
        lines.append(f"The forecasts borrow from {portfolio.prior.histories:,} of these histories.")
    lines += [str(portfolio.allocation)] if portfolio.allocation else []
    return Lines(lines or [f"{quantity(len(rows), 'project')}, with no costs and no criteria."])


def projects_table(portfolio: Portfolio, rows: _Rows) -> Table:
    decisions = portfolio._study._policy_class.decisions
    shown = {name: f"recommended_{name}" for name in decisions}
    shown |= {"date": "release_date"} if any(row.get("release_date") for row in rows) else {}
    shown |= {"given": "allocated_periods"} if portfolio.allocation else {}
    shown |= {"review": "review", "cost": "recommended_cost", "risk": "risk"}

    def line(row: dict[str, Any]) -> list[Any]:
        low, action = row.get("left_low"), row.get("action")
        left = None if low is None else f"{low:,.0f} to {row['left_high']:,.0f}"
        is_bad = row.get("status") == "bad_data"
        advice = _in_words(action or ("bad_data" if is_bad else "no_plan"))
        guessed = (
            (*decisions, "date") if action == "keep_testing" and not row["shows_growth"] else ()
        )
        figures = [None if name in guessed else row.get(key) for name, key in shown.items()]
        is_close = row.get("firm") is False
        return [row["project"], advice + "*" * is_close, row.get("faults"), left, *figures]

    columns = ["project", "advice", "faults", "faults left", *shown]
    return Table("Projects, the riskiest first", columns, list(map(line, rows)))


def _criteria_table(portfolio: Portfolio, rows: _Rows) -> Table:
    counted = (portfolio.statuses[row["project"]].counted for row in rows)
    levels = sorted(
        {level: 0 for each in counted for level in each}, key=lambda name: name == "all"
    )

    def against(row: dict[str, Any], level: str) -> str | None:
        count, most = row.get(f"open_{level}"), row.get(f"allowed_{level}")
        return None if count is None else f"{count:,}" + ("" if most is None else f" ({most:,})")

    def when(row: dict[str, Any], date: str, time: str) -> Any:
        return row.get(date) or row[time]

    def line(row: dict[str, Any]) -> list[Any]:
        is_open = row["met"] is False and bool(portfolio.statuses[row["project"]].prospects)
        ahead = (when(row, f"date_{n}", f"time_{n}") for n in (50, 85))
        return [
            row["project"],
            {True: "met", False: "not met", None: None}[row["met"]],
            *(against(row, level) for level in levels),
            when(row, "by_date", "by"),
            None if row["chance"] is None else chance_phrase(row["chance"]),
            *((each or "over a year") if is_open else None for each in ahead),
        ]

    columns = [
        "project",
        "today",
        *map(level_phrase, levels),
        "planned",
        "chance",
        "50% by",
        "85% by",
    ]
    return Table("Open bugs, with the most allowed in brackets", columns, list(map(line, rows)))


def _hidden(rows: list[Any], shown: int = _ROWS_SHOWN) -> str:
    count = len(rows) - shown
    return f"Another {count:,} projects are in --json and -o." * (count > 0)


def _in_words(code: str) -> str:
    return "decided" if code == "commit" else code.replace("_", " ")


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
