"""The learnt forecast against laws that it must obey, and its parts against quadrature."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import srjax
from srjax import FaultData, InputError
from srjax.inference._engine.features import _AGES, _in_windows
from srjax.inference._engine.paths import learnt_paths
from srjax.inference.internal import Outlook, Past, Paths, as_prior
from srjax.models import DelayedS, Exponential, Lognormal, Weibull
from srjax.models.internal import FEW_KNOTS, Piecewise, knots

COUNTS = st.lists(st.sampled_from([0, 0, 1, 2, 3, 5, 9, 20, 70]), min_size=1, max_size=40).filter(
    any
)


def figures(data, waits):
    ahead = srjax.forecast(data, data.end + np.array(waits))
    return np.array([ahead.mean, ahead.low, ahead.median, ahead.high])


@given(COUNTS, st.integers(1, 60))
def test_empty_periods_before_the_first_fault_change_nothing(counts, empty):
    plain, later = (FaultData.from_counts([0] * n + counts) for n in (0, empty))
    assert_allclose(figures(later, [1, 13, np.inf]), figures(plain, [1, 13, np.inf]), rtol=1e-9)


@given(st.integers(0, 10**6), st.floats(0.8, 2.5), st.floats(10, 45), st.integers(12, 50))
def test_days_weeks_uneven_intervals_and_failure_times_forecast_alike(seed, shape, scale, weeks):
    times = Weibull(500, shape, scale).simulate_times(weeks, seed=seed)
    failures = times.ends[times.exact > 0]
    uneven = np.append(np.sort(np.random.default_rng(seed).uniform(0, weeks, 4 * weeks)), weeks)
    views = [
        FaultData.from_counts(np.histogram(failures, np.append(0, ends))[0], ends)
        for ends in (np.arange(1, weeks + 1), np.arange(1, 7 * weeks + 1) / 7, uneven)
    ]
    for view in views:
        assert_allclose(figures(view, [weeks])[[0, 3]], figures(times, [weeks])[[0, 3]], 0.15, 2)


@pytest.mark.parametrize("has_releases", [False, True])
def test_a_real_export_forecasts_alike_by_day_and_by_week(shared, has_releases):
    folder = shared / "data/corpus/eclipse"
    options = {"affects": "3.4", "until": "2008-07-23"}
    options |= {"releases": folder / "eclipse_pde_releases.csv"} if has_releases else {}
    found = [
        figures(srjax.read(folder / "eclipse_pde.csv", period=period, **options), [waits])
        for period, waits in (("day", 182), ("week", 26))
    ]
    assert_allclose(*found, rtol=0.1, atol=2)


@given(COUNTS, st.integers(0, 99))
def test_draws_are_whole_paths_whose_mean_is_the_mean(counts, seed):
    data = FaultData.from_counts(counts)
    until = data.end + np.array([30, 0, 2.5, np.inf, 9])
    ahead = srjax.forecast(data, until, seed=seed)
    draws = ahead.draws[:, np.argsort(until)]
    assert draws.dtype.kind == "i" and not draws[:, 0].any() and (np.diff(draws) >= 0).all()
    error = np.sqrt((ahead.draws.var(0) + ahead.mean) / len(draws))
    assert (abs(ahead.draws.mean(0) - ahead.mean) <= 5 * error + 0.01 * ahead.mean).all()
    assert (ahead.high == np.quantile(ahead.draws, 0.95, 0, method="inverted_cdf")).all()
    assert (ahead.mean == srjax.forecast(data, until, seed=seed + 1).mean).all()


@given(st.integers(10, 500), st.integers(0, 2))
def test_a_record_of_a_few_periods_gets_a_wide_range_and_a_warning(first, quiet):
    ahead = srjax.forecast(FaultData.from_counts([first] + [0] * quiet), 104)
    assert ahead.high >= 2 * ahead.low + 2 and "prior_matters" in [n.code for n in ahead.warnings]


@given(st.lists(st.integers(0, 15), min_size=3, max_size=5).filter(lambda c: sum(c) >= 15))
def test_a_few_faults_never_promise_thousands(counts):
    assert srjax.forecast(FaultData.from_counts([0] * 6 + counts), np.inf).high < 150 * sum(counts)


@given(st.floats(1.08, 1.5), st.integers(15, 30))
def test_a_rising_rate_meets_no_ceiling(growth, periods):
    counts = np.round(3 * growth ** np.arange(periods))
    ahead = srjax.forecast(FaultData.from_counts(counts), 2 * periods)
    median, high, top = np.quantile(ahead.draws, [0.5, 0.95, 0.995])
    assert top > 1.3 * high > 2.6 * median > 2.6 * counts[-3:].sum()


@given(COUNTS.filter(lambda counts: sum(counts) >= 100))
def test_a_large_record_s_forecast_grows_in_proportion(counts):
    means = [figures(FaultData.from_counts(k * np.array(counts) + k), [9])[0] for k in (1e4, 1e6)]
    assert means[1] / means[0] == pytest.approx(100, rel=0.35)


@given(st.lists(st.tuples(st.floats(0.01, 0.5), st.integers(0, 9)), min_size=1, max_size=9))
def test_windows_agree_with_quadrature(intervals):
    widths, counts = np.transpose(intervals)
    data = FaultData.from_intervals(widths.cumsum(), counts, counts[::-1])
    ages = data.end - data.ends
    points = ages[:, None] + widths[:, None] * (np.arange(2000) + 0.5) / 2000
    expected = [
        counts @ np.interp(points, _AGES, hat).mean(1) + data.exact @ np.interp(ages, _AGES, hat)
        for hat in np.eye(len(_AGES))
    ]
    assert_allclose(_in_windows(data, ages, widths), expected, atol=1e-4)


def test_the_curve_is_the_integral_of_its_rates_and_its_record():
    rates = np.append(np.random.default_rng(0).gamma(1, 9, FEW_KNOTS - 1), 0)
    curve = Piecewise.of(np.array(2.0), np.array(10.0), np.arange(8.0), np.array(4.0), rates)
    times = 10 + 4 * knots(FEW_KNOTS)
    for stop in (10.1, 13, 77, 400):
        grid = np.union1d(times[times < stop], stop)
        ahead = integrate.trapezoid(np.interp(grid, times, rates / 4), grid)
        assert curve.found(stop) == pytest.approx(28 + ahead)
        assert curve.intensity(stop) == pytest.approx(np.interp(stop, times, rates / 4), abs=1e-9)
    assert_allclose(curve.found([0, 2, 5, 5.5, 10]), [0, 0, 3, 4.5, 28], atol=1e-9)
    assert curve.so_far().found(np.inf) == pytest.approx(28)


@pytest.mark.parametrize("model", [DelayedS(180, 0.17), Exponential(1e4, 0.01)], ids=repr)
def test_paths_follow_a_family_between_their_knots(model):
    def faults(waits):
        return model.found_between(24 + waits[:-1], 24 + waits[1:])[None]

    waits = np.array([0.5, 3, 12, 40, np.inf])
    found = Paths.following(faults, 24.0, 1.0).mean_within(waits)
    assert_allclose(found, model.found_between(24, 24 + waits), 0.015)


def test_a_target_is_met_for_good_only_after_the_last_peak():
    waves = [Weibull(200, 2, 6), Lognormal(np.array([[60.0], [1e-3]]), 3.5, 0.15)]

    def faults(waits):
        return sum(wave.found_between(10 + waits[:-1], 10 + waits[1:]) for wave in waves)

    past = Past(np.array(0.0), np.array(10.0), np.full(8, 20.0))
    curves = Outlook.of(past, Paths.following(faults, 10.0, 1.0)).draws
    times = np.linspace(0, 100, 10_001)[:, None]
    last_short = np.where(curves.reliability(times) < 0.5, times, 0).max(0)
    assert last_short[0] > 35 > 15 > last_short[1]
    assert_allclose(curves.time_to_reliability(0.5), last_short, atol=0.011)


def test_drawn_rates_have_the_mean_that_the_network_gives():
    data = FaultData.from_counts([[50, 0, 0, 0], [1, 2, 4, 9], [9, 7, 8, 6]])
    paths = learnt_paths(data, as_prior(None)._network, 2**14, 0)
    assert_allclose(paths.rates.mean(1), paths.mean, 0.05)


@pytest.mark.parametrize("is_64_bit", [False, True])
def test_it_runs_under_jit_vmap_and_grad_with_no_call_to_the_host(is_64_bit):
    counts = Weibull(300, 1.5, 14).simulate(20, size=3, seed=0).counts
    eager = srjax.forecast(FaultData.from_counts(counts), [[25], [50]])

    def ahead(counts):
        return srjax.forecast(FaultData.from_counts(counts), until=[25, 50])

    with jax.enable_x64(is_64_bit):
        program = jax.jit(jax.vmap(ahead))
        traced, slope = program(counts), jax.jit(jax.grad(lambda y: ahead(y).mean[1]))(counts[0])
        assert (
            "callback" not in jax.export.export(program, platforms=["cuda"])(counts).mlir_module()
        )
    assert_allclose(traced.mean, eager.mean.T, 1e-9 if is_64_bit else 1e-4)
    assert_allclose(traced.high, eager.high.T, atol=0 if is_64_bit else 1)
    assert np.mean(np.asarray(traced.draws) == eager.draws) > 0.99
    steps = FaultData(np.arange(1.0, 21), counts[0] + 1e-5 * np.eye(20), np.zeros(20))
    steps = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (20, 20)), steps)
    assert_allclose(slope, (srjax.forecast(steps, 50).mean - eager.mean[1, 0]) / 1e-5, 2e-3, 2e-3)


def test_failure_times_and_horizons_can_be_traced():
    data = Weibull(90, 1.3, 15).simulate_times(30, seed=3)
    with jax.enable_x64(True):
        rate = jax.jit(jax.grad(lambda data, t: srjax.forecast(data, t).mean, 1))(data, 40.0)
        with pytest.raises(InputError, match="no `model`"):
            jax.jit(lambda data: srjax.forecast(data, 40, model="weibull").mean)(data)
    assert rate == pytest.approx(np.diff(srjax.forecast(data, [39.999, 40.001]).mean)[0] / 0.002)
