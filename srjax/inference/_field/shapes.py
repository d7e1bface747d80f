"""The shapes in which field faults can die away, each with its median at 1."""

from typing import Any

import numpy as np

# Weibull curves from a sharp start to a slow uptake, and two log-logistic ones for long tails.
_POWERS = np.array([0.7, 1.0, 1.4, 2.0, 1.3, 2.0])
_HAS_LONG_TAIL = np.arange(len(_POWERS)) >= 4

SHAPE_CHANCES = np.array([0.1, 0.2, 0.15, 0.05, 0.3, 0.2])


def share_left(xp: Any, shape: Any, log_age: Any) -> Any:
    """The share of faults still to come, for the index of a shape. `xp` is NumPy or JAX's."""
    power = xp.exp(xp.clip(xp.asarray(_POWERS)[shape] * log_age, -700, 700))
    return xp.where(xp.asarray(_HAS_LONG_TAIL)[shape], 1 / (1 + power), xp.exp2(-power))
