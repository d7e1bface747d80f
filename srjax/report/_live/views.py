"""The parts of the app's page. Markup here is escaped, and everything else is plain text."""

from __future__ import annotations

import dataclasses
import datetime
from typing import TYPE_CHECKING, Any

from srjax._core import InputError, printable
from srjax.report._blocks import Table
from srjax.report._html.page import markup
from srjax.report._html.sections import attempt
from srjax.report._live.charts import burn_down, cost_chart, faults_chart, forecast_chart
from srjax.report._live.topics import TOPICS
from srjax.report._live.wording import Wording
from srjax.report._text import recommendation
from srjax.report._text.choices import choice_phrase, map_remarks, slip_sentences
from srjax.report._text.lookup import blocks_of
from srjax.report._text.plan import held, lead
from srjax.report._text.status import change_sentences, faster_sentence, status_lead, status_tables
from srjax.studies.internal import with_faster_fixing

if TYPE_CHECKING:
    from srjax.data import FaultData
    from srjax.data.internal import Preview
    from srjax.studies import Choice, Explorer, Plan, Status


def error_view(error: InputError, kind: str) -> dict[str, Any]:
    """The message, the controls that it names, and any readings of the file to choose from."""
    words = Wording(kind)
    choices = [{"label": printable(k), "options": options} for k, options in error.choices.items()]
    return {"error": words(error), "named": words.named, "choices": choices}


def data_view(data: FaultData) -> dict[str, Any]:
    assert data.account is not None
    words = Wording()
    return {
        "account": _html("", list(map(words.block, blocks_of(data.account)))),
        "warnings": list(map(words, data.account.warnings)),
        "chart": faults_chart(data),
        "roles": data.account.columns,
        "is_dated": data.calendar is not None,
        "has_bugs": data.bugs is not None,
    }


def preview_view(preview: Preview) -> dict[str, Any]:
    table = Table("", preview.names[: len(preview.rows[0])], preview.rows)
    return preview._asdict() | {"rows": _html("", [table])}


def status_view(status: Status, pace: float, seed: int) -> dict[str, Any]:
    """`pace` is how many times as fast as now bugs might be closed."""
    words, faster, said = Wording(), None, ""
    change = status.change and words.change(status.change)
    if pace != 1 and status.outlook is not None:
        faster = with_faster_fixing(status, pace, seed)
        said = faster_sentence(status, faster[0]) if status.criteria else ""
    levels = list(status.counted)[:2] if status.outlook else []
    as_now = dataclasses.replace(status, prospects=status.prospects[:1], change=change)
    return {
        "lead": list(map(words, status_lead(as_now))),
        "met": status.met,
        "faster": said,
        "warnings": [words(note) for note in status.warnings if note.code != "reading"],
        "tables": _html("", status_tables(status)),
        "charts": [burn_down(status, level, faster) for level in levels],
    }


def advice_view(explorer: Explorer) -> dict[str, Any]:
    advice, inputs, words = explorer.recommended, explorer._inputs, Wording(explorer.study.kind)
    if inputs.is_fitted:
        sentences = [*held(inputs, advice), *recommendation.sentences(advice)]
        sentences += slip_sentences(explorer) if advice.action != "none" else []
    else:
        sentences = lead(explorer._plan)
    chart = None if advice.action == "none" else cost_chart(explorer, words.label)
    return {
        "lead": list(map(words, sentences)),
        "warnings": [words(note) for note in explorer.warnings if note.code != "reading"],
        "recommended": advice.to_dict(),
        "forecast": forecast_chart(explorer),
        "costs": chart,
        "remarks": " ".join(map_remarks(explorer)) if chart else "",
    }


def change_view(plan: Plan) -> dict[str, Any]:
    assert plan.change is not None
    words = Wording(plan.policy.kind)
    said = change_sentences(words.change(plan.change), plan._inputs.unit)
    return {"lead": list(map(words, said))}


def choice_view(choice: Choice, release: object) -> dict[str, Any]:
    """`release` is the one that was asked for, which may fall inside a period."""
    texts = {"what": choice_phrase(choice), "text": str(blocks_of(choice)[0])}
    if isinstance(release, datetime.date) and release != choice.dates.get("release"):
        texts["text"] += f" Releases are priced by the {choice.unit}, so {release} was rounded up."
    return choice.to_dict() | {name: printable(str(text)) for name, text in texts.items()}


def topic_view(plan: Plan, topic: str) -> str:
    (title, section), words = TOPICS[topic], Wording(plan.policy.kind)
    return _html(title, list(map(words.block, attempt(lambda each: section(each, words), plan))))


def _html(title: str, parts: list[Any]) -> str:
    return "\n".join(markup(title, part) for part in parts)
