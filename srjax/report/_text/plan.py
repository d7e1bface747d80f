"""A plan in plain words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._text.fits import fix_times_sentence
from srjax.report._text.uncertainty import recommendation, sources

if TYPE_CHECKING:
    from srjax.studies import Plan
    from srjax.studies.internal import Verdict

# For each decision, the advice when it is above 0, and when it is 0.
_PERIODS = {
    "maintenance": (
        "Keep the team for {length} after release",
        "Do not keep the team after release",
    ),
    "warranty": ("Give a warranty of {length}", "Give no warranty"),
}
_ANY_PERIOD = ("Set `{name}` to {length}", "Set `{name}` to 0")


def of_plan(plan: Plan) -> list[Block]:
    text: list[Block] = [Lines(decision(plan))]
    if plan.uncertainty is not None:
        text += [Lines(doubts(plan)), ranges(plan)]
    if plan.model is not None:
        text.append(Lines(basis(plan)))
    if len(plan.cost_parts) > 1:
        text.append(cost_table(plan))
    if plan.data is not None and plan.data.account is not None:
        text.append(plan.data.account.summary)
    return text


def decision(plan: Plan, with_range: bool = False) -> list[str]:
    """What to do and what it costs, a sentence each."""
    inputs, spread = plan._inputs, plan.uncertainty
    if plan.model is None:
        return ["No plan can be made from these data: go on testing, and plan again later."]
    if not plan.decision:
        return ["There is no plan for this study."]
    is_hindsight = plan.decision.get("release", math.inf) < inputs.tested * (1 - 1e-12)
    opening = [f"In hindsight, with {quantity(inputs.tested, inputs.unit)} tested:"] * is_hindsight
    steps = [
        _release(plan, 0.0 if is_hindsight else inputs.tested)
        if name == "release"
        else _period(plan, name)
        for name in plan.decision
    ]
    clauses = _cost(plan)
    if with_range and spread is not None and spread.plug_in is not None:
        ends = spread.plug_in.realised_range
        span = f"{number(ends.low)} and {number(ends.high)} ({spread.level:.0%} range)"
        clauses.append(f"given what is uncertain, it should come to between {span}")
    remarks = plan.policy.plan_remarks(plan.model, plan.decision, inputs.unit)
    return [*opening, *steps, *remarks, f"{'; '.join(clauses)}."]


def _release(plan: Plan, tested: float) -> str:
    release, unit, date = plan.decision["release"], plan._inputs.unit, plan.dates.get("release")
    if release <= tested:
        if plan.optimum is not None and plan.optimum.status == "at_limit":
            return "Release now: max_release allows no more testing."
        return "Release now: more testing would cost more than it saves."
    when = f", on {date}" if date else ""
    if not tested:
        return f"Release after {quantity(release, unit)} of testing{when}."
    more = quantity(round(release - tested, 2) or release - tested, f"more {unit}")
    return f"Release after {more} of testing, {quantity(release, unit)} in all{when}."


def _period(plan: Plan, name: str) -> str:
    """The advice on any decision but the release."""
    value, date = plan.decision[name], plan.dates.get(name)
    some, none = _PERIODS.get(name, _ANY_PERIOD)
    if not value:
        return f"{none.format(name=name)}."
    advice = some.format(name=name, length=quantity(value, plan._inputs.unit))
    whole = ", the product's whole lifetime" if value == plan.policy.params.get("lifetime") else ""
    return f"{advice}{whole}{f', until {date}' if date else ''}."


def verdict_sentence(verdict: Verdict) -> str:
    if verdict.supported:
        return "The data can support a decision."
    return f"The data cannot yet support a decision: {'; '.join(verdict.reasons)}."


def doubts(plan: Plan) -> list[str]:
    """The decision with the least mean cost, beside the plug-in one."""
    assert plan.uncertainty is not None
    spread = plan.uncertainty
    if plan.model is None:
        return ["The ranges show how little is known so far."]
    opening = [str(plan.verdict)] if plan.verdict and plan.verdict.supported else []
    if spread.plug_in and spread.plug_in.decision == spread.expected.decision:
        return [*opening, "Allowing for what is uncertain, the same decision is best on average."]
    lines = [*opening, recommendation(spread)]
    if spread.plug_in and spread.regret and spread._is_mean_reliable:
        chance = spread.plug_in.meets_target
        side = "more" if spread.regret.value >= 0 else "less"
        target = "" if chance is None else f", and meets the target with a chance of {chance:.0%}"
        gap = number(abs(spread.regret.value))
        lines.append(f"The decision above costs {gap} {side} on average{target}.")
    return lines


def ranges(plan: Plan) -> Table:
    assert plan.uncertainty is not None
    spread = plan.uncertainty
    shown = {"faults left": plan.faults_left} if plan.faults_left else {}
    shown |= {f"best {name}": spread.optimum[name] for name in plan.policy.decisions}
    shown["cost of the decision"] = (spread.plug_in or spread.expected).realised_range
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
        faults = f"Testing has found {seen}, and by that model about {left} are left."
    fixing = [fix_times_sentence(plan._inputs.fix_fit)] if plan._inputs.fix_fit else []
    return [f"Model: {(fit or model).name} ({values}), {why}.", faults, *fixing]


def cost_table(plan: Plan) -> Table:
    assert plan.optimum is not None
    parts = [*plan.cost_parts.items(), ("total", plan.optimum.cost)]
    digits = max(2, 3 - math.floor(math.log10(abs(plan.optimum.cost) or 1)))
    rows = [(name.replace("_", " "), f"{cost:,.{digits}f}") for name, cost in parts]
    width = max(len(cost) for _, cost in rows)
    title = f"Expected cost (time costs are per {plan._inputs.unit})"
    return Table(title, (), [(name, cost.rjust(width)) for name, cost in rows])


def _cost(plan: Plan) -> list[str]:
    """The clauses of the sentence on what the decision costs."""
    assert plan.optimum is not None
    best, now = plan.optimum, plan.release_now
    so_far = ", testing so far included" if now is not None and plan._inputs.tested else ""
    cost = f"The expected cost is {number(best.cost, 6)}{so_far}"
    if now is None or now.release == best.release:
        return [cost]
    if math.isnan(now.cost):
        is_short = now.status == "unreachable" and "reliability_target" in plan.policy.params
        why = "would miss the reliability target" if is_short else "is not allowed"
        return [cost, f"releasing now {why}"]
    gap = number(abs(now.cost - best.cost))
    side = "more" if now.cost >= best.cost else "less"
    return [cost, f"releasing now would cost {number(now.cost, 6)}, which is {gap} {side}"]
