"""What goes into each kind of report, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srjax._errors import InputError
from srjax._tables import Table, number
from srjax.inference._backtest import backtest
from srjax.inference._fit import Fit
from srjax.inference._stability import stability
from srjax.inference._stability_text import changes, verdict
from srjax.report._canvas import style
from srjax.report._figures import figures
from srjax.report._sparklines import sortable_projects
from srjax.report._study_figures import tornado
from srjax.studies import _plan_text
from srjax.studies._sensitivity import effects_of

_TITLES = {
    "Plan": "Release plan",
    "Stability": "Stability of the estimate",
    "Uncertainty": "Decisions under uncertainty",
    "Sensitivity": "What matters most",
}


@dataclass(frozen=True)
class Report:
    """`lead` is the answer. A section holds paragraphs, tables, figures and ready markup."""

    title: str
    warnings: list[str]
    lead: list[str]
    sections: dict[str, list[Any]] = field(default_factory=dict)
    study: dict[str, Any] | None = None


def report_of(result: Any) -> Report:
    kind, drawn = type(result).__name__, figures(result)
    if not hasattr(result, "_blocks"):
        raise InputError(f"a {kind} has figures but no report; report on a result.")
    title, warnings = _TITLES.get(kind, kind), list(getattr(result, "warnings", ()))
    inputs = getattr(result, "_inputs", None)
    study = getattr(result, "_study", inputs and inputs.study)
    tables = study._recorded() if study else getattr(result, "study", None)
    data = inputs.data if inputs else getattr(result, "data", None)
    account = getattr(data, "account", None)
    reading: dict[str, list[Any]] = (
        {"How the data were read": [b for b in account._blocks() if not _is_warning(b)]}
        if account
        else {}
    )
    if kind == "Plan":
        title = (
            title if "release" in result.policy.decisions else f"{result.policy.kind.title()} plan"
        )
        return Report(
            title, warnings, _three_sentences(result), _plan(result, drawn) | reading, tables
        )
    if kind == "Portfolio":
        sections: dict[str, list[Any]] = {
            "Projects": [sortable_projects(result)],
            "The riskiest": list(drawn.values()),
        }
        return Report(title, warnings, result._summary().splitlines(), sections, tables)
    blocks = [block for block in result._blocks() if not _is_warning(block)]
    lead = blocks.pop(0).splitlines() if blocks and isinstance(blocks[0], str) else []
    if kind == "Stability":
        settings = [
            (name, getattr(result, name)) for name in ("level", "target", "mission", "release")
        ]
        reading["Settings"] = [Table("", (), [("model", result.fit.name), *settings])]
    return Report(
        title,
        warnings,
        lead,
        {"In pictures": list(drawn.values()), "In figures": blocks} | reading,
        tables,
    )


def _is_warning(block: Any) -> bool:
    return isinstance(block, str) and block.startswith("Warning: ")


def _three_sentences(plan: Any) -> list[str]:
    sentences, spread = _plan_text.decision(plan), plan.uncertainty
    if spread is not None and spread.plug_in is not None:
        ends = spread.plug_in.realised_range
        span = f"{number(ends.low)} and {number(ends.high)} ({spread.level:.0%} range)"
        sure = f"it should come to between {span}"
        sentences[-1] = f"{sentences[-1].removesuffix('.')}; given what is uncertain, {sure}."
    return sentences


def _plan(plan: Any, drawn: dict[str, Any]) -> dict[str, list[Any]]:
    def figure(name: str) -> list[Any]:
        return [drawn[name]] if name in drawn else []

    sections: dict[str, list[Any]] = {
        "How sure this is": [" ".join(_plan_text.doubts(plan)), _plan_text.ranges(plan)]
        if plan.uncertainty
        else [],
        "Faults so far, and ahead": [
            *([" ".join(_plan_text.basis(plan))] if plan.model else []),
            *figure("faults"),
        ],
        "The models compared": [*figure("models"), _models_table(plan.ranking)]
        if plan.ranking
        else [],
    }
    if plan.decision:
        hint = "Any choice marked as within 1% is almost as good as the optimum."
        sections["The cost of other choices"] = [hint, *figure("cost")]
        sections["Where the cost goes"] = figure("split")
    has_faults = plan.data is not None and plan.data.faults > 0
    for title, section, applies in (
        ("Has the estimate settled?", _stability, has_faults),
        ("What matters most", _what_matters, bool(plan.decision)),
        ("How past forecasts would have fared", _backtest, has_faults),
    ):
        sections[title] = _attempt(section, plan) if applies else []
    return sections


def _models_table(ranking: Any) -> Table:
    """Without the parameters, which would not fit a page."""
    table = ranking._table()
    return Table(table.title, table.columns[:-1], [row[:-1] for row in table.rows])


def _attempt(section: Callable[[Any], list[Any]], plan: Any) -> list[Any]:
    try:
        return section(plan)
    except InputError as error:
        return [f"Not available: {error}"]


def _stability(plan: Any) -> list[Any]:
    is_family = isinstance(plan.fit, Fit) and plan.fit.model.finite
    result = stability(plan.data, type(plan.fit.model) if is_family else "delayed_s")
    notes = [f"Note that {note}" for note in changes(result)]
    return [
        f"{verdict(result)} Each point refits {result.fit.name}.",
        *notes,
        figures(result)["stability"],
    ]


def _what_matters(plan: Any) -> list[Any]:
    effects = effects_of(plan._inputs, plan.optimum, 0.2, 0.9, 0.05)
    widest = max(effects, key=lambda key: np.nan_to_num(effects[key].swing))
    if widest in plan.model.params:
        widest = f"the fault curve, through its parameter {widest}"
    with style():
        drawn = tornado(effects, plan.optimum.cost)
    moved = (
        "Each input moves alone, by ±20% or across its stated range, and the plan is made again."
    )
    return [f"The cost depends most on {widest}. {moved}", drawn]


def _backtest(plan: Any) -> list[Any]:
    result = backtest(plan.data, seed=plan._inputs.study.seed)
    summary, table = result._blocks()
    return [summary, *figures(result).values(), table]
