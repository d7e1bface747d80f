"""The figure of a replay of decisions."""

from typing import Any

import numpy as np

from srjax.data.internal import coarsen
from srjax.report._figures.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RED,
    canvas,
    legend,
    plain_numbers,
    time_axis,
)
from srjax.report._figures.inference import Figures, of_backtest
from srjax.report._phrases import METHODS

_LOOKS = {
    "hindsight": (GREEN, "D"),
    "recommended": (BLUE, "o"),
    "textbook": (ORANGE, "s"),
    "rule_of_thumb": (RED, "^"),
}


def of_study_backtest(test: Any) -> Figures:
    replay, data = test.decisions, test.data
    if replay is None:
        return of_backtest(test)
    drawn, (above, below) = canvas(4.6, 2)
    ends, counts = coarsen(data, 60)
    edges = np.append(0.0, ends)
    above.stairs(counts / np.diff(edges), edges, fill=True, color=INK, alpha=0.35, lw=0)
    above.set_ylabel(f"Faults per {data.unit}")
    origin = replay.reviews[0] * ("release" not in replay.hindsight.decision)
    below.plot(origin + replay.choices, replay.costs, color=INK, lw=1.2)
    for size, (name, (colour, marker)) in zip((13, 10, 8, 9), _LOOKS.items(), strict=True):
        outcome = getattr(replay, name)
        time = origin + next(iter(outcome.decision.values()))
        label = METHODS[name] + f", +{100 * outcome.excess:.0f}%" * (name != "hindsight")
        below.plot(time, outcome.cost, marker, color=colour, mec="white", ms=size, label=label)
        above.axvline(time, color=colour, ls=":", lw=1.2)
    below.set_ylabel("Cost of each choice")
    plain_numbers(below.yaxis)
    time_axis(below, data)
    legend(drawn, below, 2)
    return {"decisions": drawn} | of_backtest(test)
