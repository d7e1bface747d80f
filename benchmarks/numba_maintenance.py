"""The exhaustive maintenance search in Numba: F tabulated, vectorised inner loop, all threads."""

import numba
import numpy as np


@numba.njit(parallel=True, fastmath=True)
def optimum(omega, first, second, is_weibull, prices, lifetime, environment, max_release):
    """Release, maintenance and cost. `first` is b, or Weibull's shape with its scale `second`."""
    found = np.empty((3, len(omega)))
    releases = max_release + 1
    log_t = np.log(np.maximum(np.arange(releases + int(environment.max() * lifetime) + 1), 1.0))
    for i in numba.prange(len(omega)):
        per_test, per_team, in_test, by_team, after = prices[i]
        usage = (environment[i] * np.arange(lifetime + 1) + 1e-9).astype(np.int64)
        left = np.empty(releases + usage[-1])
        left[0] = omega[i]
        log_scale = np.log(second[i])
        for t in range(1, len(left)):
            if is_weibull:
                left[t] = omega[i] * np.exp(-np.exp(first[i] * (log_t[t] - log_scale)))
            else:
                left[t] = left[t - 1] * (1 - first[i])
        handover = (after - by_team) * left
        team, before = handover[:releases].copy(), np.empty(releases)
        for kept in range(1, lifetime + 1):
            window, wages = handover[usage[kept] :], per_team * kept
            # A minimum taken in place compiles to masked stores, which are slow on some CPUs.
            team, before = before, team
            for n in range(releases):
                team[n] = min(before[n], window[n] + wages)
        at_end = left[usage[-1] :]
        for n in range(releases):
            team[n] += per_test * n + (by_team - in_test) * left[n] - after * at_end[n]
        release = team.argmin()
        best, least = 0, handover[release]
        for kept in range(1, lifetime + 1):
            cost = handover[release + usage[kept]] + per_team * kept
            if cost < least:
                best, least = kept, cost
        found[0, i], found[1, i], found[2, i] = release, best, team[release] + in_test * omega[i]
    return found
