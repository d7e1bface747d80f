import numpy as np
import pytest
from scipy import optimize

import srjax
from benchmarks import bench_forecast
from benchmarks.reference import models as reference
from srjax import FaultData
from srjax.models import DelayedS, Exponential, Weibull

FLAT = FaultData.from_counts([5, 6, 4, 5, 6, 5, 5, 6])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "posterior"])
def test_ninety_percent_intervals_cover_ninety_percent(method):
    model = DelayedS(150, 0.15) if method == "bootstrap" else Weibull(150, 1.5, 14)
    shares = bench_forecast.coverage(model, method, 800, draws=199)
    assert min(shares) >= 0.87 and max(shares) <= 0.93


@pytest.mark.parametrize("name", ["exponential", "weibull", "lognormal"])
def test_profile_ends_are_where_scipy_s_profile_has_fallen(name):
    data = Weibull(80, 1.2, 12).simulate(25, seed=1)
    fit = srjax.fit(data, name)
    found = fit.interval("profile", level=0.95)
    for key in fit.model.params:
        others = {k: v for k, v in fit.model.params.items() if k != key}
        for end in (found.low[key], found.high[key]):

            def loss(x, others=others, held={key: end}):  # noqa: B006
                params = dict(zip(others, np.exp(x), strict=True)) | held
                return -reference.loglik(name, params, data.ends, data.counts, data.exact)

            best = optimize.minimize(loss, np.log(list(others.values())), method="Nelder-Mead")
            assert 2 * (fit.loglik + best.fun) == pytest.approx(3.841459, abs=2e-3)


def test_without_a_finite_total_the_profile_still_has_a_lower_end():
    found = srjax.fit(FLAT, "exponential").interval("profile")
    assert found.low["omega"] > FLAT.faults and found.high["omega"] == np.inf
    assert found.low["rate"] == 0 and "no finite total" in found.warnings[0]


def test_draws_without_a_finite_total_are_kept_and_counted():
    fit = srjax.fit(FaultData.from_counts([7, 5, 6, 4, 5, 4]), "exponential")
    drawn, found = fit.sample(500, method="bootstrap"), fit.interval("bootstrap", draws=500)
    assert drawn.model.omega.shape == (500,)
    assert found.unbounded == drawn.unbounded == np.isinf(drawn.model.omega).sum() > 25
    assert found.high["omega"] == np.inf and "no finite total" in found.warnings[-1]


def test_posterior_draws_match_quadrature():
    data = Exponential(60, 0.15).simulate(20, seed=2)
    rates = np.linspace(1e-3, 0.5, 2000)
    values = [
        reference.loglik("exponential", {"rate": r}, data.ends, data.counts, data.exact)
        for r in rates
    ]
    weights = np.exp(values - np.max(values)) / (1 + 20 * rates)
    expected = np.interp([0.05, 0.5, 0.95], weights.cumsum() / weights.sum(), rates)
    drawn = srjax.fit(data, "exponential").sample(4000).model.rate
    assert np.quantile(drawn, [0.05, 0.5, 0.95]) == pytest.approx(expected, rel=0.02)


def test_a_batch_keeps_its_bad_members_apart():
    fit = srjax.fit(FaultData.from_counts([[9, 5, 3, 1, 1], [0] * 5]), "exponential")
    for method in ("wald", "profile", "bootstrap", "posterior"):
        found = fit.interval(method, draws=100)
        assert found.low["omega"][0] < fit.model.omega[0] < found.high["omega"][0]
        assert np.isnan(found.low["omega"][1])
    assert found.failed.tolist() == [0, 100]
