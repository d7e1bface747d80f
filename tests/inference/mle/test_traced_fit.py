"""`loglik`, and `fit` inside a caller's transformations."""

import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import srjax
from srjax import FaultData
from srjax.models import Exponential, Model, Weibull, family
from srjax.models.internal import FAMILIES

COUNTS = np.array([3.0, 9, 14, 11, 8, 5, 3, 1, 1, 0, 1, 0])
TIMES = np.array([0.4, 1.0, 2.5, 2.5, 3.0, 4.2, 5.0, 6.1, 8.0, 11.0])
QUICK = ("weibull",)
EVERY = [pytest.param(n, marks=[] if n in QUICK else pytest.mark.slow) for n in FAMILIES.built_in()]


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def fit_counts(name, **options):
    return lambda counts: srjax.fit(FaultData.from_counts(counts), name, **options)


def test_loglik_is_scipy_s():
    model, law = Weibull(60, 1.7, 4.5), stats.weibull_min(1.7, scale=4.5)
    counted = stats.poisson.logpmf(COUNTS, 60 * np.diff(law.cdf(np.arange(13)))).sum()
    timed = (np.log(60) + law.logpdf(TIMES)).sum() - 60 * law.cdf(20)
    batch = FaultData.stack([FaultData.from_counts(COUNTS), FaultData.from_times(TIMES, 20)])
    assert_allclose(srjax.loglik(model, batch), [counted, timed], rtol=1e-12)
    assert_allclose(jax.jit(jax.vmap(srjax.loglik, (None, 0)))(model, batch), [counted, timed])
    assert srjax.loglik(model.replace(omega=[[1], [60], [9]]), batch).shape == (3, 2)
    with jax.enable_x64(False):
        assert srjax.loglik(model, batch[0]) == pytest.approx(counted, rel=1e-12)


@pytest.mark.parametrize("name", EVERY)
def test_loglik_and_its_gradient_stay_finite_far_from_the_fit(name):
    kind = family(name)
    trials = np.array([-1e6, -300, -5, 1e-12, 1e-4, 0.3, 1 - 1e-9, 40, 1e4, 1e12])
    axes = [trials[domain.contains(trials)] for domain in kind.domains.values()]
    axes = [values if at else values[[0, -1]] for at, values in enumerate(axes)]
    models = kind(*np.transpose(list(itertools.product(*axes))))
    both = FaultData.from_intervals(np.arange(1, 13), COUNTS, 0 if kind.discrete else COUNTS % 2)
    value, slopes = jax.jit(jax.vmap(jax.value_and_grad(srjax.loglik), (0, None)))(models, both)
    is_finite = np.isfinite([value, *slopes.params.values()]).all(0)
    assert is_finite.all(), models._take(np.flatnonzero(~is_finite))


def test_loglik_keeps_its_digits_where_the_shares_underflow():
    data = FaultData.from_counts([0, 0, 1])
    assert srjax.loglik(Exponential(1, 2000), data) == pytest.approx(-4001)
    assert srjax.loglik(Exponential(1, 1e-200), data) == pytest.approx(np.log(1e-200))


@pytest.mark.parametrize("name", EVERY)
def test_every_family_is_fitted_as_on_the_host(name):
    random = np.random.default_rng(0)
    means = [COUNTS, 300 * COUNTS, np.full(12, 5), np.arange(12) ** 2, 30 * 0.3 ** np.arange(12)]
    counts = np.vstack([random.poisson(np.repeat(means, 4, 0)), np.zeros(12)]) * 1.0
    traced, plain = jax.jit(jax.vmap(fit_counts(name)))(counts), fit_counts(name)(counts)
    assert_array_equal(traced.has_estimate, plain.has_estimate)
    assert_allclose(traced.loglik, plain.loglik, atol=1e-5)
    is_regular, size = plain.status == "converged", plain.model._size
    assert_array_equal(traced.status[is_regular], "converged")
    assert_allclose(traced.params[size][is_regular], plain.params[size][is_regular], rtol=1e-5)
    assert_allclose(traced.stderr[size][is_regular], plain.stderr[size][is_regular], rtol=1e-3)
    assert_allclose(
        srjax.loglik(plain.model, plain._data)[is_regular], plain.loglik[is_regular], atol=1e-6
    )


@pytest.mark.parametrize(
    "name",
    [
        "exponential",
        "gamma",
    ],
)
@pytest.mark.slow
def test_gradients_of_a_fit_match_finite_differences(name):
    def figures(counts, ends):
        fitted = srjax.fit(FaultData.from_counts(counts, ends), name)
        return jnp.stack([*fitted.params.values(), fitted.loglik])

    arguments = COUNTS + 1, np.arange(1.0, 13)
    slopes, compiled = jax.jit(jax.jacrev(figures, (0, 1)))(*arguments), jax.jit(figures)
    for place, at in itertools.product(range(2), (0, 5, 11)):
        step = 1e-3 * (np.arange(12) == at) * (np.arange(2) == place)[:, None]
        expected = (compiled(*(arguments + step)) - compiled(*(arguments - step))) / 2e-3
        assert_allclose(slopes[place][:, at], expected, rtol=1e-3, atol=1e-5)


@pytest.mark.slow
def test_failure_times_a_fixed_omega_and_data_as_an_argument():
    data = FaultData.from_times(TIMES, 20)
    plain = srjax.fit(data, "exponential")
    built = jax.jit(lambda times: srjax.fit(FaultData.from_times(times, 20), "exponential"))(TIMES)
    assert built.model.omega == pytest.approx(plain.model.omega) and str(built) == str(plain)
    assert json.loads(json.dumps(built.to_dict()))["status"] == "converged"
    errors = jax.jit(lambda data: srjax.fit(data, "exponential").stderr)(data)
    assert errors == pytest.approx(plain.stderr, rel=1e-4)

    def profile(omega):
        return srjax.fit(data, "exponential", fixed={"omega": omega}).loglik

    value, slope = jax.value_and_grad(profile)(14.0)
    assert value == pytest.approx(profile(14.0))
    assert slope == pytest.approx((profile(14.001) - profile(13.999)) / 0.002, rel=1e-5)


@pytest.mark.slow
def test_bad_data_are_a_status_and_spoil_no_other_gradient():
    rows = np.array([COUNTS, 0 * COUNTS, -COUNTS, np.nan * COUNTS, np.arange(12.0) ** 2])

    def total(extra):
        fitted = fit_counts("exponential")(rows + extra * (rows == 14))
        return jnp.where(fitted.has_estimate, fitted.model.omega, 0.0).sum(), fitted

    slope, fitted = jax.grad(total, has_aux=True)(0.0)
    assert fitted.status.tolist() == ["converged", "failed", "failed", "failed", "unbounded"]
    around = fit_counts("exponential")(COUNTS + np.outer([-1, 1], COUNTS == 14)).model.omega
    assert slope == pytest.approx(np.diff(around)[0] / 2, rel=0.01)


@pytest.mark.slow
def test_a_family_with_no_chart_needs_fixed_ends():
    class Hyperbolic(Model):
        half_life: float

        def cdf(self, t):
            return t / (t + self.half_life)

    counts = np.array([30.0, 12, 7, 4, 2, 2, 1])
    traced, plain = jax.jit(fit_counts(Hyperbolic))(counts), fit_counts(Hyperbolic)(counts)
    assert traced.params == pytest.approx(plain.params)
    with pytest.raises(srjax.InputError, match="their ends must be fixed"):
        jax.jit(lambda data: srjax.fit(data, Hyperbolic))(plain._data)
    with pytest.raises(srjax.InputError, match="only a family can be fitted inside a trace"):
        jax.jit(fit_counts("phase_type"))(counts)


def test_fault_data_are_a_pytree(configs):
    data = srjax.read(configs / "bugs.csv", released="2026-04-01")
    same = jax.jit(lambda data: data)(data)
    assert (same.unit, same.calendar, same.released) == (data.unit, data.calendar, data.released)
    assert srjax.fit(same, "weibull").loglik == srjax.fit(data, "weibull").loglik


def test_what_is_impossible_gives_nan_and_spoils_no_other_gradient():
    times = np.array([[1.0, 2, 3], [3, 1, 2], [-1, 2, 3], [1, 2, 7], [1, np.nan, 3], [1, 2, 3]])
    omega = np.array([9, 9, 9, 9, 9, np.inf])

    def each(rate):
        def one(times, omega):
            return srjax.loglik(Exponential(omega, rate), FaultData.from_times(times, 5.0))

        return jax.vmap(one)(times, omega)

    assert np.isnan(each(0.2)).tolist() == [False, *[True] * 5]
    slope = jax.grad(lambda rate: jnp.nansum(each(rate)))(0.2)
    assert slope == pytest.approx(3 / 0.2 - 6 - 45 * np.exp(-1))


def test_lists_of_tracers_are_taken_or_refused_clearly():
    assert jax.grad(lambda x: Exponential([x, 2 * x], 0.1).remaining(0.0).sum())(1.0) == 3
    for use, cause in (
        (lambda x: FaultData.from_counts([x[0], x[1]]), "jnp.stack"),
        (lambda x: FaultData.from_counts([x, x[:2]]), "stacked outside a trace"),
        (lambda x: srjax.rank(FaultData.from_counts(x)), "call this outside"),
    ):
        with pytest.raises(srjax.InputError, match=cause):
            jax.jit(use)(COUNTS)
