"""A plan in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import moment, period_advice, sentence
from srjax.report._text import field, recommendation
from srjax.report._text.fits import fix_times_sentence
from srjax.report._text.status import change_sentences
from srjax.report._text.uncertainty import sources

if TYPE_CHECKING:
    from srjax.studies import Plan
    from srjax.studies.internal import Verdict


def of_plan(plan: Plan) -> list[Block]:
    text: list[Block] = [Lines(lead(plan))]
    parts = _cost_table(plan)
    text += parts * plan._inputs.is_fitted
    if plan.field is not None:
        text += field.of_field(plan)
    if plan.uncertainty is not None:
        text.append(ranges(plan))
    if shows_textbook(plan):
        text.append(Lines([*textbook(plan), *basis(plan)]))
    elif plan._inputs.is_fitted and plan.verdict is None and not plan._inputs.is_on_field:
        text.append("For comparison, --textbook adds the answer under the best-fitting curve.")
    text += parts * (not plan._inputs.is_fitted)
    if plan.data is not None and plan.data.account is not None:
        text.append(plan.data.account.summary)
    return text


def lead(plan: Plan) -> list[str]:
    """The one answer, with what the criteria and any previous plan add to it."""
    changed = change_sentences(plan.change, plan._inputs.unit) if plan.change else []
    return [*held(plan._inputs, plan.recommended), *_answer(plan), *changed]


def held(inputs: Any, advice: Any) -> list[str]:
    """The sentences that come before any advice on a release, while the criteria are unmet."""
    hold, has_shipped = inputs.hold, advice is not None and advice.situation == "shipped"
    if hold.met is not False or "release" not in inputs.policy.decisions or has_shipped:
        return []
    today = "Do not release yet: the exit criteria are not met today."
    if advice is None or advice.action == "none":
        return [today]
    if not hold.is_forecast:
        doubt = "No date for meeting them is in sight"
    elif advice.release < hold.earliest - 1e-9:
        doubt = "They will probably not be met by the release either"
    else:
        return [today]
    return [today, f"{doubt}, so the plan below holds only if you meet or relax them in time."]


def _answer(plan: Plan) -> list[str]:
    """The recommendation, which is the optimum where the model is given."""
    if not plan._inputs.is_fitted:
        return _optimum(plan)
    if plan.recommended is None:
        return ["No plan can be made from these data: go on testing, and plan again later."]
    of_field = [] if plan.field is None else field.headline(plan)
    return [*recommendation.sentences(plan.recommended), *of_field]


def shows_textbook(plan: Plan) -> bool:
    """Beside a plan for the field, it is only shown where the data can support it."""
    is_aside = plan._inputs.is_on_field and not (plan.verdict and plan.verdict.supported)
    return (
        plan.model is not None and not is_aside and (plan.field is None or len(plan.field.ages) > 0)
    )


def textbook(plan: Plan) -> list[str]:
    """The optimum under a fitted model, told as a figure for comparison and not as advice."""
    if not (plan._inputs.is_fitted and plan.decision):
        return []
    unit, calendar = plan._inputs.unit, plan.data and plan.data.calendar
    is_given = plan._inputs.has_release
    values = " and ".join(
        ("the release as given" if is_given else f"release at {moment(value, unit, calendar)}")
        if name == "release"
        else f"{name} for {quantity(value, unit)}"
        for name, value in plan.decision.items()
    )
    opening = "For comparison, the textbook answer takes the model below as exactly right."
    verb = "In hindsight it would have had" if _is_hindsight(plan) else "It has"
    return [f"{opening} {verb} {values}.", *_remarks(plan), f"{'; '.join(_cost(plan))}."]


def _is_hindsight(plan: Plan) -> bool:
    return not plan._inputs.has_release and plan.decision.get(
        "release", math.inf
    ) < plan._inputs.tested * (1 - 1e-12)


def _remarks(plan: Plan) -> Sequence[str]:
    assert plan.model is not None
    if (
        plan.data is not None
        and plan.data.released is not None
        and plan.data.released < plan.data.end
    ):
        return []
    return plan.policy.plan_remarks(plan.model, plan.decision, plan._inputs.unit)


def _optimum(plan: Plan) -> list[str]:
    """What to do under a given model and what it costs, a sentence each."""
    inputs, advice = plan._inputs, plan.recommended
    if advice is None:
        return ["There is no plan for this study."]
    is_hindsight, lifetime = _is_hindsight(plan), plan.policy.params.get("lifetime")
    opening = [f"In hindsight, with {quantity(inputs.tested, inputs.unit)} tested:"] * is_hindsight
    steps = [
        _release(plan, 0.0 if is_hindsight else inputs.tested)
        if name == "release"
        else sentence(period_advice(name, value, lifetime, plan.dates.get(name), inputs.unit))
        for name, value in plan.decision.items()
    ]
    clauses = _cost(plan)
    if not math.isnan(advice.cost_low):
        span = (
            f"{number(advice.cost_low)} and {number(advice.cost_high)} ({advice.level:.0%} range)"
        )
        clauses.append(f"given what is uncertain, it should come to between {span}")
    return [*opening, *steps, *_remarks(plan), f"{'; '.join(clauses)}."]


def _release(plan: Plan, tested: float) -> str:
    release, unit, date = plan.decision["release"], plan._inputs.unit, plan.dates.get("release")
    if plan._inputs.has_release:
        return f"The release is given, at {moment(release, unit, None)}{f' ({date})' * bool(date)}."
    if release <= tested:
        if plan.optimum is not None and plan.optimum.status == "at_limit":
            return "Release now: max_release allows no more testing."
        return "Release now: more testing would cost more than it saves."
    when = f", on {date}" if date else ""
    if not tested:
        return f"Release after {quantity(release, unit)} of testing{when}."
    more = quantity(round(release - tested, 2) or release - tested, f"more {unit}")
    return f"Release after {more} of testing, {quantity(release, unit)} in all{when}."


def verdict_sentence(verdict: Verdict) -> str:
    if verdict.supported:
        return "The data can support the textbook answer."
    return f"The data cannot yet support the textbook answer: {'; '.join(verdict.reasons)}."


def ranges(plan: Plan) -> Table:
    assert plan.uncertainty is not None
    spread = plan.uncertainty
    shown = {"faults left": plan.faults_left} if plan.faults_left else {}
    shown |= {f"best {name}": spread.optimum[name] for name in plan.policy.decisions}
    if spread.plug_in is not None and plan._inputs.study._distributions:
        name = "recommendation" if spread.basis == "forecast" else "optimum"
        shown[f"cost of the {name}"] = spread.plug_in.realised_range
    rows = [(name, *vars(each).values()) for name, each in shown.items()]
    return Table(
        f"{spread.level:.0%} ranges, from {sources(spread)}", ["", "low", "median", "high"], rows
    )


def basis(plan: Plan) -> list[str]:
    """The model, why it was chosen, and the faults that it leaves."""
    assert plan.model is not None and plan.remaining is not None
    model, fit, data, ranking = plan.model, plan.fit, plan.data, plan.ranking
    is_plain = (fit is None or fit.status == "converged") and len(model.params) < 5
    shown = model.params if is_plain else {model._size: model.params[model._size]}
    values = ", ".join(f"{key} {number(value)}" for key, value in shown.items())
    if ranking is not None and fit is not None:
        finite = "" if ranking[0] is fit else " that give a finite total"
        among = sum(bool(other.has_estimate) or not finite for other in ranking)
        why = f"the best by AIC of the {among} families{finite}"
    else:
        why = "as the study gives it" if fit is None else "named in the study, fitted to the data"
    if fit is not None and fit.status == "boundary":
        why += ", at a limit of the family"
    left = f"{plan.remaining:,.1f}"
    if not model.finite:
        faults = "Under that model, faults never run out."
    elif data is None:
        faults = f"The program holds about {left} faults before testing."
    else:
        seen = f"{quantity(data.faults, 'fault')} in {quantity(data.end, data.unit)}"
        finder = "The record has" if plan._inputs.has_release else "Testing has found"
        faults = f"{finder} {seen}, and by that model about {left} are left."
    fixing = [fix_times_sentence(plan._inputs.fix_fit)] if plan._inputs.fix_fit else []
    return [f"Model: {(fit or model).name} ({values}), {why}.", faults, *fixing]


def _cost_table(plan: Plan) -> list[Block]:
    """Return the parts of the recommendation's cost. A forecast gives no small change."""
    advice = plan.recommended
    if advice is None or advice.action == "none" or len(advice.cost_parts) < 2:
        return []
    digits = max(
        0 if plan._inputs.is_fitted else 2, 3 - math.floor(math.log10(abs(advice.cost) or 1))
    )
    # Rounding the running totals makes the parts add up as they are shown.
    totals = np.cumsum([*advice.cost_parts.values()]).round(digits)
    parts = [
        *zip(advice.cost_parts, np.diff(totals, prepend=0), strict=True),
        ("total", totals[-1]),
    ]
    rows = [(name.replace("_", " "), f"{cost:,.{digits}f}") for name, cost in parts]
    width = max(len(cost) for _, cost in rows)
    title = f"Expected cost (time costs are per {plan._inputs.unit})"
    return [Table(title, (), [(name, cost.rjust(width)) for name, cost in rows])]


def _cost(plan: Plan) -> list[str]:
    """The clauses of the sentence on what the decision costs."""
    assert plan.optimum is not None
    best, now = plan.optimum, plan.release_now
    so_far = ", testing so far included" if now is not None and plan._inputs.tested else ""
    subject = "By that model the" if plan._inputs.is_fitted else "The expected"
    cost = f"{subject} cost is {number(best.cost, 6)}{so_far}"
    if now is None or now.release == best.release:
        return [cost]
    if math.isnan(now.cost):
        is_short = now.status == "unreachable" and "reliability_target" in plan.policy.params
        why = "would miss the reliability target" if is_short else "is not allowed"
        return [cost, f"releasing now {why}"]
    gap = number(abs(now.cost - best.cost))
    side = "more" if now.cost >= best.cost else "less"
    return [cost, f"releasing now would cost {number(now.cost, 6)}, which is {gap} {side}"]
