"""The inlined exp and log, against NumPy's, and inside every family."""

import jax
import numpy as np
import pytest

from srjax.execution import _elementary
from tests.examples import SHAPES, example

RANDOM = np.random.default_rng(0)
SIZES = np.exp(RANDOM.uniform(-690, 709, 50_000))
NEAR = RANDOM.uniform(-1, 1, 50_000)
EDGES = [0.0, 1.0, -1.0, 2.0, np.sqrt(2), np.sqrt(0.5), -800.0, 800.0, np.inf, -np.inf, np.nan]
POINTS = np.concatenate([SIZES, -SIZES, NEAR, 3 * NEAR, 705 * NEAR, 1 + 1e-9 * NEAR, EDGES])
each_function = pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])


def run_inlined(function, x):
    with jax.enable_x64(True), _elementary.inlined():
        lowered = jax.jit(lambda x: function(x)).lower(x)
        return np.asarray(lowered.compile()(x)), lowered.as_text()


@each_function
def test_values(name):
    x = POINTS[(abs(POINTS) < 708) | ~(abs(POINTS) < 710)]
    found, code = run_inlined(getattr(_elementary, name), x)
    assert "stablehlo.exponential" not in code and "stablehlo.log " not in code
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            found, getattr(np, name)(x), rtol=7e-16, atol=np.finfo(float).tiny
        )


@each_function
def test_slopes(name):
    x = np.linspace(0.01, 30, 50)
    expected = {"log": 1 / x, "log1p": 1 / (1 + x)}.get(name, np.exp(x))
    found, _ = run_inlined(jax.vmap(jax.grad(getattr(_elementary, name))), x)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("name", SHAPES)
def test_families_keep_both_tails(name):
    model, times = example(name), np.concatenate([[0, np.inf], np.geomspace(1e-3, 1e15, 200)])
    found, _ = run_inlined(lambda t: jax.numpy.stack([model._cdf(t), model._survival(t)]), times)
    expected = model.cdf(times), model.remaining(times) / model.omega
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300)
