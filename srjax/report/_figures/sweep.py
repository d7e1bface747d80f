"""Figures of a sweep."""

from typing import Any

import numpy as np

from srjax.report._figures.canvas import BLUE, SKY, canvas, legend
from srjax.report._figures.inference import Figures

_BINS, _KEYS_SHOWN = 40, 8


def of_sweep(sweep: Any) -> Figures:
    """Each result against each key, binned a batch at a time, so any size of sweep is small."""
    import polars as pl

    keys = [key for key in sweep.swept if sweep._types[key] != "string"][:_KEYS_SHOWN]
    outputs = list(sweep.ranges)
    if not keys or not outputs:
        return {}
    spans = pl.concat(
        pl.concat([finite.min(), finite.max()])
        for batch in sweep.batches(keys)
        for finite in [
            batch.cast(pl.Float64).select(
                pl.when(pl.col(key).is_finite()).then(key) for key in keys
            )
        ]
    )
    parts: dict[str, list[Any]] = {key: [] for key in keys}
    for batch in sweep.batches([*keys, *outputs]):
        rows = batch.cast(pl.Float64).drop_nulls(outputs)
        for key in keys:
            low, high = spans[key].min() or 0.0, spans[key].max() or 0.0
            place = ((pl.col(key) - low) / (high - low or 1) * _BINS).round().alias("bin")
            totals = [pl.len(), pl.col(key, *outputs).sum()]
            ends = [
                pl.col(outputs).min().name.suffix(" low"),
                pl.col(outputs).max().name.suffix(" high"),
            ]
            parts[key].append(
                rows.filter(pl.col(key).is_finite()).group_by(place).agg(*totals, *ends)
            )
    found = {}
    for key in keys:
        sums = (
            pl.col("len", key, *outputs).sum(),
            pl.col("^.* low$").min(),
            pl.col("^.* high$").max(),
        )
        table = pl.concat(parts[key]).group_by("bin").agg(*sums).sort("bin")
        found[key], panels = canvas(0.9 + 1.3 * len(outputs), len(outputs))
        for axes, name in zip(np.ravel(panels), outputs, strict=True):
            x = table[key] / table["len"]
            axes.fill_between(
                x,
                table[f"{name} low"],
                table[f"{name} high"],
                color=SKY,
                alpha=0.35,
                lw=0,
                label="least to greatest",
            )
            axes.plot(x, table[name] / table["len"], ".-", color=BLUE, label="mean")
            axes.set_ylabel(name.replace("_", " ") + "\n(periods)" * ("cost" not in name))
        axes.set_xlabel(key)
        legend(found[key], axes)
    return found
