import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import srjax
from benchmarks.histories import by_organisation, versions
from benchmarks.releases import (
    field_scores,
    real_releases,
    simulated_releases,
    team_costs,
    team_excess,
)
from srjax import FaultData, InputError
from srjax.models import Exponential


def version(age, *, size=100, field=1.0, decay=12, unit="week", step=1):
    """The expected counts of a version, rounded, in periods of `step` weeks."""
    testing = np.linspace(0, 1, round(24 / step) + 1) ** 2
    after = field * -np.expm1(-step * np.arange(1, round(age / step) + 1) / decay)
    counts = np.diff(np.round(size * np.append(testing, 1 + after)))
    return FaultData.from_counts(counts, released=len(testing) - 1, unit=unit)


def year(earlier=(), age=0, step=1, **options):
    ages = [version(each, step=step, **options) for each in earlier]
    return srjax.forecast(version(age, step=step, **options), round(76 / step), earlier=ages)


@pytest.mark.slow
def test_real_releases(shared):
    releases = real_releases(by_organisation(versions(shared))["apache"])
    covered, score = np.mean([field_scores(each) for each in releases], 0)
    assert len(releases) == 42 and 0.85 <= covered <= 0.95 and score <= 3.3
    assert team_excess([team_costs(each) for each in releases]) <= 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [{"scale": 0.01}, {"scale": 100}, {"slowness": 8}, {"unit": "day"}, {"unit": "month"}],
    ids=str,
)
def test_simulated_products_are_covered(kind):
    releases = simulated_releases(1, 30, earlier=3, **kind)
    assert np.mean([field_scores(each)[0] for each in releases]) >= 0.8


@pytest.mark.parametrize("earlier", [(), (60, 40, 20)])
def test_a_hundred_times_the_faults_give_a_hundred_times_the_forecast(earlier):
    usual, large = year(earlier), year(earlier, size=10_000)
    assert large.median / usual.median == pytest.approx(100, rel=0.15)
    assert large.low < 9870 < large.high


@pytest.mark.parametrize(("field", "decay"), [(0.05, 12), (20, 12), (1, 2), (3, 150)])
def test_three_versions_outweigh_open_source(field, decay):
    options = {"size": 1000, "field": field, "decay": decay}
    truth, own, prior = (
        -1000 * field * np.expm1(-52 / decay),
        year((80, 50, 20), **options),
        year(**options),
    )
    assert own.median == pytest.approx(truth, rel=0.15) and not own.warnings
    assert own.high / own.low < 0.5 * prior.high / prior.low
    assert [note.code for note in prior.warnings] == ["field_from_open_source"]


def test_young_versions_count_for_what_they_have_shown():
    """Two weeks hold a sixth of the faults, which must not be taken for all of them."""
    assert year((2, 2, 2), size=1000).median > 500
    assert year((60, 2, 2), size=1000).median == pytest.approx(990, rel=0.2)


@pytest.mark.parametrize("field", [0.1, 10])
def test_the_field_so_far_outweighs_earlier_versions(field):
    earlier = [version(age, size=1000) for age in (80, 60, 40)]
    ahead = srjax.forecast(version(16, size=1000, field=field), 76, earlier=earlier)
    truth = 1000 * field * (np.exp(-16 / 12) - np.exp(-52 / 12))
    assert ahead.low < truth < ahead.high and ahead.high < 4 * truth


@pytest.mark.parametrize(("unit", "step"), [("day", 1 / 7), ("month", 4)])
def test_the_period_hardly_matters(unit, step):
    for earlier, named in (((), unit), ((60, 40, 20), unit), ((60, 40, 20), "period")):
        other = year(earlier, size=1000, unit=named, step=step)
        assert other.median == pytest.approx(year(earlier, size=1000).median, rel=0.2)
    assert year(unit="period").warnings[-1].code == "unit_unknown"


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(1, 20))
def test_weekends_and_daily_bursts_do_not_change_the_field(seed, age):
    weekly = version(age, size=300)
    shares = np.random.default_rng(seed).dirichlet([1, 1, 1, 1, 1, 0.01, 0.01], len(weekly.counts))
    days = np.random.default_rng(seed).multinomial(weekly.counts.astype(int), shares).ravel()
    daily = FaultData.from_counts(days, released=7 * weekly.released, unit="day")
    assert srjax.forecast(daily, 7 * 76).mean == pytest.approx(srjax.forecast(weekly, 76).mean, 0.1)


def test_a_planned_release_adds_the_rest_of_testing_to_the_field():
    earlier, whole = [version(age, size=1000) for age in (80, 60, 40)], version(52, size=1000)
    ahead = srjax.forecast(whole.until(20), [20, 24, 76], earlier=earlier)
    assert ahead.high[0] == 0 and ahead.low[1] < whole.counts[20:24].sum() < ahead.high[1]
    assert ahead.median[2] == pytest.approx(whole.counts[20:].sum(), rel=0.2)


@settings(max_examples=15)
@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 1, 7, 10**6]), min_size=1, max_size=9),
        min_size=1,
        max_size=3,
    ),
    st.floats(0, 1.5),
)
def test_any_versions_give_rising_ranges(counts, share):
    data, *earlier = (FaultData.from_counts(each, released=share * len(each)) for each in counts)
    ahead = srjax.forecast(data, [data.end, 20, 100, np.inf], earlier=earlier)
    ends = np.array([ahead.low, ahead.median, ahead.high])
    assert (
        not ends[:, 0].any() and (np.diff(ends) >= 0).all() and (np.diff(ends, axis=0) >= 0).all()
    )


def test_a_batch_answers_as_its_members_do():
    members = [version(4), version(0).with_release(None), version(0, size=300)]
    earlier = [version(40)]
    together = srjax.forecast(FaultData.stack(members), 60, earlier=earlier).high
    assert together.tolist() == [srjax.forecast(each, 60, earlier=earlier).high for each in members]


@pytest.mark.parametrize(
    ("earlier", "cause"),
    [
        ([FaultData.from_counts([1, 2])], r"earlier\[0\] has no release"),
        ([[1, 2]], "must be the FaultData"),
        ("1.0", "must be a list"),
        ([version(9, unit="day")], r"different units \(day, week\)"),
    ],
)
def test_bad_earlier_versions_are_refused(earlier, cause):
    with pytest.raises(InputError, match=cause):
        srjax.forecast(version(0), 60, earlier=earlier)


def stretched(environment, seed, omega=400):
    clock = np.append(np.arange(21), 20 + environment * np.arange(1, 31))
    means = np.diff(Exponential(omega, 0.06).found(clock))
    return FaultData.from_counts(np.random.default_rng(seed).poisson(means), released=20)


@pytest.mark.parametrize("environment", [0.3, 2.5])
def test_the_environment_is_scipy_s_maximum_and_profile(environment):
    data = stretched(environment, 0)

    def profile(pace):
        clock = np.append(np.arange(21), 20 + pace * np.arange(1, 31))

        def loss(logs):
            means = -np.exp(logs[0]) * np.diff(np.exp(-np.exp(logs[1]) * clock))
            return -stats.poisson.logpmf(data.counts, means).sum()

        return -optimize.minimize(loss, np.log([400, 0.06]), method="Nelder-Mead", tol=1e-9).fun

    best = optimize.minimize_scalar(lambda pace: -profile(pace), bounds=(0.05, 10))
    found = srjax.fit_environment(data, "geometric")
    assert found.environment == pytest.approx(best.x, rel=0.005) and not found.warnings
    assert found.loglik == pytest.approx(-best.fun, abs=0.005)
    for end in (found.low, found.high):
        assert 2 * (-best.fun - profile(end)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.02)


def test_exact_times_give_the_environment_too():
    times = Exponential(3000, 0.06).simulate_times(80, seed=0).ends[:-1]
    data = FaultData.from_times(np.where(times > 20, 20 + (times - 20) / 3, times), 40, released=20)
    found = srjax.fit_environment(data, "exponential")
    assert found.low < 3 < found.high < 1.3 * found.low


def test_earlier_versions_narrow_the_interval_and_serve_before_a_release():
    earlier = [stretched(2, seed) for seed in range(4)]
    alone = srjax.fit_environment(earlier[0], "exponential")
    pooled = srjax.fit_environment(stretched(2, 9).until(15), "exponential", earlier=earlier)
    assert pooled.versions == 4 and pooled.low < 2 < pooled.high
    assert pooled.high / pooled.low < (alone.high / alone.low) ** 0.6


@pytest.mark.slow
def test_the_environment_s_interval_covers():
    fits = [srjax.fit_environment(stretched(2, seed), "exponential") for seed in range(100)]
    assert 0.82 <= np.mean([each.low < 2 < each.high for each in fits]) <= 0.97


def test_no_estimate_of_the_environment_is_reported():
    silent = srjax.fit_environment(
        FaultData.from_counts([9, 8, 7, 0, 0], released=3), "exponential"
    )
    assert (silent.status, silent.low, silent.to_dict()["environment"]) == ("at_limit", 0, None)
    assert "no finite estimate" in str(silent)
    with pytest.raises(InputError, match="some time after it"):
        srjax.fit_environment(version(0))
