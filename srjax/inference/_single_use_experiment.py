"""Okamura, Furumura and Dohi's experiments on the two single-use estimators."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._domains import AT_LEAST_ONE, COUNT
from srjax._errors import InputError
from srjax._precision import float64
from srjax._tables import Block, Readable, Table, jsonable
from srjax.inference._single_use import single_use

_MAX_DRAWS = 20_000_000


@dataclass(frozen=True, repr=False)
class SingleUseExperiment(Readable):
    """The true reliability and both estimates, indexed [run, test]."""

    truth: np.ndarray
    miller: np.ndarray
    corrected: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        """The means over the runs."""
        means = {name: values.mean(0) for name, values in vars(self).items()}
        return jsonable({"tests": np.arange(1, self.truth.shape[1] + 1)} | means)

    def _blocks(self) -> list[Block]:
        means, (runs, tests) = self.to_dict(), self.truth.shape
        shown = np.unique(np.ceil(np.linspace(0, tests, 11)[1:]).astype(int)) - 1
        rows = [[round(column[at], 4) for column in means.values()] for at in shown]
        return [Table(f"Reliability, averaged over {runs:,} simulated runs", list(means), rows)]


def single_use_experiment(
    cases: int = 100,
    failing: int = 50,
    *,
    replacement: bool = False,
    runs: int = 1000,
    seed: int = 0,
) -> SingleUseExperiment:
    """Draw test cases at random, fixing each failing one when it is met.

    With `replacement`, N is the number of draws expected to meet every failing case.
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
