"""The stretches of time in which a future counts its faults, in units of the record's length.

They lie between the knots of the spline family, so that any future is also a model. The first
starts at 0, and the last never ends.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import Value
from srjax.execution.internal import library_of, running
from srjax.models.internal import KNOTS

if TYPE_CHECKING:
    from jaxtyping import Float

PAST = np.append(0.0, np.exp(KNOTS[KNOTS <= 0]))
"""The edges of the stretches in the record, from 0 to 1."""

AHEAD = np.exp(KNOTS[KNOTS >= 0])
"""The edges of the later ones, from 1 on."""

EDGES = np.concatenate([PAST, AHEAD[1:], [np.inf]])
"""The edges of them all."""

FIRST_AHEAD = len(PAST) - 1
"""The place of the first stretch after the record."""


def left_at(faults: Float[np.ndarray, "*batch stretch"], times: Value) -> np.ndarray:
    """The faults still to come at `times` from 1 on, which broadcast along the last axis.

    Within a stretch they fall exponentially.
    """
    xp = library_of(faults, times)
    backwards = xp.moveaxis(faults[..., : FIRST_AHEAD - 1 : -1], -1, 0)
    left = xp.moveaxis(running(xp.add, backwards)[::-1], 0, -1)
    place: Any = xp.interp(times, AHEAD, np.arange(len(AHEAD) * 1.0))
    place = place.reshape(*[1] * (left.ndim - place.ndim), *place.shape)
    stretch = xp.minimum(place.astype(int), len(AHEAD) - 2)
    before, after = (
        xp.maximum(xp.take_along_axis(left, stretch + side, -1), 1e-300) for side in (0, 1)
    )
    return before * (after / before) ** (place - stretch) * (times < np.inf)
