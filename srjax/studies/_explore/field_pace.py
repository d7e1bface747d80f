"""A forecast of testing that goes on into the field at another pace, as the published model has."""

import copy
from typing import NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.decisions import Recommendation
from srjax.inference import Forecast


class FieldPace(NamedTuple):
    """From the time `release` on, the curve of testing runs `pace` times as fast."""

    release: float
    pace: float

    def tested(self, times: np.ndarray) -> np.ndarray:
        return times + (self.pace - 1) * np.maximum(times - self.release, 0.0)

    def passed(self, tested: np.ndarray) -> np.ndarray:
        return tested + (1 / self.pace - 1) * np.maximum(tested - self.release, 0.0)


def field_pace(advice: Recommendation | None) -> FieldPace:
    """Return that of some advice. Where it names no release, testing simply goes on."""
    if advice is None or advice.action == "none" or advice._has_no_date:
        return FieldPace(np.inf, 1.0)
    release = advice.release if "release" in advice.decision else advice._policy.time_origin()
    return FieldPace(float(release), float(advice._policy.params.get("environment", 1.0)))


def on_the_calendar(of_testing: Forecast, data: FaultData, field: FieldPace) -> Forecast:
    """Return a forecast that was made on the clock of testing, for the times that really pass."""
    moved = copy.copy(of_testing)
    vars(moved).update(data=data, until=field.passed(np.asarray(of_testing.until)))
    return moved
