"""The FGM copula of detection times and fix durations, by quadrature and simulation."""

import numpy as np

from benchmarks.reference.continuous import integral


def open_share(law, fix, dependence, t):
    """P(X ≤ t < X + S), as F(t) less the chance of being found and fixed."""

    def fixed_by_then(x):
        done = fix.cdf(t - x)
        return law.pdf(x) * done * (1 + dependence * (1 - 2 * law.cdf(x)) * (1 - done))

    marks = np.concatenate([np.geomspace(1e-6 * t, t, 12), t - fix.ppf([0.1, 0.5, 0.9, 0.999])])
    return law.cdf(t) - integral(fixed_by_then, np.unique(np.clip([0, *marks], 0, t)), 1e-10)


def simulate(random, omega, law, fix, dependence, end):
    """(found, fixed) of the faults found by `end`; `fixed` is NaN for those still open."""
    rank, chance = random.random((2, random.poisson(omega)))
    tilt = dependence * (1 - 2 * rank)
    fix_rank = 2 * chance / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * chance))
    found, duration = law.ppf(rank), fix.ppf(fix_rank)
    order = np.argsort(found)[: np.count_nonzero(found <= end)]
    fixed = (found + duration)[order]
    return found[order], np.where(fixed <= end, fixed, np.nan)


def loglik(omega, law, fix, dependence, found, fixed, end):
    is_open, tilt = np.isnan(fixed), dependence * (1 - 2 * law.cdf(found))
    age = np.where(is_open, end, fixed) - found
    done = fix.cdf(age)
    each = np.where(
        is_open, fix.sf(age) * (1 - tilt * done), fix.pdf(age) * (1 + tilt * (1 - 2 * done))
    )
    return np.log(omega * law.pdf(found) * each).sum() - omega * law.cdf(end)
