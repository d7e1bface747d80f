"""How sure a plan is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._compile import small_job
from srjax._errors import InputError
from srjax.inference._ensemble import bursty_counts
from srjax.inference._forecast import predict
from srjax.studies._inputs import Inputs
from srjax.studies._sampler import Curves
from srjax.studies._uncertainty import DEFAULTS, analyse
from srjax.studies._uncertainty_result import Range, Uncertainty

_DRAWS = 1024
FEWEST_FAULTS = 20


@dataclass(frozen=True)
class Verdict:
    """Whether the data can support a decision yet, and the reasons if they cannot."""

    supported: bool
    reasons: list[str]

    def __str__(self) -> str:
        if self.supported:
            return "The data can support a decision."
        return f"The data cannot yet support a decision: {'; '.join(self.reasons)}."


def outlook(
    inputs: Inputs, get_best: Callable[[], Any]
) -> tuple[Uncertainty | None, Range | None, list[str]]:
    """The plan's uncertainty, the range of the faults left, and any warnings."""
    study = inputs.study
    has_policy = not any(np.isnan(value) for value in inputs.policy.params.values())
    if not (has_policy and (inputs.is_fitted or study._distributions)):
        return None, None, []
    level, risk = (study._table("uncertainty").get(key, DEFAULTS[key]) for key in ("level", "risk"))
    try:
        with small_job():
            result = analyse(inputs, get_best, _DRAWS, level, risk)
    except InputError as error:
        return None, None, [f"there are no ranges: {str(error).removeprefix(f'{study._source}: ')}"]
    curves = result._curves
    left = _faults_left(inputs, curves, level) if curves and curves.model.finite else None
    return result, left, result.warnings


def verdict(inputs: Inputs, found_share: np.ndarray | None) -> Verdict | None:
    """`found_share` holds draws of the share of all faults found so far."""
    if not inputs.is_fitted:
        return None
    assert inputs.data is not None and inputs.trend is not None
    first = inputs.ranking[0] if inputs.ranking else inputs.fit
    return judge(
        int(inputs.data.faults),
        bool(inputs.trend.shows_growth),
        inputs.model is not None and first is not None and bool(first.has_estimate),
        math.nan if found_share is None else float(np.median(found_share)),
    )


def judge(faults: int, shows_growth: bool, is_finite: bool, found_share: float) -> Verdict:
    checks = {
        f"there are fewer than {FEWEST_FAULTS} faults": faults < FEWEST_FAULTS,
        "faults are not getting rarer": not shows_growth,
        "the best model finds no end to the faults": not is_finite,
        "more faults are probably left than have been found": found_share < 0.5,
    }
    reasons = [reason for reason, holds in checks.items() if holds]
    return Verdict(not reasons, reasons)


def _faults_left(inputs: Inputs, curves: Curves, level: float) -> Range:
    seed = inputs.study.seed
    if curves.posterior is not None:
        return Range(
            *predict(curves.posterior, np.array([np.inf]), level, seed)[0].ravel().tolist()
        )
    means = np.tile(np.nan_to_num(curves.model.omega * (1 - curves.found_share), nan=np.inf), 16)
    drawn = bursty_counts(
        np.random.default_rng(seed), np.minimum(means, 1e15), curves.dispersion[0]
    )
    return Range.of(drawn, level)
