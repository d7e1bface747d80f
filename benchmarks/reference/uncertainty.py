"""Decisions under uncertainty by brute force: every draw's whole cost surface."""

import numpy as np

from benchmarks.reference import maintenance


def surfaces(samples, costs, max_release):
    """The geometric maintenance surface of each draw; `samples` replaces keys of `costs`."""
    for row in zip(*samples.values(), strict=True):
        keys = costs | dict(zip(samples, row, strict=True))
        usage = (keys.get("environment", 1) * np.arange(keys["lifetime"] + 1) + 1e-9).astype(int)

        def cdf(t, b=keys["b"]):
            return maintenance.geometric(t, b)

        yield maintenance.surface(cdf, keys["omega"], keys, max_release, usage)


def summary(samples, costs, max_release):
    """Each draw's least cost, and the mean surface."""
    least, total = [], 0.0
    for surface in surfaces(samples, costs, max_release):
        least.append(surface.min())
        total = total + surface
    return np.array(least), total / len(least)
