"""The maintenance policy in NumPy, one scenario at a time. `cdf` maps whole periods to F."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def geometric(t, b):
    return 1 - (1 - b) ** t


def weibull(t, shape, scale):
    return 1 - np.exp(-((t / scale) ** shape))


def decimal_usage(environment, lifetime):
    """⌊a n⌋ for n = 0..lifetime in exact arithmetic, a being the decimal that prints."""
    a = Fraction(repr(float(environment)))
    return np.array([a.numerator * n // a.denominator for n in range(int(lifetime) + 1)])


def surface(cdf, omega, costs, max_release, usage=None):
    """The formula as printed, broadcast over the grid [release, maintenance]."""
    if usage is None:
        usage = decimal_usage(costs["environment"], costs["lifetime"])
    release, maintenance = np.arange(max_release + 1)[:, None], np.arange(len(usage))
    at_release, at_handover = cdf(release), cdf(release + usage)
    return (
        costs["test_cost"] * release
        + costs["fix_cost_test"] * omega * at_release
        + costs["team_cost"] * maintenance
        + costs["fix_cost_team"] * omega * (at_handover - at_release)
        + costs["fix_cost_after"] * omega * (cdf(release + usage[-1]) - at_handover)
    )


def cheapest(costs):
    """Release, maintenance and cost of the first least cell of a surface."""
    release, maintenance = np.unravel_index(costs.argmin(), costs.shape)
    return release, maintenance, costs[release, maintenance]


def tabulated_optimum(cdf, omega, costs, max_release, usage):
    """`cheapest(surface(...))` tuned: F is tabulated once and read through sliding windows."""
    releases = max_release + 1
    found = omega * cdf(np.arange(releases + usage[-1]))
    handover = (costs["fix_cost_team"] - costs["fix_cost_after"]) * found
    team = sliding_window_view(handover, releases)[usage]
    team += costs["team_cost"] * np.arange(len(usage))[:, None]
    totals = (
        team.min(0)
        + costs["test_cost"] * np.arange(releases)
        + (costs["fix_cost_test"] - costs["fix_cost_team"]) * found[:releases]
        + costs["fix_cost_after"] * found[usage[-1] :]
    )
    release = totals.argmin()
    return release, team[:, release].argmin(), totals[release]
