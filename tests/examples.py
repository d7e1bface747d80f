"""One member of each family, and real data read without srjax's readers."""

import numpy as np

from srjax import FaultData
from srjax.models import family

SHAPES = {
    "exponential": {"rate": 0.08},
    "delayed_s": {"rate": 0.15},
    "gamma": {"shape": 2.6, "rate": 0.2},
    "pareto": {"shape": 1.5, "scale": 6.0},
    "weibull": {"shape": 1.6, "scale": 14.0},
    "frechet": {"shape": 1.8, "scale": 8.0},
    "lognormal": {"location": 2.3, "scale": 0.7},
    "loglogistic": {"location": 2.3, "scale": 0.4},
    "truncated_normal": {"location": 9.0, "scale": 8.0},
    "truncated_logistic": {"location": 9.0, "scale": 5.0},
    "truncated_gumbel_max": {"location": 8.0, "scale": 6.0},
    "gompertz": {"location": 12.0, "scale": 9.0},
    "geometric": {"b": 0.08},
    "negative_binomial": {"b": 0.14},
    "discrete_weibull": {"b": 0.02, "shape": 1.5},
}
CONTINUOUS = [name for name in SHAPES if not family(name).discrete]


def example(name, omega=200.0):
    return family(name)(omega=omega, **SHAPES[name])


def failures(shared, name):
    table = np.loadtxt(shared / f"data/failures/{name}.csv", delimiter=",", skiprows=1)
    if name == "tohma":
        return FaultData.from_counts(table[:, 1])
    exact = table[:, 2] if table.shape[1] > 2 else 0
    return FaultData.from_intervals(table[:, 0].cumsum(), table[:, 1], exact)
