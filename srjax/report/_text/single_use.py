"""The chance that one run succeeds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srjax._core import quantity
from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.inference import SingleUse, SingleUseExperiment


def of_single_use(result: SingleUse) -> list[Block]:
    if np.ndim(result.miller.mean) or np.ndim(result.cases):
        means = np.broadcast_arrays(
            result.tests, result.failures, *(each.mean for each in result._estimates.values())
        )
        shown = np.unique(np.linspace(0, means[0].size - 1, 11).round().astype(int))
        rows = list(zip(*(np.ravel(column)[shown] for column in means), strict=True))
        return [Table("Mean reliability", ["tests", "failures", *result._estimates], rows)]
    meanings = {"miller": "left in place", "corrected": "fixed"}
    columns = [
        "estimator",
        "faults found are",
        "mean",
        "variance",
        f"{result.level:.0%} interval",
    ]
    rows = [
        (name, meanings[name], f"{each.mean:.9g}", each.variance, _span(*each.interval))
        for name, each in result._estimates.items()
    ]
    title = f"The chance that one run succeeds, after {quantity(result.tests, 'test')} with "
    text: list[Block] = [Table(title + quantity(result.failures, "failure"), columns, rows)]
    if result.corrected is None:
        text.append("Give the number of test cases, --cases, to allow for faults being fixed.")
    if result.target is not None:
        needs = (
            f"{each.tests_needed(result.target, result.confidence):,} ({name})"
            for name, each in result._estimates.items()
        )
        text.append(
            f"More tests that must all pass to show a reliability of {result.target:.12g} with "
            f"confidence {result.confidence:.12g}: {', '.join(needs)}."
        )
    return text + (of_single_use(result.path) if result.path else [])


def of_experiment(result: SingleUseExperiment) -> list[Block]:
    means, (runs, tests) = result.to_dict(), result.truth.shape
    shown = np.unique(np.ceil(np.linspace(0, tests, 11)[1:]).astype(int)) - 1
    rows = [[round(column[at], 4) for column in means.values()] for at in shown]
    return [Table(f"Reliability, averaged over {runs:,} simulated runs", list(means), rows)]


def _span(low: float, high: float) -> str:
    digits = 4 + int(-np.log10(max(min(1 - low, high - low or 1), 1e-12)))
    return f"{low:.{digits}f} to {high:.{digits}f}"
