"""One suite of invariants over every family, against SciPy's distributions."""

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from benchmarks.reference import models as reference
from srjax import InputError
from srjax.models import Exponential, Gamma, Geometric, TruncatedNormal, Weibull
from tests.examples import SHAPES, example

TIMES = np.array([0.5, 1.0, 3.0, 7.5, 20.0, 45.0])
every_family = pytest.mark.parametrize("name", SHAPES)


@every_family
def test_curves_match_scipy(name):
    model, law = example(name), reference.distribution(name, SHAPES[name])
    assert_allclose(model.cdf(TIMES), law.cdf(TIMES), rtol=1e-11)
    assert_allclose(model.remaining(TIMES), 200 * law.sf(TIMES), rtol=1e-11)
    assert_allclose(model.intensity(TIMES), 200 * law.pdf(TIMES), rtol=1e-10)
    expected = np.exp(-200 * (law.sf(TIMES) - law.sf(TIMES + 2)))
    assert_allclose(model.reliability(TIMES, 2), expected, rtol=1e-9)
    assert model.cdf([-1, 0, 0, np.inf, np.inf, np.inf]).tolist() == [0, 0, 0, 1, 1, 1]


@every_family
def test_inverses_land_on_their_targets(name):
    model, law = example(name), reference.distribution(name, SHAPES[name])
    shares = np.array([1e-4, 0.3, 0.9, 1 - 1e-6])
    times, reliable = model.quantile(shares), model.time_to_reliability(0.8)
    if model.discrete:
        assert (law.cdf(times) >= shares).all() and (law.cdf(times - 1) < shares).all()
        chances = np.exp(-200 * law.pdf(reliable + np.arange(2)))
        assert chances[0] < 0.8 <= chances[1]
    else:
        assert_allclose(law.cdf(times), shares, rtol=1e-9)
        assert np.exp(-200 * (law.sf(reliable) - law.sf(reliable + 1))) == pytest.approx(0.8)


@pytest.mark.slow
@every_family
def test_reliability_is_reached_for_good_at_any_scale(name):
    omega, mission = np.geomspace(0.5, 1e6, 40)[:, None], np.array([1.0, 3.0, 50.0])
    model, law = example(name, omega), reference.distribution(name, SHAPES[name])
    t = np.arange(0.0, 2000)[:, None, None]
    is_short = np.exp(-omega * (law.sf(t) - law.sf(t + mission))) < 0.9
    last = np.where(is_short, t, -1).max(0)
    reached = model.time_to_reliability(0.9, mission)
    assert ((reached >= last) & ((reached <= last + 1) | (last == 1999))).all()


@every_family
def test_simulated_counts_have_the_model_s_means(name):
    counts = example(name).simulate(6, size=4000, seed=1).counts
    means = 200 * reference.shares(reference.distribution(name, SHAPES[name]), np.arange(1.0, 7))
    assert (abs(counts.mean(0) - means) < 4.5 * np.sqrt(means / 4000) + 1e-3).all()


def test_simulated_times_follow_the_distribution():
    data = Weibull(3000, 1.6, 14).simulate_times(20, seed=2)
    law = stats.weibull_min(1.6, scale=14)
    assert stats.kstest(law.cdf(data.ends[data.exact > 0]) / law.cdf(20), "uniform").pvalue > 0.01
    assert abs(data.faults - 3000 * law.cdf(20)) < 200


def test_times_to_targets_in_closed_form():
    model = Exponential(100, 0.05)
    assert model.time_to_remaining([5, 200]) == pytest.approx([np.log(20) / 0.05, 0])
    assert model.time_to_intensity([0.5, 9]) == pytest.approx([np.log(10) / 0.05, 0])


@given(st.floats(-3, 8), st.floats(-4, 2))
def test_incomplete_gamma_in_both_tails(log_shape, log_ratio):
    shape, x = np.exp(log_shape), np.exp(log_shape + log_ratio)
    lower, upper = (mpmath.gammainc(shape, *ends, regularized=True) for ends in [(0, x), (x,)])
    model = Gamma(1, shape, 1)
    assert model.cdf(x) == pytest.approx(float(lower), rel=1e-9, abs=1e-290)
    assert model.remaining(x) == pytest.approx(float(upper), rel=1e-8, abs=1e-290)


@pytest.mark.parametrize(("shape", "x"), [(1.0, 0.5), (2.5, 30.0), (0.3, 4.0)])
def test_incomplete_gamma_has_two_shape_derivatives(shape, x):
    with jax.enable_x64(True):
        bend = jax.jacfwd(jax.jacfwd(lambda a: Gamma(1, a, 1).remaining(x)))(shape)
    expected = mpmath.diff(lambda a: mpmath.gammainc(a, x, regularized=True), shape, 2)
    assert bend == pytest.approx(float(expected), rel=1e-8)


def test_a_far_truncation_keeps_its_digits():
    expected = stats.truncnorm(200, np.inf, loc=-2000, scale=10).cdf(0.05)
    assert TruncatedNormal(1, -2000, 10).cdf(0.05) == pytest.approx(expected, rel=1e-9)


def test_models_are_pytrees_under_jit_vmap_and_grad():
    with jax.enable_x64(True):
        slope = jax.jit(jax.vmap(jax.grad(lambda model: model.found(3.0))))
        slopes = slope(Exponential([10.0, 20.0], [0.1, 0.2]))
    assert_allclose(slopes.rate, [30 * np.exp(-0.3), 60 * np.exp(-0.6)], rtol=1e-12)


def test_float32_tracing_is_refused_and_the_host_is_left_alone():
    with pytest.raises(RuntimeError, match="enable_x64"):
        jax.jit(lambda t: Exponential(1, 1).cdf(t))(1.0)
    assert Exponential(1, 1).cdf(1.0).dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Geometric(10, 1.2), "b must be a number above 0 and below 1"),
        (lambda: Geometric(np.nan, 0.2), "omega must be"),
        (lambda: Weibull(10, shap=1, scale=1), "Did you mean 'shape'"),
        (lambda: Weibull([1, 2], [1, 2, 3], 1), "do not broadcast"),
        (lambda: srjax.models.family("wiebull"), "Did you mean 'weibull'"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_jax_key_seeds_a_simulation():
    model, (first, second) = srjax.models.Exponential(500, 0.1), jax.random.split(jax.random.key(0))
    same, again, other = (model.simulate(20, seed=key).counts for key in (first, first, second))
    assert (same == again).all() and (same != other).any()
    assert model.simulate_times(20, seed=jax.random.PRNGKey(0)).faults == pytest.approx(432, abs=90)
    with pytest.raises(srjax.InputError, match="seed must be"):
        model.simulate(20, seed="one")
