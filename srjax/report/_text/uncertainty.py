"""Decisions under uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srjax._core import number, quantity
from srjax.report._blocks import Block, Table
from srjax.report._phrases import money

if TYPE_CHECKING:
    from srjax.studies import Uncertainty
    from srjax.studies.internal import Estimate, Range


def of_uncertainty(result: Uncertainty) -> list[Block]:
    rows = [(name.replace("_", " "), *vars(each).values()) for name, each in result.optimum.items()]
    title = f"The optimum, if each draw were known to be true ({result.level:.0%} range)"
    savings = [f"Knowing the truth before deciding would save {result.value_of_information}."]
    if result.regret is not None and (result.basis == "fit" or result.regret.value):
        costs = f"costs {result.regret} more on average"
        savings.insert(0, f"Taking the {plug_in_name(result)} decision {costs}.")
    if (value := result.value_of_next_period) is not None:
        period = quantity(result.next_period, f"more {result._inputs.unit}")
        savings.append(
            f"Seeing the faults of {period} first is worth about {money(value)} as information, "
            "apart from what that time costs and the faults that it catches."
        )
    return [
        _best_on_average(result),
        f"From {sources(result)}. Times are in units of one {result._inputs.unit}.",
        _choices(result),
        " ".join(savings),
        Table(title, ["", "low", "median", "high"], rows),
    ]


def plug_in_name(result: Uncertainty) -> str:
    """Return what the decision at the study's own values is called."""
    return "recommended" if result.basis == "forecast" else "plug-in"


def _best_on_average(result: Uncertainty) -> str:
    if not result._is_mean_reliable:
        return "A few extreme draws rule the mean cost, so no decision is reliably the best."
    unit = result._inputs.unit
    decision = ", ".join(
        f"{name} {quantity(v, unit)}" for name, v in result.expected.decision.items()
    )
    cost = f"at a mean cost of {number(result.expected.cost.value, 6)}"
    return f"Allowing for what is uncertain, the best on average is {decision}, {cost}."


def sources(result: Uncertainty) -> str:
    study, sources = result._inputs.study, []
    if (given := result._inputs.given_draws) is not None:
        sources.append(f"the given parameters of {given.name}")
    elif result._curves is not None and result._curves.doubts_family:
        sources.append("the forecast")
    elif result._curves is not None:
        sources.append(f'the parameters of {study.family} (name = "auto" also doubts the family)')
    return f"{result.draws:,} draws of {'; '.join([*sources, *study._distributions])}"


def _choices(result: Uncertainty) -> Table:
    tail = f"dearest {1 - result.risk:.0%}"
    choices = {
        plug_in_name(result): result.plug_in,
        "least mean cost": result.expected,
        f"least in the {tail}": result.cautious,
    }
    shown = {name: choice for name, choice in choices.items() if choice is not None}
    rows: list[list[Any]] = [
        [name, *(number(choice.decision[name]) for choice in shown.values())]
        for name in result.expected.decision
    ]
    labels = {
        "cost": "mean cost",
        "cvar": f"mean of the {tail}",
        "expected_range": f"expected cost, {result.level:.0%} range",
        "realised_range": "the same with chance counts",
    }
    rows += [
        [text, *(str(getattr(c, key)) for c in shown.values())] for key, text in labels.items()
    ]
    if result.expected.meets_target is not None:
        rows.append(
            ["chance of meeting the target", *(f"{c.meets_target:.0%}" for c in shown.values())]
        )
    return Table("One decision for all draws (± is Monte Carlo error)", ["", *shown], rows)


def range_phrase(ends: Range) -> str:
    return f"{number(ends.low, 5)} to {number(ends.high, 5)}"


def estimate_phrase(estimate: Estimate) -> str:
    is_exact = estimate.stderr <= 1e-12 * abs(estimate.value)
    return number(estimate.value, 6) + f" ± {number(estimate.stderr, 2)}" * (not is_exact)
