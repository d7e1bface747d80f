"""The backlog's forecast, against simulated teams and the laws that it must obey."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import srjax
from srjax import FaultData, InputError
from srjax.inference._common.noise import binomial_counts, stratified_variates

NAMES = np.array(["trivial", "minor", "major", "critical", "blocker"])


def team(seed, now=30, scale=1.0, unit="week", released=None):
    """Ten bugs a week with lognormal fix times. Returns the data, and what is open at any time."""
    random = np.random.default_rng(seed)
    found = random.uniform(0, 60, random.poisson(600))
    fixed = found + random.lognormal(random.normal(0.5, 0.4), 1.5, len(found))
    words, seen = random.choice(NAMES, len(found), p=[0.1, 0.5, 0.3, 0.07, 0.03]), found < now
    times = (scale * each[seen] for each in (found, np.where(fixed < now, fixed, np.nan)))
    data = FaultData.from_bugs(*times, words[seen], end=scale * now, unit=unit, released=released)
    return data, lambda time: (found < time) & (fixed >= time)


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (7, 0.9), (40, 0.05), (60, 0.4), (0, 1)])
def test_binomial_counts_follow_the_binomial_law(trials, chance):
    counts = binomial_counts(float(trials), np.float64(chance), *stratified_variates(2048, 1, 0))
    most = np.arange(trials + 1)
    np.testing.assert_allclose(
        (counts <= most).mean(0), stats.binom.cdf(most, trials, chance), atol=0.005
    )


def test_the_ranges_hold_what_simulated_teams_go_on_to_have_open():
    held, ratios = [], []
    for seed in range(20):
        data, is_open = team(seed)
        ahead, truth = srjax.backlog(data, 36), is_open(36).sum()
        held.append(ahead.low <= truth <= ahead.high)
        ratios.append(ahead.median / truth)
    assert np.mean(held) >= 0.85 and 0.75 < np.median(ratios) < 1.25


def test_the_draws_start_from_today_and_agree_across_severities_paces_and_times():
    data, is_open = team(1)
    every, critical = (srjax.backlog(data, [30, 34], at_least=each) for each in (None, "critical"))
    assert every.today == is_open(30).sum() and (every.draws[0] == every.today).all()
    assert (critical.draws[0] == critical.today).all() and critical.today < every.today
    assert (critical.draws <= every.draws).all()
    assert srjax.backlog(data, 34, pace=2).mean < 0.8 * every.mean[1]
    np.testing.assert_array_equal(srjax.backlog(data, 34).draws, every.draws[1])
    assert every.chance_of_at_most(every.high)[1] >= 0.95 > every.chance_of_at_most(every.low)[1]
    assert "median" in str(every) and len(every.to_polars()) == 2


def test_days_and_weeks_forecast_alike():
    weeks, days = srjax.backlog(team(2)[0], 36), srjax.backlog(team(2, 30, 7, "day")[0], 252)
    assert days.mean == pytest.approx(weeks.mean, rel=0.03)


def test_a_push_before_earlier_releases_is_expected_again():
    data, usual = team(3, released=34)[0], team(4, 50, released=34)[0]
    found, fixed = usual.fixes.found, usual.fixes.fixed
    swept = np.where((found < 33.9) & ~(fixed < 30), np.maximum(found, 32), fixed)
    pushed = replace(usual, bugs=FaultData.from_bugs(found, swept, end=50).bugs)
    plain = replace(usual, bugs=FaultData.from_bugs(found, fixed, end=50).bugs)
    assert srjax.backlog(data, 34, [pushed]).mean < 0.9 * srjax.backlog(data, 34, [plain]).mean


@pytest.mark.slow
def test_a_batch_and_a_trace_give_each_record_s_own_answer():
    records = [team(seed, released=34)[0] for seed in (5, 6)]
    records = [replace(each, earlier=(team(7, 50, released=30)[0],)) for each in records]
    alone = [srjax.backlog(each, 36, at_least="major").mean for each in records]
    batch = FaultData.stack(records)
    np.testing.assert_allclose(srjax.backlog(batch, 36, at_least="major").mean, alone, rtol=1e-3)
    with jax.enable_x64(True):
        traced = jax.jit(lambda data: srjax.backlog(data, 36, at_least="major"))(batch)
    np.testing.assert_allclose(traced.mean, alone, rtol=0.01)


@pytest.mark.slow
def test_traced_times_make_data_under_vmap():
    found, fixed = (getattr(team(8)[0].fixes, name) for name in ("found", "fixed"))

    def mean(fixed):
        return srjax.backlog(FaultData.from_bugs(found, fixed, end=30), 34).mean

    both = np.stack([fixed, (found + fixed) / 2])
    # A trace in the other precision must leave nothing behind that spoils this one.
    with jax.enable_x64(True):
        kept = jax.jit(mean).lower(fixed)
    np.testing.assert_allclose(jax.jit(jax.vmap(mean))(both), list(map(mean, both)), rtol=0.02)
    assert "f64" in kept.as_text()


def test_what_cannot_be_forecast_is_refused_with_its_cause():
    data = team(0)[0]
    unrated = FaultData.from_bugs(data.fixes.found, data.fixes.fixed, end=30)
    for cause, call in {
        "which bugs are open": lambda: srjax.backlog(FaultData.from_counts([4, 2])),
        "needs severities": lambda: srjax.backlog(unrated, 34, at_least="major"),
        "at_least": lambda: srjax.backlog(data, 34, at_least="awful"),
        "at least their end": lambda: srjax.backlog(data, 20),
        "260 weeks": lambda: srjax.backlog(data, np.inf),
        "fixed before": lambda: FaultData.from_bugs([2], [1]),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()
