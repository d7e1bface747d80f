"""A silence too long to be chance, which usually means that nobody was testing."""

import numpy as np

from srjax._core import Note, number
from srjax.data import FaultData
from srjax.inference._engine.paths import learnt_paths
from srjax.inference._field.versions import age_of
from srjax.inference._forecast.prior import Prior

_UNLIKELY, _DRAWS = 0.01, 1024
# A silence is looked at if it ends in this last share of the record, and follows so many faults.
_LATEST_SHARE, _FEWEST_FAULTS = 0.2, 10


def silence_warnings(data: FaultData, prior: Prior) -> list[Note]:
    """Return a warning if the forecast made before a late silence gave it under 1 chance in 100."""
    busy = np.flatnonzero(data.counts + data.exact)
    if not len(busy) or age_of(data) > 0:
        return []
    # A silence ends where the next period with counts begins, or at the next failure.
    stops = np.append(data.ends[busy[1:] - (data.counts[busy[1:]] > 0)], data.end)
    lengths = (stops - data.ends[busy]) * (stops >= (1 - _LATEST_SHARE) * data.end)
    last, length = busy[lengths.argmax()] + 1, lengths.max()
    before = FaultData(data.ends[:last], data.counts[:last], data.exact[:last], data.unit)
    if length <= 0 or before.faults < _FEWEST_FAULTS or before.end <= 0:
        return []
    paths = learnt_paths(before, prior._network, _DRAWS, 0)
    counts = paths.counts_between(np.array([0.0, length]), 0)
    if np.mean(counts == 0) >= _UNLIKELY:
        return []
    ends = float(before.end), float(before.end + length)
    span = [number(each, 8).replace(",", "") for each in ends]
    if data.calendar:
        span = [str(data.calendar.date(each)) for each in (ends[0] + 1e-3, ends[1])]
    expected, flag = float(np.median(counts)), "..".join(span)
    return [Note("unlikely_silence", length=length, unit=data.unit, expected=expected, span=flag)]
