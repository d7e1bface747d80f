"""How sure a plan is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, Note, phrase
from srjax.decisions.internal import FEWEST_FAULTS
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty.analyse import analyse
from srjax.studies._uncertainty.result import Range, Uncertainty

_DRAWS = 1024


@dataclass(frozen=True)
class Verdict:
    """Whether the data can support the textbook answer yet, and the reasons if they cannot."""

    supported: bool
    reasons: list[Note]

    def __str__(self) -> str:
        return phrase(self)


def outlook(
    inputs: Inputs, get_plug_in: Callable[[], Any]
) -> tuple[Uncertainty | None, Range | None, list[Note]]:
    """The plan's uncertainty, the range of the faults left, and any warnings."""
    study = inputs.study
    if not (inputs.has_policy and (inputs.is_fitted or study._distributions)):
        return None, None, []
    level, risk = study._option("level"), study._option("risk")
    try:
        result = analyse(inputs, get_plug_in, _DRAWS, level, risk)
    except InputError as error:
        return None, None, [Note("no_ranges", cause=error.cause)]
    curves = result._curves
    if curves is None or not curves.model.finite:
        return result, None, result.warnings
    return result, Range(*curves.left_range(level, study.seed).tolist()), result.warnings


def verdict(inputs: Inputs, found_share: np.ndarray | None) -> Verdict | None:
    """`found_share` holds draws of the share of all faults found so far."""
    if not inputs.is_fitted:
        return None
    assert inputs.data is not None
    first = inputs.ranking[0] if inputs.ranking else inputs.fit
    doubts = doubts_of(
        int(inputs.data.faults),
        bool(inputs.trend and inputs.trend.shows_growth),
        inputs.model is not None and first is not None and bool(first.has_estimate),
        math.nan if found_share is None else float(np.median(found_share)),
    )
    return verdict_on(doubts)


def doubts_of(
    faults: int, shows_growth: bool, is_finite: bool, found_share: float
) -> tuple[str, ...]:
    doubts = {
        "few": faults < FEWEST_FAULTS,
        "no_growth": not shows_growth,
        "endless": not is_finite,
        "early": found_share < 0.5,
    }
    return tuple(name for name, holds in doubts.items() if holds)


def verdict_on(doubts: tuple[str, ...]) -> Verdict:
    reasons = {
        "few": Note("too_few_faults", fewest=FEWEST_FAULTS),
        "no_growth": Note("faults_not_rarer"),
        "endless": Note("no_end_to_faults"),
        "early": Note("most_faults_left"),
    }
    return Verdict(not doubts, [reasons[name] for name in doubts])
