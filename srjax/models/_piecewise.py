"""A rate of faults that is linear between knots, which is the form of every forecast."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from srjax.execution.internal import library_of

if TYPE_CHECKING:
    from jaxtyping import Float

_REACH = 1.5**15


@functools.cache
def knots(count: int) -> Float[np.ndarray, " knot"]:
    """Return the times of so many knots, in time scales from the end of a record.

    They lie closest at the start, where decisions fall, and end at about 65.
    """
    return 0.15 * (_REACH ** np.linspace(0, 1, count) - 1)


def knot_weights(count: int, times: Float[np.ndarray, "*time"]) -> Float[np.ndarray, "*time knot"]:
    """Return the faults by some times, in time scales, for a rate of 1 at each knot in turn."""
    xp, places = library_of(times), knots(count).astype(times.dtype)
    before, after = np.diff(places, prepend=-1), np.diff(places, append=places[-1] + 1)
    rise = xp.clip((times[..., None] - places) / before + 1, 0, 1)
    fall = xp.clip((times[..., None] - places) / after, 0, 1)
    order = np.arange(count)
    return (before * (order > 0) * rise**2 + after * (order < count - 1) * fall * (2 - fall)) / 2
