"""A plan in plain words."""

import math
from typing import TYPE_CHECKING

from srjax._tables import Block, Table, number, quantity, warning_blocks

if TYPE_CHECKING:
    from srjax.studies._plan import Plan


def blocks(plan: "Plan") -> list[Block]:
    text: list[Block] = warning_blocks(plan.warnings)
    text.append("\n".join(decision(plan)))
    if plan.uncertainty is not None:
        text += ["\n".join(doubts(plan)), ranges(plan)]
    if plan.model is not None:
        text.append("\n".join(basis(plan)))
    if plan.cost_parts:
        text.append(cost_table(plan))
    if plan.data is not None and plan.data.account is not None:
        text.append(plan.data.account.summary)
    return text


def decision(plan: "Plan") -> list[str]:
    """What to do and what it costs, a sentence each."""
    inputs = plan._inputs
    if plan.model is None:
        return ["No plan can be made from these data: go on testing, and plan again later."]
    if not plan.decision:
        return ["There is no plan for this study."]
    is_hindsight = plan.decision.get("release", math.inf) < inputs.tested * (1 - 1e-12)
    tested = 0.0 if is_hindsight else inputs.tested
    advice = plan.policy._advice(plan.model, plan.decision, tested, inputs.unit)
    if plan.optimum.status == "at_limit" and plan.decision["release"] <= tested:
        advice[0] = "Release now: max_release allows no more testing."
    for position, (name, date) in enumerate(plan.dates.items()):
        if date is not None and plan.decision[name] > (tested if name == "release" else 0):
            joint = "on" if name == "release" else "until"
            advice[position] = f"{advice[position].removesuffix('.')}, {joint} {date}."
    if is_hindsight:
        advice.insert(0, f"In hindsight, with {quantity(inputs.tested, inputs.unit)} tested:")
    return [*advice, _cost(plan)]


def doubts(plan: "Plan") -> list[str]:
    """The decision with the least mean cost, beside the plug-in one."""
    assert plan.uncertainty is not None
    spread = plan.uncertainty
    if plan.model is None:
        return ["The ranges show how little is known so far."]
    opening = [str(plan.verdict)] if plan.verdict and plan.verdict.supported else []
    if spread.plug_in and spread.plug_in.decision == spread.expected.decision:
        return [*opening, "Allowing for what is uncertain, the same decision is best on average."]
    lines = [*opening, spread._recommendation()]
    if spread.plug_in and spread.regret and spread._is_mean_reliable:
        chance = spread.plug_in.meets_target
        side = "more" if spread.regret.value >= 0 else "less"
        target = "" if chance is None else f", and meets the target with a chance of {chance:.0%}"
        gap = number(abs(spread.regret.value))
        lines.append(f"The decision above costs {gap} {side} on average{target}.")
    return lines


def ranges(plan: "Plan") -> Table:
    assert plan.uncertainty is not None
    spread = plan.uncertainty
    shown = {"faults left": plan.faults_left} if plan.faults_left else {}
    shown |= {f"best {name}": spread.optimum[name] for name in plan.policy.decisions}
    shown["cost of the decision"] = (spread.plug_in or spread.expected).realised_range
    rows = [(name, *vars(each).values()) for name, each in shown.items()]
    return Table(
        f"{spread.level:.0%} ranges, from {spread._sources()}", ["", "low", "median", "high"], rows
    )


def basis(plan: "Plan") -> list[str]:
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
    fixing = [plan._inputs.fix_fit._sentence()] if plan._inputs.fix_fit else []
    return [f"Model: {(fit or model).name} ({values}), {why}.", faults, *fixing]


def cost_table(plan: "Plan") -> Table:
    parts = [*plan.cost_parts.items(), ("total", plan.optimum.cost)]
    digits = max(2, 3 - math.floor(math.log10(plan.optimum.cost or 1)))
    rows = [(name.replace("_", " "), f"{cost:,.{digits}f}") for name, cost in parts]
    width = max(len(cost) for _, cost in rows)
    title = f"Expected cost (time costs are per {plan._inputs.unit})"
    return Table(title, (), [(name, cost.rjust(width)) for name, cost in rows])


def _cost(plan: "Plan") -> str:
    best, now = plan.optimum, plan.release_now
    so_far = ", testing so far included" if now is not None and plan._inputs.tested else ""
    cost = f"The expected cost is {number(best.cost, 6)}{so_far}"
    if now is None or now.release == best.release:
        return f"{cost}."
    if math.isnan(now.cost):
        return f"{cost}; releasing now would miss the reliability target."
    gap = number(abs(now.cost - best.cost))
    side = "more" if now.cost >= best.cost else "less"
    return f"{cost}; releasing now would cost {number(now.cost, 6)}, which is {gap} {side}."
