"""Inter-failure and phase-type models, against SciPy and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from benchmarks.reference import peers as reference
from srjax import FaultData
from srjax.models import phase_type
from srjax.policies import Release
from tests.examples import RELEASE, assert_is_the_maximum


@pytest.mark.parametrize("name", ["jelinski_moranda", "moranda"])
def test_inter_failure_models(name):
    def rates(x, fixed):
        return x[1] * (x[0] - fixed) if name == "jelinski_moranda" else x[0] * x[1] ** fixed

    truth = (300, 0.01) if name == "jelinski_moranda" else (3, 0.992)
    times = (np.random.default_rng(0).exponential(size=290) / rates(truth, np.arange(290))).cumsum()
    data = FaultData.from_times(times[:230], end=(times[229] + times[230]) / 2)
    fit = srjax.fit(data, name)
    assert_is_the_maximum(
        lambda x: reference.gaps_loglik(rates(x, np.arange(231)), times[:230], data.end), fit
    )
    assert all(
        abs(fit.params[k] - v) < 3 * fit.stderr[k] for k, v in zip(fit.params, truth, strict=True)
    )
    ahead = srjax.forecast(data, times[269], model=name, level=0.98)
    assert ahead.low <= 40 <= ahead.high < 150


def test_jelinski_moranda_without_growth_has_no_total():
    fit = srjax.fit(FaultData.from_times(np.sqrt(np.arange(1, 30))), "jelinski_moranda")
    assert (fit.status, fit.params["omega"], fit.model) == ("unbounded", np.inf, None)


def test_phase_type_curves_match_the_matrix_exponential():
    starts, rates, t = (
        np.array([0.5, 0.2, 0.3]),
        np.array([0.01, 0.4, 7.0]),
        np.array([0.1, 3, 80, 900]),
    )
    model = pickle.loads(pickle.dumps(phase_type(10, starts, rates)))
    assert_allclose(
        model.remaining(t), 10 * reference.phase_type_survival(starts, rates, t), rtol=1e-9
    )
    erlang = phase_type(1, [1, 0, 0], [2, 2, 2])
    assert_allclose(erlang.density(t[:3]), stats.gamma(3, scale=0.5).pdf(t[:3]), rtol=1e-9)


@pytest.mark.slow
def test_phase_type_recovers_its_order_and_plans():
    truth = phase_type(3000, [0.6, 0, 0.4], [0.2, 0.2, 1.0])
    data = truth.simulate(50, seed=0)
    fit = srjax.fit(data, "phase_type")
    means = np.diff(fit.model.found(np.arange(51)))
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(data.counts, means).sum())
    assert fit.loglik > stats.poisson.logpmf(data.counts, np.diff(truth.found(np.arange(51)))).sum()
    assert fit.order == 3 and fit.aic_by_order[1] == pytest.approx(
        srjax.fit(data, "exponential").aic
    )
    study = {"model": {"name": "phase_type", "order": 3}, "policy": RELEASE | {"min_release": 0}}
    expected = srjax.optimize(truth, Release(2, 1, 9, 500)).release
    assert srjax.plan(study, data=data).optimum.release == pytest.approx(expected, rel=0.1)
    ahead = srjax.forecast(data.until(20), 50, model="phase_type")
    assert ahead.low <= data.counts[20:].sum() <= ahead.high
