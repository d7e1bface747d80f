"""One member of each family, and real data read without srjax's readers."""

import ast
import functools
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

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


@functools.cache
def documented():
    """The classes that docs/extending.md defines, by name."""
    page = (Path(__file__).parent.parent / "docs/extending.md").read_text()
    code = ast.parse("".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)))
    code.body = [
        each for each in code.body if isinstance(each, ast.Import | ast.ImportFrom | ast.ClassDef)
    ]
    names = {"__name__": "the_manual"}
    exec(compile(code, "extending.md", "exec"), names)
    return {each.name: names[each.name] for each in code.body if isinstance(each, ast.ClassDef)}


def slopes_by_differences(function, values, step=1e-5):
    """Central differences of `function(**values)` in each value."""

    def at(key, factor):
        return function(**(values | {key: values[key] * factor}))

    return {
        key: (at(key, 1 + step) - at(key, 1 - step)) / (2 * step * values[key]) for key in values
    }


def assert_is_the_maximum(loglik, fit):
    best = list(fit.params.values())
    assert fit.status == "converged" and fit.loglik == pytest.approx(loglik(best), abs=1e-7)
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(lambda x: -loglik(x), best, method="Nelder-Mead")
    assert -found.fun < fit.loglik + 1e-6


RISING = FaultData.from_counts([2, 5, 6, 9, 9, 12, 13, 15])
RELEASE = {
    "kind": "release",
    "test_cost": 2,
    "fix_cost_test": 1,
    "fix_cost_field": 9,
    "lifetime": 500,
}
