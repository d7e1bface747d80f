"""Figures of a sweep."""

from typing import Any

import numpy as np

from srjax.report._figures.canvas import BLUE, SKY, canvas, legend
from srjax.report._figures.inference import Figures

_KEYS_SHOWN = 8


def of_sweep(sweep: Any) -> Figures:
    """Each result against each key."""
    outputs = list(sweep.ranges)
    found = {}
    for key in sweep._numeric_keys[:_KEYS_SHOWN] if outputs else ():
        table = sweep.profile(key)
        table = table.filter(table[key].is_finite())
        found[key], panels = canvas(0.9 + 1.3 * len(outputs), len(outputs))
        for axes, name in zip(np.ravel(panels), outputs, strict=True):
            x = table[key]
            axes.fill_between(
                x,
                table[f"{name}_low"],
                table[f"{name}_high"],
                color=SKY,
                alpha=0.35,
                lw=0,
                label="least to greatest",
            )
            axes.plot(x, table[name], ".-", color=BLUE, label="mean")
            axes.set_ylabel(name.replace("_", " ") + "\n(periods)" * ("cost" not in name))
        axes.set_xlabel(key)
        legend(found[key], axes)
    return found
