"""A portfolio as a sortable table, with a small curve for each project."""

from typing import Any

import numpy as np
from markupsafe import Markup

from srjax.data.internal import coarsen
from srjax.report._blocks import cell_text
from srjax.report._figures.canvas import INK, ORANGE
from srjax.report._text.portfolio import LEGEND, planned_rows, projects_table

# The style sheet of the page cuts the table at the second.
_MOST_ROWS, _ROWS_PRINTED = 1000, 15
_WIDTH, _HEIGHT = 91, 28


def sortable_projects(portfolio: Any) -> list[Markup]:
    """Return the table of advice, or nothing if no project has costs."""
    every = planned_rows(portfolio._advice)
    return [_table(portfolio, every[:_MOST_ROWS], len(every[_MOST_ROWS:]))] if every else []


def _table(portfolio: Any, rows: list[dict[str, Any]], hidden: int) -> Markup:
    table = projects_table(portfolio, rows)
    head = [table.columns[0], "curve", *table.columns[1:]]
    lines = []
    for row, (name, *cells) in zip(rows, table.rows, strict=True):
        picture = _sparkline(portfolio.data.get(row["project"]), row)
        # A range sorts by its upper end.
        keys = [
            row.get("left_high") if column == "faults left" else cell
            for column, cell in zip(table.columns[1:], cells, strict=True)
        ]
        parts = [_cell(name, name), Markup("<td>{}</td>").format(picture), *map(_cell, cells, keys)]
        lines.append(Markup("<tr>{}</tr>").format(Markup().join(parts)))
    caption = f"Choose a heading to sort. {LEGEND} A curve ends in the forecast up to the review."
    caption += f" On paper, only the first {_ROWS_PRINTED} show." * (len(rows) > _ROWS_PRINTED)
    caption += f" The {hidden:,} least risky are left out; -o writes them all." * bool(hidden)
    return Markup(
        "<p>{}</p><div class='wide tall'><table class='sortable'>"
        "<thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>"
    ).format(
        caption,
        Markup().join(Markup("<th><button>{}</button></th>").format(name) for name in head),
        Markup().join(lines),
    )


def _cell(value: Any, key: Any) -> Markup:
    if isinstance(key, int | float):
        return Markup("<td class='number' data-sort='{}'>{}</td>").format(key, cell_text(value))
    opening = Markup("<td>" if isinstance(value, str) else "<td class='number'>")
    return opening + cell_text(value) + Markup("</td>")


def _sparkline(data: Any, row: dict[str, Any]) -> Markup:
    if data is None:
        return Markup()
    ends, counts = coarsen(data, 20)
    lines = [(np.append(0, ends), np.append(0, counts.cumsum()), INK)]
    if "review" in row:
        ahead = data.faults + np.array([0, row["_by_review"]])
        lines.append((np.array([data.end, row["review"]]), ahead, ORANGE))
    last, top = lines[-1][0][-1], max(1, lines[-1][1][-1])

    def line(times: np.ndarray, faults: np.ndarray, colour: str) -> str:
        x, y = times * _WIDTH / last, 1 + (_HEIGHT - 2) * (1 - faults / top)
        points = " ".join(f"{across:.0f},{down:.0f}" for across, down in zip(x, y, strict=True))
        return f"<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='1.5'/>"

    size = f"width='{_WIDTH}' height='{_HEIGHT}' role='img' aria-label='faults over time'"
    return Markup(f"<svg {size}>{''.join(line(*each) for each in lines)}</svg>")
