"""What the forecast reads from a record: its time scale, its recent rate and its shape.

Time is a fault's age at the end of the record, in units of the time scale. So neither the unit of
time nor empty periods before the first fault can matter, and the length of a period hardly does.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import in_either_precision, library_of

if TYPE_CHECKING:
    from jaxtyping import Float

# The ages at which the rate is read. Each window reaches to the two beside it.
_AGES = np.array([0, 0.1, 0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.0])
_WINDOW_LENGTHS = np.convolve(np.diff(_AGES), [0.5, 0.5])
# What a cubic through the middles of the first six windows leaves unexplained.
_CUBIC = np.vander(np.convolve(_AGES, np.ones(3) / 3, "same")[:6], 4)
_OFF_A_CUBIC = np.eye(len(_CUBIC)) - _CUBIC @ np.linalg.pinv(_CUBIC)
# The recent rate weighs faults down by e for each such age.
_MEMORY = 0.12
# Half a fault keeps the logarithm of an empty window finite.
_HALF = 0.5

FEATURES = 2 * len(_AGES) + 5


class Features(NamedTuple):
    """The `scale` is twice the mean age of the faults: at a steady rate, the record's length.

    `log_rate` is that of the recent faults per time scale, and `values` are the network's inputs.
    """

    scale: Float[np.ndarray, "*batch"]
    log_rate: Float[np.ndarray, "*batch"]
    values: Float[np.ndarray, "*batch feature"]


def features_of(data: FaultData) -> Features:
    """Return the features of each record. One with no faults gets finite ones with no meaning."""
    xp = library_of(data.ends, data.counts, data.exact)
    ages, widths = data.ends[..., -1:] - data.ends, xp.diff(data.ends, prepend=0.0)
    faults = (data.counts + data.exact).sum(-1)
    divisor = xp.where(faults > 0, faults, 1.0)
    scale = (data.counts * (2 * ages + widths) + 2 * data.exact * ages).sum(-1) / divisor
    # Failures that all fall on the last instant have no age to go by.
    scale = xp.where(scale > 1e-9 * data.ends[..., -1], scale, data.ends[..., -1])
    ages, widths = ages / scale[..., None], xp.maximum(widths / scale[..., None], 1e-12)

    fading = -xp.expm1(-widths / _MEMORY) * _MEMORY / widths
    recent = (xp.exp(-ages / _MEMORY) * (data.counts * fading + data.exact)).sum(-1)
    log_rate, log_faults = xp.log((recent + _HALF) / _MEMORY), xp.log(faults + _HALF)
    in_windows = _in_windows(data, ages, widths)
    period = (data.counts * widths).sum(-1) / divisor
    overall = [
        (log_rate - log_faults) / 2,
        # Size only says how far chance may have shaped the record, so large records look alike.
        0.5 - 6 / (2 + faults + _HALF),
        0.5 - 6 / (2 + xp.exp(log_rate)),
        2 * xp.minimum(period, 1.0) ** 2,
        _smoothness(in_windows),
    ]
    (lengths,) = in_either_precision(_WINDOW_LENGTHS)
    values = [
        xp.arcsinh(xp.log((in_windows + _HALF) / lengths) - log_rate[..., None]),
        2 * xp.sqrt(in_windows / divisor[..., None] + 1e-4) - 0.6,
        xp.stack(overall, -1),
    ]
    return Features(scale, log_rate, xp.concatenate(values, -1))


def _smoothness(in_windows: Float[np.ndarray, "*batch window"]) -> Float[np.ndarray, "*batch"]:
    """Return about 3 for many faults on a smooth curve, and 0 for few or bursty ones."""
    xp, recent = library_of(in_windows), in_windows[..., : len(_OFF_A_CUBIC)]
    lengths, off_a_cubic = in_either_precision(_WINDOW_LENGTHS, _OFF_A_CUBIC)
    misfit = xp.sqrt(recent / lengths[: len(off_a_cubic)] + 1) @ off_a_cubic
    return 3 / (1 + 500 * ((misfit**2).sum(-1) + 4) / (recent.sum(-1) + 1))


def _in_windows(
    data: FaultData,
    ages: Float[np.ndarray, "*batch interval"],
    widths: Float[np.ndarray, "*batch interval"],
) -> Float[np.ndarray, "*batch window"]:
    """Return the faults in each triangular window, with each count spread over its interval."""
    xp = library_of(ages, data.counts, data.exact)

    def ramp(age: float) -> np.ndarray:
        """The sum over the faults of how much younger than `age` they are."""
        younger = xp.maximum(age - ages, 0.0)
        inside = xp.minimum(younger, widths)
        of_counted = data.counts * inside / widths * (younger - inside / 2)
        return (of_counted + data.exact * younger).sum(-1)

    up_to = xp.diff(xp.stack([ramp(age) for age in _AGES], -1)) / np.diff(_AGES)
    faults = (data.counts + data.exact).sum(-1, keepdims=True)
    return xp.maximum(xp.diff(up_to, prepend=0.0, append=faults), 0.0)
