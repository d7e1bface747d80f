"""What the page can ask. Each answer takes what the page sent, and is a thin call."""

import contextlib
import datetime
import io
import json
import threading
import zipfile
from dataclasses import replace
from typing import Any

from srjax._core import Domain, InputError, printable, unknown
from srjax.app._form import STUDY_FILE, Form, value_of
from srjax.app._store import Store
from srjax.data.internal import checked_options, load, preview, release_dates
from srjax.report import internal as views
from srjax.report import to_html
from srjax.studies import plan

# Matplotlib's settings belong to the whole process.
_DRAWING = threading.Lock()
_PACES = Domain(0, 10, closed_high=True)


def failure(error: InputError, sent: Any = None) -> dict[str, Any]:
    policy = sent.get("policy") if isinstance(sent, dict) else None
    return views.error_view(error, str(policy.get("kind")) if isinstance(policy, dict) else "")


def reading(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    """Even a file that cannot be read shows its columns, so that roles can be given to them."""
    form, unit = Form.of(sent), "period"
    answer: dict[str, Any] = {}
    try:
        if (upload := store.upload(form)) is not None:
            table = load(upload, checked_options(form.reading))
            with contextlib.suppress(InputError):
                answer["preview"] = views.preview_view(preview(table, **form.reading))
            data = store.data(form, table)
            answer["data"], unit = views.data_view(data), data.unit
    except InputError as error:
        answer |= failure(error)
    return answer | {"policies": views.policy_forms(unit)}


def releases(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    """The dates in a table of releases, which has a `sheet` and a `date_order` of its own."""
    upload, sheet, order = store.held(sent.get("file")), sent.get("sheet"), sent.get("date_order")
    return {"releases": release_dates(upload, sheet and str(sheet), date_order=order)}


def status(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    form, pace = Form.of(sent), _PACES.one("the pace of fixing", value_of(sent.get("pace", 1)))
    return views.status_view(store.status(form), pace, form.other_tables.get("seed", 0))


def change(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    form = Form.of(sent)
    if (previous := store.previous(form, "plan")) is None:
        raise InputError("drop the figures of an earlier plan on the page.")
    return views.change_view(plan(store.study(form), previous=previous, textbook=False))


def advice(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    return views.advice_view(store.explorer(Form.of(sent)))


def choice(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(typed := sent.get("choice"), dict):
        raise InputError("pick a date or a point on the map.")
    decision = {name: _date_or_number(value) for name, value in typed.items() if value != ""}
    priced = store.explorer(Form.of(sent)).price(**decision)
    return views.choice_view(priced, decision.get("release"))


def further(store: Store, sent: dict[str, Any]) -> dict[str, Any]:
    if (topic := str(sent.get("topic"))) not in views.TOPICS:
        raise unknown("topic", topic, views.TOPICS)
    plan = store.plan(Form.of(sent))
    with _DRAWING:
        return {"html": views.topic_view(plan, topic)}


def report(store: Store, sent: dict[str, Any]) -> bytes:
    form = Form.of(sent)
    found, previous = store.plan(form), store.previous(form, "plan")
    if previous is not None:
        found = replace(
            found, change=plan(store.study(form), previous=previous, textbook=False).change
        )
    return _page(found, sent)


def status_report(store: Store, sent: dict[str, Any]) -> bytes:
    return _page(store.status(Form.of(sent)), sent)


def figures(store: Store, sent: dict[str, Any]) -> bytes:
    return json.dumps(store.plan(Form.of(sent)).to_dict()).encode()


def status_figures(store: Store, sent: dict[str, Any]) -> bytes:
    return json.dumps(store.status(Form.of(sent)).to_dict()).encode()


def _page(result: Any, sent: dict[str, Any]) -> bytes:
    with _DRAWING:
        doubted = replace(result, warnings=[*_doubts(sent), *result.warnings])
        return to_html(doubted).encode(errors="replace")


def _doubts(sent: dict[str, Any]) -> list[str]:
    """What only the page knows, such as that the costs are still the example's."""
    doubts = sent.get("doubts")
    return [" ".join(printable(str(d)).split()) for d in doubts] if isinstance(doubts, list) else []


def study(store: Store, sent: dict[str, Any]) -> bytes:
    """An archive of the study and its data file, as that was given."""
    form, content = Form.of(sent), io.BytesIO()
    checked, upload = store.study(form), store.upload(form)
    checked._require_complete(checked._distributions)
    remarks = "".join(f"# Warning: {doubt}\n" for doubt in _doubts(sent))
    if isinstance(planned := _date_or_number(form.by), datetime.date):
        remarks += f"# The status at the planned date: srjax status {STUDY_FILE} --by {planned}\n"
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(STUDY_FILE, remarks + views.study_text(checked._recorded()))
        if upload is not None:
            archive.writestr(upload.name, upload.content)
    return content.getvalue()


def _date_or_number(typed: Any) -> Any:
    if isinstance(typed, str) and typed.count("-") == 2:
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(typed)
    return value_of(typed)
