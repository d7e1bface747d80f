"""Models whose faults never run out, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

import srjax
from srjax import FaultData
from srjax.models import MusaOkumoto, PowerLaw
from srjax.policies import Maintenance, Release
from tests.examples import RELEASE, RISING, assert_is_the_maximum


def test_the_power_law_and_the_constant_rate_in_closed_form():
    data = PowerLaw(3, 0.6).simulate_times(5000, seed=0)
    times, fit = data.ends[data.exact > 0], srjax.fit(data, "power_law")
    shape = len(times) / np.log(5000 / times).sum()
    assert fit.params == pytest.approx({"coefficient": len(times) / 5000**shape, "shape": shape})
    assert fit.stderr["shape"] == pytest.approx(shape / np.sqrt(len(times)), rel=1e-5)
    assert shape == pytest.approx(0.6, rel=0.1) and fit.model.omega == np.inf
    flat = srjax.fit(RISING, "constant_rate")
    assert flat.params == pytest.approx({"coefficient": 71 / 8})
    assert flat.aic == pytest.approx(2 - 2 * stats.poisson.logpmf(RISING.counts, 71 / 8).sum())


def test_musa_okumoto_matches_scipy():
    data = MusaOkumoto(40, 0.5).simulate(60, seed=1)

    def loglik(x):
        return stats.poisson.logpmf(
            data.counts, x[0] * np.diff(np.log1p(x[1] * np.arange(61)))
        ).sum()

    assert_is_the_maximum(loglik, srjax.fit(data, "musa_okumoto"))


@pytest.mark.parametrize("name", ["exponential", "weibull", "pareto"])
def test_an_unbounded_fit_offers_the_limit_that_it_runs_to(name):
    data = RISING if name == "exponential" else PowerLaw(30, 0.4).simulate(40, seed=2)
    data = FaultData.from_counts([2, 6, 6, 9, 9, 12, 15, 19]) if name == "weibull" else data
    fit = srjax.fit(data, name)
    assert fit.status == "unbounded" and fit.limit in fit.warnings[0]
    assert srjax.fit(data, fit.limit).loglik == pytest.approx(fit.loglik, abs=1e-4)


def test_endless_models_in_policies_and_forecasts():
    model = MusaOkumoto(40, 0.5)
    assert srjax.optimize(model, Release(2, 1, 9, 500)).release == pytest.approx(8 * 40 / 2 - 2)
    assert model.reliability(model.time_to_reliability(0.8)) == pytest.approx(0.8)
    policy = Maintenance(2, 1, 1, 3, 9, 60)
    best, costs = srjax.optimize(model, policy), policy.surface(model, max_release=400)
    assert (best.release, best.maintenance) == np.unravel_index(costs.argmin(), costs.shape)
    assert costs[10, 0] == pytest.approx(20 + 40 * np.log(6) + 9 * 40 * np.log(36 / 6))
    plan = srjax.plan(
        {"model": {"name": "musa_okumoto"}, "policy": RELEASE}, data=model.simulate(60, seed=1)
    )
    assert "never run out" in str(plan) and plan.uncertainty.optimum["release"].high > 158
    ahead = srjax.forecast(FaultData.from_counts([10] * 40), 50, model="constant_rate")
    assert (ahead.low, ahead.high) == pytest.approx(
        stats.nbinom(400.5, 0.8).ppf([0.05, 0.95]), abs=2
    )
