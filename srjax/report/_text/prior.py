"""A prior, and how it fared on histories that it did not see."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.inference import Prior


def of_prior(prior: Prior) -> list[Block]:
    noun = "history" if prior.histories == 1 else "histories"
    learnt = f"The prior was learnt from {prior.histories:,} {noun}."
    if not prior.comparisons:
        return [learnt]
    if prior.is_better:
        verdict = (
            "It forecasts histories that it did not see better than the prior it started from."
        )
    elif prior.warnings:
        verdict = "It is not better than the prior it started from."
    else:
        verdict = (
            "These histories cannot tell it from the prior it started from, so either will do."
        )
    rows = [
        (each.subject, each.histories, each.after - each.before, each.error, each.verdict)
        for each in prior.comparisons
    ]
    return [
        f"{learnt} {verdict}",
        Table(
            "Change in the score of histories left out (lower is better)",
            ["forecast of", "histories", "change", "standard error", "verdict"],
            [(a, b, round(c, 3), round(d, 3), e) for a, b, c, d, e in rows],
        ),
        "To use it, name its file with `prior` at the top of a study, or with --prior.",
    ]
