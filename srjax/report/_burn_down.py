"""What the report's burn-down and the app's share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax.data import FaultData

_POINTS, _WAITS_BACK, _LEAST_WAIT = 120, 11, 8


def span_of(status: Any, prospects: Sequence[Any]) -> tuple[np.ndarray, float]:
    """Return the past times to draw, and the last time ahead."""
    waits = status.outlook["waits"]
    marks = [status.by, *(each.time_85 or each.time_50 for each in prospects)]
    last = max(status.today + waits[_LEAST_WAIT], *(1.02 * each for each in marks if each), 0.0)
    return np.linspace(max(status.today - waits[_WAITS_BACK], 0.0), status.today, _POINTS), last


def open_bugs(data: FaultData, level: str, times: np.ndarray) -> np.ndarray:
    assert data.bugs is not None
    is_counted = data.bugs._count_at(level)
    return np.where(times <= data.bugs.end, (data.bugs.open_at(times) & is_counted).sum(-1), np.nan)
