"""The sections under "look further". Each tests the recommendation from another side."""

import contextlib
from collections.abc import Callable
from typing import Any

from srjax._core import InputError
from srjax.inference import laplace_trend
from srjax.report._blocks import Table
from srjax.report._figures.canvas import style
from srjax.report._figures.field import of_field
from srjax.report._html.sections import past_advice_replayed, what_matters
from srjax.report._live.wording import Wording
from srjax.report._phrases import decisions_phrase, moment, money, percent, sentence
from srjax.report._text import field
from srjax.report._text.choices import choice_phrase
from srjax.report._text.plan import shows_textbook
from srjax.studies.internal import explorer_of, past_advice

_CURVES = {
    "delayed_s": "delayed S-shaped",
    "inflection_s": "inflection S-shaped",
}


def _in_words(advice: Any) -> str:
    if advice._has_no_date:
        return "keep testing, with no date yet"
    decision = {name: round(float(value), 1) for name, value in advice.decision.items()}
    day, is_given = advice.dates.get("release"), advice.situation != "open"
    return decisions_phrase(decision, advice._data.unit, day, is_given)


def _advised(plan: Any) -> Any:
    if not plan._inputs.is_fitted:
        raise InputError("the study gives the whole model, so nothing is learnt from the data.")
    if plan.recommended is None or plan.recommended.action == "none":
        raise InputError("there is no recommendation.")
    return plan.recommended


def _curves(plan: Any, _: Wording) -> list[Any]:
    advice, data = _advised(plan), plan.data
    told: list[Any] = [
        f"The recommendation is this: {_in_words(advice)}, at about {money(advice.cost)}. "
        + (
            "It trusts the family of curves that the study names."
            if plan._inputs.named_fit
            else "It rests on how other histories went on, and trusts no single curve."
        )
    ]
    if not (shows_textbook(plan) and plan.decision) or plan.ranking is None:
        return [*told, "No single curve can be compared with it on these data."]
    with contextlib.suppress(InputError):
        choice = explorer_of(plan._inputs, advice).price(**plan.decision)
        what, extra = choice_phrase(choice), choice.above_recommended
        gap = f"{money(abs(extra))} ({percent(abs(extra / advice.cost))})"
        gap = (
            f"{gap} {'more' if extra > 0 else 'less, but is not allowed'}" if extra else "the same"
        )
        told.append(
            f"If the best-fitting curve were exactly right, the choice would be this: {what}. "
            f"Priced as the recommendation is, that costs {gap}."
        )
    fits = [each for each in plan.ranking if each.status != "failed"]
    rows = [
        (
            _CURVES.get(each.name, each.name.replace("_", " ")),
            round(each.aic - fits[0].aic, 1),
            f"{max(each.model.omega - data.faults, 0):,.0f}" if each.has_estimate else "no end",
        )
        for each in fits
    ]
    return [
        *told,
        Table("Single curves, the best-fitting first", ["curve", "misfit", "faults left"], rows),
        "The misfit is a curve's score (AIC) above the best, and under 2 is no real difference. "
        "Where such curves disagree on the faults left, the record cannot choose between them.",
    ]


def _settled(plan: Any, _: Wording) -> list[Any]:
    advice, data = _advised(plan), plan.data
    earlier: list[Any] = past_advice(plan._inputs)
    if not earlier:
        raise InputError("the record is too short to look back on.")
    rows = [
        (
            moment(round(each._data.end, 1), data.unit, data.calendar),
            _in_words(each),
            money(each.cost),
        )
        for each in (*earlier, advice)
    ]
    costs = [float(each.cost) for each in (*earlier, advice)]
    trend = "" if not data.faults else "not " * (not laplace_trend(data).shows_growth)
    held = " Only today's row takes account of the exit criteria." * (plan.criteria_met is False)
    return [
        sentence(
            f"over the later half of the record, the expected cost has moved between "
            f"{money(min(costs))} and {money(max(costs))}"
        )
        + f" Over the whole record, faults are {trend}getting rarer.",
        Table("The recommendation on earlier days", ["data up to", "advice", "cost"], rows),
        f"Each row has today's costs, and only the data of its day.{held}",
    ]


def _versions(plan: Any, _: Wording) -> list[Any]:
    if plan.field is None:
        raise InputError("choose a version, and give the release dates of those before it.")
    with style():
        drawn = of_field(plan).values()
    return [" ".join(field.headline(plan)), *drawn, *field.of_field(plan)]


def _track_record(plan: Any, _: Wording) -> list[Any]:
    if plan._inputs.is_on_field and plan.field is not None and plan.field.versions:
        return field.track_record(plan)
    if plan.data is None or not plan.data.faults:
        raise InputError("it needs data with some faults.")
    return past_advice_replayed(plan)


TOPICS: dict[str, tuple[str, Callable[[Any, Wording], list[Any]]]] = {
    "matters": ("What matters most", lambda plan, words: what_matters(plan, words.label)),
    "stability": ("Has the advice settled?", _settled),
    "backtest": ("How past advice would have fared", _track_record),
    "versions": ("Earlier versions", _versions),
    "models": ("If one curve were exactly right", _curves),
}
"""The sections that can be asked for one at a time, with their titles."""
