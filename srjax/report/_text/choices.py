"""A choice of the user's own, and the cost map, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax.policies.internal import has_target
from srjax.report._blocks import Block
from srjax.report._phrases import decisions_phrase, money, percent, sentence

if TYPE_CHECKING:
    from srjax.studies import Choice, Explorer


def choice_phrase(choice: Choice) -> str:
    day = choice.dates.get("release")
    return decisions_phrase(choice.decision, choice.unit, day, choice.has_planned_date)


def of_choice(choice: Choice) -> list[Block]:
    is_same = abs(choice.above_cheapest - choice.above_recommended) <= 1e-6 * abs(choice.cost)
    slips = " if the date slips" * choice.has_planned_date
    cheapest = "the cheapest choice" + (", which is the recommendation" if is_same else slips)
    clauses = [_difference(choice.above_cheapest, choice.cost, cheapest)]
    if not is_same:
        clauses.append(_difference(choice.above_recommended, choice.cost, "the recommendation"))
    missed = " It is sooner than the recommendation allows." * (not choice.keeps_target)
    priced = f"with {choice_phrase(choice)}, the expected cost is about {money(choice.cost)}"
    return [f"{sentence(priced)} That is {', and '.join(clauses)}.{missed}"]


def slip_sentences(explorer: Explorer) -> list[str]:
    """What a later date would save, if the release is planned and one would."""
    advice, costs = explorer.recommended, explorer.cost_map
    is_planned = advice.situation == "planned" and "release" in advice.decision
    if not is_planned or costs.cheapest["release"] <= advice.release:
        return []
    choice = explorer.price(**costs.cheapest)
    saving = f"would save about {money(-choice.above_recommended)}"
    return [f"If the date may slip, the cheapest choice {saving}: {choice_phrase(choice)}."]


def _difference(extra: float, cost: float, other: str) -> str:
    share = abs(extra) / max(abs(cost - extra), 1e-300)
    if share < 1e-6:
        return f"the same as {other}"
    side = "above" if extra > 0 else "below"
    return f"{money(abs(extra))} ({percent(share)}) {side} {other}"


def too_soon(explorer: Explorer) -> str:
    """Return the name of the part of the cost map that is not allowed."""
    advice, inputs = explorer.recommended, explorer._inputs
    if inputs.is_held and advice.earliest < inputs.hold.earliest + 1:
        return "too soon for the exit criteria"
    if advice.limit == "no_growth" or not has_target(advice._policy):
        return "too soon: faults are still rising"
    return "misses the target" if "release" in advice.decision else "misses the cap or target"


def limit_lines(explorer: Explorer) -> dict[str, float]:
    """Return the limits on the release that fall on the cost map, by name."""
    advice, search = explorer.recommended, explorer.study._search
    if "release" not in advice.decision:
        return {}
    lines = {key: float(value) for key, value in search.items() if key.endswith("_release")}
    lines = lines if advice.situation == "open" else {"given date": float(advice.release)}
    shown = explorer.cost_map.axes["release"]
    return {name: time for name, time in lines.items() if shown[0] - 1 < time < shown[-1] + 1}


def map_remarks(explorer: Explorer) -> list[str]:
    """How to read the cost map, and how far to trust it."""
    advice = explorer.recommended
    remarks = ["Each choice is priced as if you kept to it, whatever happens."]
    if explorer.data is not None and not explorer._inputs.is_fitted:
        remarks.append("The costs rest on the study's own [model], and the forecast on the data.")
    if advice._has_no_date:
        remarks.append("The data cannot name a release date yet, so these costs are very rough.")
    elif advice.situation == "planned" and "release" in advice.decision:
        remarks.append("A later date means more testing of the same code, with no new features.")
    return remarks + ["The cost still falls beyond the edge."] * explorer.cost_map.is_open_ended
