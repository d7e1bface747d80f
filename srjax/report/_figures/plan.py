"""Figures of a plan."""

import functools
from typing import Any

import numpy as np

from srjax._core import InputError, number
from srjax.inference import forecast
from srjax.report._figures.canvas import BLUE, Figure, bars
from srjax.report._figures.cost_map import cost_map
from srjax.report._figures.field import of_field
from srjax.report._figures.inference import Figures, comparison, curve_of, faults
from srjax.report._text.recommendation import marks_of
from srjax.studies.internal import field_pace, on_the_calendar


def of_plan(plan: Any) -> Figures:
    found, data = {} if plan.field is None else of_field(plan), plan._inputs.data
    if not (plan._inputs.is_on_field and plan.field is not None):
        if data is not None and data.faults:
            fit = plan.fit or (plan.ranking and plan.ranking[0])
            curves = {plan.model.name: plan.model.found} if plan.model else curve_of(fit)
            found["faults"] = _ahead(data, curves, plan.recommended, plan._inputs.study.seed)
        if plan.ranking is not None:
            found["models"] = comparison(plan.ranking)
    if (advice := plan.recommended) is not None and advice.action != "none":
        if (drawn := cost_map(plan)) is not None:
            found["cost"] = drawn
        if len(advice.cost_parts) > 1:
            found["split"] = _split(advice.cost_parts)
    return found


def of_recommendation(advice: Any) -> Figures:
    data = advice._data
    if np.ndim(advice.cost) or data is None:
        raise InputError("figures take the recommendation for one data set and one set of costs.")
    return {"faults": _ahead(data, {}, advice, 0)}


def _ahead(data: Any, curves: dict[str, Any], advice: Any, seed: int) -> Figure:
    marks = marks_of(advice)
    last = max([1.5 * data.end, *(1.1 * time for time in marks.values())])
    field, prior = field_pace(advice), advice and advice._prior
    field = field if data.released is None else field._replace(pace=1.0)
    tested = field.tested(np.linspace(data.end, last, 25))
    ahead = on_the_calendar(forecast(data, tested, prior=prior, seed=seed), data, field)
    paced = {name: functools.partial(_at_pace, each, field) for name, each in curves.items()}
    return faults(data, paced, ahead, marks)


def _at_pace(curve: Any, field: Any, times: np.ndarray) -> np.ndarray:
    return curve(field.tested(times))


def _split(parts: dict[str, float]) -> Figure:
    drawn, axes = bars([name.replace("_", " ") for name in parts])
    axes.bar_label(
        axes.barh(range(len(parts)), list(parts.values()), color=BLUE),
        list(map(number, parts.values())),
        padding=3,
    )
    axes.set(
        xlabel="Expected cost",
        xlim=(1.25 * min(0, *parts.values()), 1.25 * max(0, *parts.values()) or 1),
    )
    return drawn
