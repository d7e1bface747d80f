"""The beta-binomial distribution function, at a cost that does not grow with its size."""

from collections.abc import Callable

import numpy as np
from scipy import special

_STEPS = np.linspace(-4.4, 4.4, 177)
_ROWS_AT_ONCE = 4096


def cdf(k: np.ndarray, n: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """P(X ≤ k) for 1-D arrays of one length.

    X ≤ k when the failure chance, Beta(a, b), is below the (k + 1)th of n uniform numbers,
    Beta(k + 1, n − k). The narrower of those two is integrated over.
    """
    chance = np.where(k < 0, 0.0, 1.0)
    inside = np.flatnonzero((k >= 0) & (k < n))
    for start in range(0, len(inside), _ROWS_AT_ONCE):
        rows = inside[start : start + _ROWS_AT_ONCE]
        prior, order = np.array([a[rows], b[rows]]), np.array([k[rows] + 1, (n - k)[rows]])
        is_swapped = _logit_spread(*prior) < _logit_spread(*order)
        # P(U < V) = P(1 − V < 1 − U), which exchanges the two roles.
        wide, narrow = np.where(is_swapped, [order[::-1], prior[::-1]], [prior, order])
        chance[rows] = _below(wide[..., None], narrow[..., None])
    return chance


def first_whole(
    holds: Callable[[np.ndarray, np.ndarray], np.ndarray], guess: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The least whole k from 0 for which `holds(k, rows)`, which must be true from there on.

    Steps double away from `guess`, then halve. At `most` it is taken to hold.
    """
    low, high = np.full(len(guess), -1.0), most.astype(float)
    probe, step = np.round(guess), np.ones(len(guess))
    while len(rows := np.flatnonzero(high - low > 1)):
        is_inside = (probe > low) & (probe < high)
        probe = np.where(is_inside, probe, np.floor(low + (high - low) / 2))
        is_true = holds(probe[rows], rows)
        high[rows[is_true]], low[rows[~is_true]] = probe[rows[is_true]], probe[rows[~is_true]]
        probe[rows] += np.where(is_true, -step[rows], step[rows])
        step *= 2
    return high


def _logit_spread(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt(special.polygamma(1, a) + special.polygamma(1, b))


def _below(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """P(Beta(*wide) < Beta(*narrow)), by the trapezoid rule in a stretched logit of the latter."""
    a, b = narrow
    offset = _logit_spread(a, b) * np.sinh(_STEPS)
    log_density = -a * np.log1p(b / (a + b) * np.expm1(-offset))
    log_density -= b * np.log1p(a / (a + b) * np.expm1(offset))
    weights = np.exp(log_density) * np.cosh(_STEPS)
    logit = np.log(a / b) + offset
    # From the nearer end, where the argument keeps its digits.
    is_low = logit < 0
    tail = special.betainc(*np.where(is_low, wide, wide[::-1]), special.expit(-np.abs(logit)))
    return (weights * np.where(is_low, tail, 1 - tail)).sum(-1) / weights.sum(-1)
