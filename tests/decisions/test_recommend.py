import copy
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import srjax
from benchmarks import histories
from benchmarks.scoring import Reviews
from srjax import FaultData, InputError
from srjax.models import DelayedS, Exponential, Weibull
from srjax.policies import FixTime, Maintenance, Release, Warranty

DEMO = DelayedS(180, 0.17).simulate(26, seed=1)
TEAM = Maintenance(3000, 1200, 400, 2500, 9000, 104)
RELEASE = Release(3000, 400, 6000, 150)


def words(result):
    return " ".join(str(result).split())


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["tests", "versions", "simulated"])
def test_whole_histories_beat_the_rule_of_thumb(shared, suite):
    """The shipped prior has seen the real ones, so the benchmark's figures are the honest ones."""
    read = {"tests": histories.phases_of_testing, "versions": histories.versions}
    reviews = Reviews(read[suite](shared) if suite in read else histories.simulated(0))
    assert reviews.recommended_excess().mean() < 0.95 * reviews.rule_of_thumb_excess().mean()
    covered, score = reviews.forecast_scores().mean(1)
    assert covered >= 0.87 and score <= 4.1


@pytest.mark.parametrize(
    "policy",
    [
        Maintenance(9000, 3000, 4, 25, 90, 104),
        Release(9000, 4, 60, np.inf),
        FixTime(9000, 2, 30, 150, 2.0, 0.5),
        Warranty(4000, 10, 60, 0.3, 60),
    ],
    ids=lambda policy: policy.kind,
)
@pytest.mark.slow
def test_plenty_of_data_and_their_family_give_the_true_optimum(policy):
    model = Weibull(100_000, 1.5, 14)
    data = model.simulate(20, seed=0)
    advice = srjax.recommend(data, policy, model="weibull")
    limits = {"min_release": 20} if "release" in policy.decisions else {}
    best = srjax.optimize(model, policy.after_testing(20), **limits)
    for name in policy.decisions:
        assert getattr(advice, name) == pytest.approx(getattr(best, name), abs=1)
    assert advice.cost == pytest.approx(best.cost, rel=0.02) and advice.firm
    assert advice.cost_low < advice.cost < advice.cost_high < 1.15 * advice.cost_low


def test_the_break_even_rates_follow_from_the_prices():
    rules = srjax.recommend(DEMO, TEAM.replace(environment=[1, 2])).rules
    assert_allclose(rules["maintenance"].rate, 1200 / (9000 - 2500))
    # One more week of testing also spares the team the time that those faults would take it.
    expected = (3000 - 1200 / np.array([1, 2])) / 2100
    assert_allclose(rules["release"].break_even, expected, rtol=0.1)
    assert srjax.recommend(DEMO, RELEASE).rules["release"].break_even == pytest.approx(3000 / 5600)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=40).filter(any), st.floats(0.05, 8))
def test_any_counts_get_advice_whose_figures_agree(counts, price):
    data, policy = FaultData.from_counts(counts), Release(price, 1, 2, 200)
    advice, end = srjax.recommend(data, policy), len(counts)
    length, rule = len(np.trim_zeros(counts, "f")), advice.rules["release"]
    assert end <= advice.release <= 200 and advice.review == end + np.ceil(length / 4)
    assert (advice.action == "keep_testing") == (advice.release >= advice.review)
    assert advice.cost_low <= advice.cost_high < np.inf and 0 <= advice.regret_share <= 1
    assert advice.spent == pytest.approx(price * end + sum(counts))
    other = srjax.price(data, policy, release=advice.opposite["release"])
    assert advice.opposite["cost"] == pytest.approx(other)
    assert not advice.firm or other - advice.cost >= 0.05 * (advice.cost - advice.spent)
    planned, halfway = np.ceil([advice.release, (data.end + advice.review) / 2])
    assert np.isnan(rule.at) or rule.at == (planned if planned < advice.review else halfway)
    assert len(str(advice).split("\n\n")[0].replace("\n", " ").split(". ")) == 4
    json.dumps(advice.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "policy", [RELEASE.replace(test_cost=1e6), TEAM.replace(lifetime=4)], ids=repr
)
def test_a_rising_rate_bars_a_release_before_the_review(policy):
    data = FaultData.from_counts(list(range(1, 41)))
    advice = srjax.recommend(data, policy)
    assert (advice.action, advice.limit) == ("keep_testing", "no_growth") and not advice.firm
    assert advice.review == advice.earliest == advice.release == 50
    assert words(advice).startswith("Keep testing, and review at period 50: faults are coming fast")
    assert advice.opposite["cost"] < advice.cost and "which is not advised" in words(advice)
    assert srjax.recommend(data, policy, max_release=40).action == "release_now"


@pytest.mark.parametrize("policy", [RELEASE, TEAM], ids=repr)
def test_a_steady_rate_that_pays_keeps_testing_going(policy):
    advice = srjax.recommend(FaultData.from_counts([5] * 40), policy)
    assert advice.action == "keep_testing" and not advice.shows_growth


def test_a_family_that_a_record_cannot_fix_is_set_aside():
    data = FaultData.from_counts([[40], DEMO.counts.tolist(), [5, 5]])
    named, usual = srjax.recommend(data, TEAM, model="weibull"), srjax.recommend(data, TEAM)
    assert (named.cost == usual.cost).tolist() == [True, False, True]
    assert named.warnings[0].facts == {"model": "weibull", "count": 2}
    assert_allclose(usual.rules["release"].break_even, 1800 / 2100, rtol=0.1)


def test_testing_that_finds_too_little_to_pay_stops_even_without_growth():
    assert srjax.recommend(FaultData.from_counts([1, 0, 0, 0] * 25), RELEASE).release == 100


def test_a_batch_of_data_and_costs_equals_its_members():
    data = FaultData.from_counts([DEMO.counts.tolist(), [0] * 5, [30, 12, 5, 2, 1, 0, 0]])
    batch = srjax.recommend(data, TEAM.replace(test_cost=[[3000], [30_000]]))
    assert batch.action.tolist() == [
        ["keep_testing", "none", "release_now"],
        ["release_now", "none", "release_now"],
    ]
    assert batch.release[0, 1] == -1 and "2 of 6" in batch.warnings[-1] and "firm" in str(batch)
    alone = srjax.recommend(DEMO, TEAM.replace(test_cost=30_000))
    for name in ("release", "maintenance", "cost", "cost_high", "regret", "alarm"):
        assert getattr(batch, name)[1, 0] == pytest.approx(getattr(alone, name), rel=1e-9)
    for same in (pickle.loads(pickle.dumps(batch)), copy.deepcopy(batch)):
        assert same.to_dict() == batch.to_dict()
    assert not hasattr(batch, "warranty")


@pytest.mark.parametrize("data", [DEMO, Weibull(90, 1.3, 15).simulate_times(30, seed=3)], ids="ct")
def test_the_unit_of_time_changes_nothing(data):
    seconds = FaultData.from_intervals(data.ends * 604_800, data.counts, data.exact)
    first = srjax.recommend(data, RELEASE)
    second = srjax.recommend(seconds, Release(3000 / 604_800, 400, 6000, 150 * 604_800))
    assert (second.release, second.review) == pytest.approx(
        (604_800 * first.release, 604_800 * first.review)
    )
    assert second.cost == pytest.approx(first.cost)


def test_the_likely_cost_holds_what_then_happens():
    whole = Weibull(np.linspace(100, 500, 120), 1.4, 18).simulate(150, seed=0)
    advice = srjax.recommend(whole.until(30), RELEASE)
    found = [
        np.interp(t, whole.ends[0], y.cumsum())
        for t, y in zip(advice.release, whole.counts, strict=True)
    ]
    cost = 3000 * advice.release + 400 * np.array(found) + 6000 * (whole.faults - found)
    assert np.mean((advice.cost_low <= cost) & (cost <= advice.cost_high)) >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_target_is_kept_at_the_stated_level(level):
    model, policy = Exponential(300, 0.06), RELEASE.replace(reliability_target=0.9, lifetime=900)
    data = model.simulate(35, size=100, seed=0)
    advice = srjax.recommend(data, policy, model="exponential", level=level)
    assert np.mean(model.reliability(advice.release) >= 0.9) == pytest.approx(level, abs=0.12)
    assert_allclose(advice.meets_target, level, atol=0.01)
    assert (advice.release == advice.earliest).all()


@pytest.mark.slow
def test_a_cap_is_kept_and_a_target_out_of_reach_is_told():
    policy = Warranty(2, 1, 3, 0.3, 100, user_cost_cap=1)
    advice = srjax.recommend(DEMO, policy)
    assert advice.meets_target >= 0.9 and advice.action == "commit"
    assert policy.replace(release=26).user_cost(DelayedS(180, 0.17), advice.warranty) <= 1
    short = srjax.recommend(DEMO, RELEASE.replace(lifetime=40, reliability_target=0.99))
    assert short.status == "unreachable" and "cannot be met in time" in words(short)
    forced = srjax.recommend(DEMO, RELEASE.replace(reliability_target=0.7), max_release=30)
    assert forced.meets_target < 0.1 and "although the target then holds with" in words(forced)
    assert "so that the cap or target holds with a chance of 90%" in words(advice)


def test_limits_are_kept_and_reported():
    advice = srjax.recommend(DEMO, TEAM, min_release=[0, 0, 60], max_release=[26, 28, 99])
    assert advice.release.tolist() == [26, 28, 60]
    assert advice.status.tolist() == ["at_limit", "at_limit", "optimal"]
    last = srjax.recommend(DEMO, RELEASE.replace(lifetime=30))
    assert last.release == 30 and last.warnings[0].code == "release_at_the_last"
    free = srjax.recommend(DEMO, Release(0, 1, 5, np.inf))
    assert (free.status, free.release) == ("unbounded", free.review)


@pytest.mark.slow
def test_a_named_family_is_that_family():
    for name in ("exponential", "negative_binomial"):
        best = srjax.optimize(srjax.fit(DEMO, name).model, TEAM, min_release=26)
        advice = srjax.recommend(DEMO, TEAM, model=name)
        assert advice.release == pytest.approx(best.release, rel=0.1)
        plan = srjax.plan({"model": {"name": name}, "policy": TEAM._given}, data=DEMO)
        assert plan.recommended.to_dict() == advice.to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": [3, 2, 1]}, "expected FaultData"),
        ({"data": FaultData.from_counts([0, 0])}, "no faults"),
        ({"policy": "release"}, "then a policy"),
        ({"policy": RELEASE.replace(lifetime=20)}, "no release after 20 periods"),
        ({"max_release": 10}, "before the end of the data"),
        ({"data": DEMO.until([20, 26]), "max_release": [30, 40, 50]}, "broadcast"),
        ({"level": 90}, "level must be"),
        ({"model": "geometric"}, "needs a continuous family"),
        ({"policy": RELEASE.replace(test_cost=[1, 2]), "min_release": [1, 2, 3]}, "broadcast"),
        ({"policy": Warranty(2, 1, 3, 0.3, 100), "min_release": 30}, "does not decide the release"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        srjax.recommend(**{"data": DEMO, "policy": RELEASE} | arguments)
