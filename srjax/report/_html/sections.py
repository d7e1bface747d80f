"""What goes into each kind of report, and in what order."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, Note, quantity
from srjax.inference import Fit, stability
from srjax.report._blocks import Caution, Lines, Table
from srjax.report._figures.canvas import style
from srjax.report._figures.drawers import figures
from srjax.report._figures.studies import tornado
from srjax.report._html.sparklines import sortable_projects
from srjax.report._text import field
from srjax.report._text.fits import ranking_table
from srjax.report._text.lookup import blocks_of, leads_with_advice
from srjax.report._text.plan import basis, lead, ranges, shows_textbook, textbook
from srjax.report._text.portfolio import other_tables, totals
from srjax.report._text.sensitivity import flips
from srjax.report._text.stability import settled_sentence
from srjax.report._text.status import status_lead, status_tables
from srjax.studies import backtest
from srjax.studies.internal import Problem, effects_of

_TITLES = {
    "Plan": "Release plan",
    "Status": "Release status",
    "StudyBacktest": "Backtest",
    "Stability": "Stability of the estimate",
    "Uncertainty": "Decisions under uncertainty",
    "Sensitivity": "What matters most",
}


@dataclass(frozen=True)
class Report:
    """`lead` is the answer. A section holds paragraphs, tables, figures and ready markup."""

    title: str
    warnings: list[Note]
    lead: list[str]
    sections: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    study: dict[str, Any] | None = None
    leads_with_advice: bool = False


def report_of(result: Any) -> Report:
    kind, drawn = type(result).__name__, figures(result)
    blocks = blocks_of(result)
    title, warnings = _TITLES.get(kind, kind), list(getattr(result, "warnings", ()))
    inputs = getattr(result, "_inputs", None)
    study = getattr(result, "_study", inputs and inputs.study)
    tables = study._recorded() if study else getattr(result, "study", None)
    data = inputs.as_read if inputs else getattr(result, "data", None)
    account = getattr(data, "account", None)
    reading: dict[str, list[Any]] = (
        {"How the data were read": blocks_of(account)} if account else {}
    )
    if kind == "Plan":
        title = (
            title
            if "release" in result.policy.decisions
            else f"{result.policy.kind.replace('_', ' ').capitalize()} plan"
        )
        return Report(title, warnings, lead(result), _plan(result, drawn) | reading, tables, True)
    if kind == "Status":
        page = {"Open bugs": [*drawn.values(), *status_tables(result)]}
        page["The data"] = [account.summary] if account else []
        return Report(title, warnings, status_lead(result), page, None, True)
    if kind == "Portfolio":
        sections: dict[str, list[Any]] = {
            "Projects": [*sortable_projects(result), *other_tables(result)],
            "Warnings": list(map(Caution, warnings)),
            "In pictures": list(drawn.values()),
        }
        # There may be many, and they must not push the projects off the first page.
        below = [f"Read the {quantity(len(warnings), 'warning')} below."] * bool(warnings)
        return Report(title, [], [*totals(result).sentences, *below], sections, tables)
    opening: list[str] = []
    if blocks and not isinstance(blocks[0], Table):
        first = blocks.pop(0)
        opening = list(first.sentences) if isinstance(first, Lines) else [str(first)]
    if kind == "Stability":
        settings = [
            (name, getattr(result, name)) for name in ("level", "target", "mission", "release")
        ]
        reading["Settings"] = [Table("", (), [("model", result.fit.name), *settings])]
    sections = {"In pictures": list(drawn.values()), "In figures": blocks}
    return Report(title, warnings, opening, sections | reading, tables, leads_with_advice(result))


def _plan(plan: Any, drawn: dict[str, Any]) -> dict[str, list[Any]]:
    def figure(name: str) -> list[Any]:
        return [drawn[name]] if name in drawn else []

    sections: dict[str, list[Any]] = {}
    if plan.field is not None:
        sections = {
            "The versions, lined up on their releases": figure("versions"),
            "Faults in the field": [*figure("field"), *field.faults_ahead(plan)],
            "Other dates": [*field.other_dates(plan)],
            "How the forecast of the field would have fared": [
                *figure("track_record"),
                *field.track_record(plan),
            ],
        }
    has_advice = plan.recommended is not None and plan.recommended.action != "none"
    hint = (
        "Each choice is priced as if you kept to it. One within 1% is almost as good as the best."
    )
    of_costs = {
        "The cost of other choices": [hint, *figure("cost")] if "cost" in drawn else [],
        "Where the cost goes": figure("split"),
        "What matters most": attempt(what_matters, plan) if has_advice else [],
    }
    told = [" ".join([*textbook(plan), *basis(plan)])] if shows_textbook(plan) else []
    if plan._inputs.is_on_field:
        return sections | of_costs | {"The textbook answer": told}
    has_faults = plan.data is not None and plan.data.faults > 0
    return sections | {
        "Faults so far, and ahead": figure("faults"),
        "How sure this is": [ranges(plan)] if plan.uncertainty else [],
        **of_costs,
        "The textbook answer" if plan._inputs.is_fitted else "The model": told,
        "The models compared": [*figure("models"), _models_table(plan.ranking)]
        if plan.ranking
        else [],
        "Has the estimate settled?": attempt(_stability, plan) if has_faults else [],
        "How past advice would have fared": attempt(past_advice_replayed, plan)
        if has_faults
        else [],
    }


def _models_table(ranking: Any) -> Table:
    """Without the parameters, which would not fit a page."""
    table = ranking_table(ranking)
    return Table(table.title, table.columns[:-1], [row[:-1] for row in table.rows])


def attempt(section: Callable[[Any], list[Any]], plan: Any) -> list[Any]:
    try:
        return section(plan)
    except InputError as error:
        return [f"Not available: {error}"]


def _stability(plan: Any) -> list[Any]:
    is_family = isinstance(plan.fit, Fit) and plan.fit.model.finite
    result = stability(plan.data, type(plan.fit.model) if is_family else "delayed_s")
    notes = [f"Note that {note}" for note in result._changes]
    return [
        f"{settled_sentence(result)} Each point refits {result.fit.name}.",
        *notes,
        figures(result)["stability"],
    ]


def what_matters(plan: Any, label: Callable[[str], str] = str) -> list[Any]:
    """Whatever the study's basis, this is of the recommendation. `label` names each key."""
    inputs, advice = plan._inputs, plan.recommended
    if advice is None or advice.action == "none":
        raise InputError("there is no recommendation to vary.")
    study = inputs.study._with(inputs.study.to_dict() | {"basis": "forecast"})
    inputs = dataclasses.replace(inputs, study=study)
    effects, is_to_come = effects_of(Problem.of(inputs), 0.2, 0.9, 0.05), inputs.is_on_forecast
    widest = max(effects, key=lambda key: np.nan_to_num(effects[key].swing))
    if widest not in inputs.policy.domains:
        widest = f"the fault curve, through its parameter {widest}"
    else:
        widest = widest if label is str else f"“{label(widest)}”"
    effects = {label(key): each for key, each in effects.items()}
    with style():
        drawn = tornado(effects, advice.cost - (advice.spent if is_to_come else 0.0), is_to_come)
    moved = (
        "Each input moves alone, by ±20% or across its stated range, and the plan is made again."
    )
    cost = "The cost still to come" if is_to_come else "The cost"
    return [f"{cost} depends most on {widest}. {moved}", drawn, *flips(effects, inputs)]


def past_advice_replayed(plan: Any) -> list[Any]:
    study = plan._inputs.study.with_data(plan.data)
    result = backtest(study if plan._inputs.is_fitted else plan.data, seed=study.seed)
    return [*blocks_of(result), *figures(result).values()]
