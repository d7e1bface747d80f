"""Okamura, Furumura and Dohi's experiments on the two single-use estimators."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import AT_LEAST_ONE, COUNT, InputError, Readable, Tabular, jsonable
from srjax.execution.internal import float64, kernel
from srjax.inference._single_use.estimates import single_use

_MAX_DRAWS = 20_000_000


@dataclass(frozen=True, repr=False)
class SingleUseExperiment(Readable, Tabular):
    """The `truth`, and the `miller` and `corrected` estimates of it, indexed [run, test]."""

    truth: np.ndarray
    miller: np.ndarray
    corrected: np.ndarray

    def _table(self) -> dict[str, Any]:
        runs, tests = np.indices(self.truth.shape)
        return {"run": runs, "tests": tests + 1} | vars(self)

    def to_dict(self) -> dict[str, Any]:
        """The means over the runs."""
        means = {name: values.mean(0) for name, values in vars(self).items()}
        return jsonable({"tests": np.arange(1, self.truth.shape[1] + 1)} | means)


def single_use_experiment(
    cases: int = 100,
    failing: int = 50,
    *,
    replacement: bool = False,
    runs: int = 1000,
    seed: int = 0,
) -> SingleUseExperiment:
    """Simulate drawing test cases at random, and fixing each failing one when it is met.

    Args:
        cases: The number of test cases.
        failing: How many of them fail at first.
        replacement: Whether a case can be drawn again. N is then the number of draws expected to
            meet every failing case.
        runs: How often to repeat the experiment.
        seed: The seed of the random draws.
    """
    sizes = {"cases": cases, "failing": failing, "runs": runs}
    cases, failing, runs = (int(AT_LEAST_ONE.one(*pair)) for pair in sizes.items())
    if failing > cases:
        raise InputError("there are more failing cases than cases.")
    tests = cases
    if replacement and cases <= _MAX_DRAWS:
        tests = round(cases * (1 / np.arange(1, failing + 1)).sum())
    if runs * tests > _MAX_DRAWS:
        raise InputError(f"that is over {_MAX_DRAWS:,} draws; take fewer runs or cases.")
    shape = {"runs": runs, "tests": tests, "cases": cases, "replacement": replacement}
    fixed = _fixed_so_far(np.int64(COUNT.check("seed", seed)), np.int64(failing), **shape)
    result = single_use(np.arange(1, tests + 1), fixed, tests)
    assert result.corrected is not None
    truth = 1 - (failing - fixed) / cases
    return SingleUseExperiment(truth, result.miller.mean, result.corrected.mean)


@float64
@kernel
def _fixed_so_far(
    seed: Array, failing: Array, *, runs: int, tests: int, cases: int, replacement: bool
) -> Array:
    def run(key: Array) -> Array:
        drawn = jax.random.choice(key, cases, (tests,), replacement)
        order = jnp.arange(tests)
        first_met = jnp.full(cases, tests).at[drawn].min(order)
        return jnp.cumsum((drawn < failing) & (first_met[drawn] == order))

    return jax.vmap(run)(jax.random.split(jax.random.key(seed), runs))
