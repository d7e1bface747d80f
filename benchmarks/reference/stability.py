"""The delayed S-shaped fit to each prefix of counts per period, one at a time."""

import numpy as np
from scipy import optimize, special


def _shares(rate, periods):
    return np.diff(special.gammainc(2, rate * np.arange(periods + 1)))


def total(counts):
    """The estimate of ω, or inf."""

    def loss(log_rate):
        shares = _shares(np.exp(log_rate), len(counts))
        return -special.xlogy(counts, shares / shares.sum()).sum()

    options = {"xatol": 1e-9}
    best = optimize.minimize_scalar(loss, bounds=(-12, 1), options=options).x
    found = _shares(np.exp(best), len(counts)).sum()
    return counts.sum() / found if found > 1e-3 and len(counts) > 1 else np.inf


def totals(counts):
    return np.array([total(counts[:length]) for length in range(1, len(counts) + 1)])
