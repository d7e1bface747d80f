"""The maintenance search with no last release in Numba, in time linear in the lifetime.

F is tabulated once. Since a stay is at least ⌊a n_W⌋ / a, a sliding minimum over that table bounds
each release's cost from below, and only the few releases that pass are searched in full.
"""

import math

import numba
import numpy as np

FAMILIES = ("delayed_s", "weibull", "gamma", "lognormal", "loglogistic")


@numba.njit(fastmath=True, inline="always")
def gamma_left(shape, log_gamma, x, log_x):
    """By the series for the lower tail, or Lentz's continued fraction for the upper."""
    front = math.exp(shape * log_x - x - log_gamma)
    if x < shape + 4:
        term = total = 1 / shape
        for n in range(1, 200):
            term *= x / (shape + n)
            total += term
            if term < 1e-16 * total:
                break
        return 1 - front * total
    if front < 1e-18:
        return 0.0
    b = x + 1 - shape
    c, d = 1e300, 1 / b
    total = d
    for n in range(1, 200):
        a, b = n * (shape - n), b + 2
        d, c = 1 / (a * d + b), b + a / c
        total *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    return front * total


@numba.njit(fastmath=True)
def tabulate(left, start, stop, first, family, shape, scale, log_t):
    """1 − F from `first + start` to `first + stop`."""
    log_scale, log_gamma = math.log(scale), math.lgamma(shape)
    for at in range(start, stop):
        x, log_x = (first + at) / scale, log_t[first + at] - log_scale
        if family == 0:
            left[at] = (1 + x) * math.exp(-x)
        elif family == 1:
            left[at] = math.exp(-math.exp(min(shape * log_x, 6.0)))
        elif family == 2:
            left[at] = gamma_left(shape, log_gamma, x, log_x)
        elif family == 3:
            left[at] = 0.5 * math.erfc(shape * log_x / math.sqrt(2))
        else:
            left[at] = 1 / (1 + math.exp(shape / 0.6 * log_x))


@numba.njit(parallel=True, fastmath=True)
def optimum(family, omega, shape, scale, prices, lifetime, environment, earliest, horizon):
    """Release, maintenance and cost, for teams that save money. No table may pass `horizon`."""
    found = np.full((3, len(omega)), -1.0)
    log_t = np.log(np.maximum(np.arange(horizon + earliest.max()), 1.0))
    lanes = numba.get_num_threads()
    for lane in numba.prange(lanes):
        left, bounds, queue = np.empty(horizon), np.empty(horizon), np.empty(horizon, np.int64)
        merit = np.empty(horizon)
        for i in range(lane, len(omega), lanes):
            per_test, per_team, in_test, by_team, after = prices[i]
            a, first = environment[i], earliest[i]
            life, wage, saving = (
                int(a * lifetime + 1e-9),
                per_team / a,
                omega[i] * (after - by_team),
            )
            known, rows, filled, queued, head, tail = 1e300, 0, 0, 0, 0, 0
            while rows + life + 32 < horizon:
                if filled <= rows + life:
                    tabulate(
                        left, filled, rows + life + 32, first, family, shape[i], scale[i], log_t
                    )
                    filled = rows + life + 32
                if per_test * rows - omega[i] * in_test * left[rows] > known:
                    break
                while queued <= rows + life:
                    merit[queued] = wage * queued + saving * left[queued]
                    while tail > head and merit[queue[tail - 1]] >= merit[queued]:
                        tail -= 1
                    queue[tail], tail, queued = queued, tail + 1, queued + 1
                head += queue[head] < rows
                fixes = (by_team - in_test) * left[rows] - after * left[rows + life]
                bounds[rows] = (per_test - wage) * rows + omega[i] * fixes + merit[queue[head]]
                known, rows = min(known, bounds[rows] + per_team), rows + 1
            least = 1e300
            for row in range(rows):
                if bounds[row] > min(known, least) + 1e-9:
                    continue
                fixes = (by_team - in_test) * left[row] - after * left[row + life]
                base = per_test * row + omega[i] * fixes
                for kept in range(lifetime + 1):
                    if base + per_team * kept > least:
                        break
                    cost = base + per_team * kept + saving * left[row + int(a * kept + 1e-9)]
                    if cost < least:
                        least, found[0, i], found[1, i] = cost, first + row, kept
            found[2, i] = least + per_test * first + in_test * omega[i]
    return found
