"""What a fit can find, and the one rule for a total of faults that is no estimate."""

import math

from srjax._core import Value

STATUSES = ("converged", "boundary", "unbounded", "failed")
CONVERGED, BOUNDARY, UNBOUNDED, FAILED = range(len(STATUSES))
MAX_OMEGA_PER_FAULT = 1000
"""An ω this many times the faults seen is no estimate, even where the likelihood peaks there."""


def is_unbounded(log_found: Value) -> Value:
    """Whether ω is too large to be an estimate, from the log of the share found so far."""
    return log_found < -math.log(MAX_OMEGA_PER_FAULT)
