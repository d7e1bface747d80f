"""A portfolio as a sortable table, with a small curve for each project."""

from typing import Any

import numpy as np
from markupsafe import Markup

from srjax.data.internal import coarsen
from srjax.models import family
from srjax.report._blocks import cell_text
from srjax.report._figures.canvas import INK, ORANGE
from srjax.report._text.portfolio import LEGEND, planned_rows, projects_table

# The style sheet of the page cuts the table at the second.
_MOST_ROWS, _ROWS_PRINTED = 1000, 15
_SHARES = np.linspace(0, 1.3, 14)
_WIDTH, _HEIGHT = 91, 28


def sortable_projects(portfolio: Any) -> list[Markup]:
    """Return the table of advice, or nothing if no project has costs."""
    every = planned_rows(portfolio.rows)
    return [_table(portfolio, every[:_MOST_ROWS], len(every[_MOST_ROWS:]))] if every else []


def _table(portfolio: Any, rows: list[dict[str, Any]], hidden: int) -> Markup:
    table, curves = projects_table(portfolio, rows), _fitted_curves(rows)
    head = [table.columns[0], "curve", *table.columns[1:], "note"]
    lines = []
    for row, (name, *cells) in zip(rows, table.rows, strict=True):
        picture = _sparkline(portfolio.data.get(row["project"]), curves.get(row["project"]))
        # A range sorts by its upper end.
        keys = [
            row["left_high"] if column == "faults left" else cell
            for column, cell in zip(table.columns[1:], cells, strict=True)
        ]
        parts = [_cell(name, name), Markup("<td>{}</td>").format(picture), *map(_cell, cells, keys)]
        lines.append(
            Markup("<tr>{}<td class='note'>{}</td></tr>").format(
                Markup().join(parts), cell_text(row["reason"])
            )
        )
    caption = f"Choose a heading to sort. {LEGEND}"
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


def _fitted_curves(rows: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    curves: dict[str, np.ndarray] = {}
    for name in {row["model"] for row in rows} - {None}:
        own = [row for row in rows if row["model"] == name]
        params = {key: np.array([[row["params"][key]] for row in own]) for key in own[0]["params"]}
        found = family(name)(**params).found(np.outer([row["tested"] for row in own], _SHARES))
        curves.update(zip((row["project"] for row in own), found, strict=True))
    return curves


def _sparkline(data: Any, curve: np.ndarray | None) -> Markup:
    if data is None:
        return Markup()
    ends, counts = coarsen(data, 20)
    lines = [(np.append(0, ends / data.end), np.append(0, counts.cumsum()), INK)]
    lines = lines if curve is None else [(_SHARES, curve, ORANGE), *lines]
    top = max(1, *(faults[-1] for _, faults, _ in lines))

    def line(shares: np.ndarray, faults: np.ndarray, colour: str) -> str:
        x, y = shares * _WIDTH / _SHARES[-1], 1 + (_HEIGHT - 2) * (1 - faults / top)
        points = " ".join(f"{across:.0f},{down:.0f}" for across, down in zip(x, y, strict=True))
        return f"<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='1.5'/>"

    size = f"width='{_WIDTH}' height='{_HEIGHT}' role='img' aria-label='faults over time'"
    return Markup(f"<svg {size}>{''.join(line(*each) for each in lines)}</svg>")
