import csv

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import srjax
from benchmarks.reference import models as reference
from srjax import FaultData, InputError
from tests.examples import CONTINUOUS, SHAPES, example, failures

GROWING = [3, 9, 14, 11, 8, 5, 3, 1, 1, 0]


def arrays(data):
    return data.ends, data.counts, data.exact


@pytest.mark.parametrize("name", CONTINUOUS)
def test_every_expected_fit_of_the_real_data(shared, name):
    with (shared / "expected/fits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == name]
    assert len(rows) == 33
    fit = srjax.fit(FaultData.stack([failures(shared, row["dataset"]) for row in rows]), name)
    for row, status, loglik, omega in zip(
        rows, fit.status, fit.loglik, fit.model.omega, strict=True
    ):
        assert loglik > float(row["loglik"]) - 1e-4, row
        if row["optimum"] == "interior":
            assert status == "converged", row
            assert loglik == pytest.approx(float(row["loglik"]), abs=1e-4), row
            assert omega == pytest.approx(float(row["omega"]), rel=1e-3), row
        elif row["optimum"] == "unbounded":
            assert (status, omega) == ("unbounded", np.inf), row


@pytest.mark.parametrize("name", SHAPES)
def test_simulated_counts_match_a_scipy_search(name):
    data = example(name, 400).simulate(40, seed=3)
    loglik, params = reference.fit(name, *arrays(data), searches=1)
    fit = srjax.fit(data, name)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert fit.model.params == pytest.approx(params, rel=1e-4)
    assert fit.loglik == pytest.approx(reference.loglik(name, fit.model.params, *arrays(data)))


@pytest.mark.parametrize("name", ["exponential", "weibull", "gamma"])
def test_a_mixture_of_counts_ties_and_a_quiet_tail(name):
    data = FaultData.from_intervals(
        [1, 2.5, 2.5, 4, 7, 9, 30], [4, 6, 0, 0, 5, 2, 0], [0, 1, 1, 2, 0, 1, 0]
    )
    fit = srjax.fit(data, name)
    assert fit.loglik == pytest.approx(reference.fit(name, *arrays(data), searches=1)[0], abs=1e-6)


@given(st.sampled_from(CONTINUOUS), st.floats(-9, 12), st.integers(0, 99))
def test_the_time_unit_changes_nothing(name, power, seed):
    data = example("gamma", 60).simulate_times(25, seed=seed)
    scaled = FaultData.from_intervals(data.ends * 10**power, data.counts, data.exact)
    fit, other = srjax.fit(data, name), srjax.fit(scaled, name)
    assert other.status == fit.status
    assert other.model.omega == pytest.approx(fit.model.omega, rel=1e-5)
    assert other.loglik + data.faults * power * np.log(10) == pytest.approx(fit.loglik, abs=1e-5)


def test_a_batch_of_any_lengths_equals_its_members():
    rows = [GROWING, [0, 0, 0], [5, 2, 1], [1, 2, 4, 8, 16], list(range(70, 0, -1))]
    batch = srjax.fit(FaultData.from_counts(rows), "exponential")
    assert batch.status.tolist() == ["converged", "failed", "converged", "unbounded", "converged"]
    for index in (0, 2, 3, 4):
        alone = srjax.fit(FaultData.from_counts(rows[index]), "exponential")
        assert (batch.loglik[index], batch.model.omega[index]) == pytest.approx(
            (alone.loglik, alone.model.omega)
        )


@pytest.mark.parametrize("omega", [15, 500])
@pytest.mark.parametrize("name", ["exponential", "pareto", "lognormal", "gompertz"])
def test_resamples_on_common_periods_equal_fits_one_by_one(name, omega):
    data = example("weibull", omega).simulate(30, size=600, seed=4)
    together, apart = srjax.fit(data, name), srjax.fit(data[:150], name)
    assert together.status[:150].tolist() == apart.status.tolist()
    assert_allclose(together.loglik[:150], apart.loglik, atol=2e-6, rtol=0)
    assert_allclose(together.model.omega[:150], apart.model.omega, rtol=1e-4)
    assert_allclose(together.stderr["omega"][:150], apart.stderr["omega"], rtol=1e-2)


@pytest.mark.slow
def test_resamples_of_a_long_record_with_their_own_totals_held():
    data = example("lognormal", 900).simulate(np.arange(1, 301) / 8, size=500, seed=1)
    omega = data.faults * np.linspace(1, 1.3, 500)
    together = srjax.fit(data, "lognormal", fixed={"omega": omega})
    apart = srjax.fit(data[::5], "lognormal", fixed={"omega": omega[::5]})
    assert_allclose(together.loglik[::5], apart.loglik, atol=2e-6, rtol=0)
    assert_allclose(together.covariance[::5], apart.covariance, rtol=1e-2)


@pytest.mark.parametrize("name", ["delayed_s", "weibull", "truncated_normal", "discrete_weibull"])
def test_covariance_is_the_inverse_of_the_numerical_information(name):
    data = example(name).simulate(25, seed=5)
    fit = srjax.fit(data, name)
    top = np.array(list(fit.model.params.values()))
    steps = np.diag(1e-4 * top)

    def loglik(x):
        return reference.loglik(name, dict(zip(fit.model.params, x, strict=True)), *arrays(data))

    def bend(a, b):
        corners = loglik(top + a + b) + loglik(top - a - b) - loglik(top + a - b)
        return (corners - loglik(top - a + b)) / (4 * a.sum() * b.sum())

    hessian = np.array([[bend(a, b) for a in steps] for b in steps])
    assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=2e-3)


def test_fixed_parameters_are_held_and_not_counted():
    data = FaultData.from_counts(GROWING)
    held, same = srjax.fit(data, "gamma", fixed={"shape": 2}), srjax.fit(data, "delayed_s")
    assert (held.model.omega, held.aic) == pytest.approx((same.model.omega, same.aic))
    given_total = srjax.fit(data, "exponential", fixed={"omega": 80})
    near = given_total.model.rate * np.array([0.999, 1, 1.001])
    values = [
        reference.loglik("exponential", {"omega": 80, "rate": r}, *arrays(data)) for r in near
    ]
    assert np.argmax(values) == 1 and given_total.loglik == pytest.approx(values[1])


def test_no_growth_gives_no_estimate():
    ranking = srjax.rank(FaultData.from_counts([5] * 12), ["exponential", "weibull"])
    assert [fit.status for fit in ranking] == ["unbounded"] * 2 and ranking.best is None
    assert ranking[0].loglik == pytest.approx(12 * (5 * np.log(5) - 5 - np.log(120)))
    assert "no reliability growth" in ranking.warnings[0]
    assert ranking[0].to_dict()["params"] == {"omega": None, "rate": None}


@pytest.mark.parametrize(
    "data",
    [
        FaultData.from_counts([7]),
        FaultData.from_counts([9, 0, 0, 0]),
        FaultData.from_counts([0, 0, 0, 9]),
        FaultData.from_counts([0, 0, 9, 0, 0]),
        FaultData.from_counts([0, 1, 0]),
        FaultData.from_counts([10**9, 10**8, 10**7, 10**6]),
        FaultData.from_times([3.0]),
        FaultData.from_times([2.0, 2.0, 2.0], end=5),
        FaultData.from_times([0.0, 1.0, 2.0], end=9),
    ],
)
def test_degenerate_data_never_get_an_impossible_estimate(data):
    for fit in srjax.rank(data, CONTINUOUS):
        if fit.has_estimate:
            assert data.faults * (1 - 1e-9) <= fit.model.omega < np.inf, fit
            assert fit.model.found(data.end) == pytest.approx(data.faults, rel=1e-4), fit
        if len(data.ends) == 1 and not data.exact.any():
            assert not fit.has_estimate, fit


def test_ranking_orders_by_the_criterion_and_counts_twins_once():
    ranking = srjax.rank(FaultData.from_counts(GROWING), criterion="bic")
    scores = [len(fit.model.params) * np.log(55) - 2 * fit.loglik for fit in ranking]
    assert np.diff(scores).min() > -1e-6 and ranking[0].bic == pytest.approx(scores[0])
    assert {fit.name for fit in ranking} == set(SHAPES) - {"geometric", "discrete_weibull"}


def test_laplace_trend_in_its_textbook_forms():
    counts, k = np.array(GROWING), 10
    spread = np.sqrt((k * k - 1) / 12 * counts.sum())
    expected = (np.arange(k) @ counts - (k - 1) / 2 * counts.sum()) / spread
    assert srjax.laplace_trend(FaultData.from_counts(counts)).statistic == pytest.approx(expected)
    times = np.array([1.0, 2, 4, 9, 20])
    expected = (times[:-1].mean() - 10) / (20 * np.sqrt(1 / 48))
    assert srjax.laplace_trend(FaultData.from_times(times)).statistic == pytest.approx(expected)


def test_new_data_do_not_compile(caplog):
    srjax.fit(FaultData.from_counts(GROWING), "weibull")
    with jax.log_compiles():
        srjax.fit(FaultData.from_counts([*GROWING, 2, 0, 1] * 5), "weibull")
        assert not caplog.records
        jax.jit(lambda x: x + 1)(1.0)
        assert caplog.records


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: FaultData.from_counts([3, -1]), "whole number at least 0, but is -1 at index 1"),
        (lambda: FaultData.from_counts([3, 1.5]), "whole number"),
        (lambda: FaultData.from_counts([3, np.nan]), "but is nan"),
        (lambda: FaultData.from_times([3, 2]), "backwards"),
        (lambda: srjax.fit(FaultData.from_counts([0, 0]), "weibull"), "no faults"),
        (lambda: srjax.fit(FaultData.from_times([1, 2]), "geometric"), "whole periods"),
        (lambda: srjax.fit([1, 2], "weibull"), "from_counts"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
