"""Correlated costs, a user's own draws, the cost in each draw, and the value of information."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from srjax import InputError
from srjax.models import DelayedS
from srjax.policies import Release, Warranty

DATA, COSTS = DelayedS(180, 0.17).simulate(26, seed=1), Release(3000, 400, 6000, 260)
DOUBTS = {
    "test_cost": {"distribution": "uniform", "low": 2000, "high": 5000},
    "fix_cost_test": {"distribution": "pert", "low": 100, "mode": 400, "high": 900},
    "fix_cost_field": {"distribution": "lognormal", "mean": 6000, "sd": 2000},
}


@settings(max_examples=3)
@given(st.floats(-1, 1), st.integers(0, 99))
def test_correlated_costs_have_that_rank_correlation_and_their_own_laws(rank, seed):
    pairs = {"test_cost": {"fix_cost_field": rank}}
    drawn = srjax.uncertainty(
        DATA, COSTS, distributions=DOUBTS, correlation=pairs, draws=4000, seed=seed
    ).samples
    found = stats.spearmanr(np.column_stack([drawn[key] for key in DOUBTS])).statistic
    assert_allclose(found, [[1, 0, rank], [0, 1, 0], [rank, 0, 1]], atol=4 / 4000**0.5)
    assert stats.kstest(drawn["test_cost"], stats.uniform(2000, 3000).cdf).statistic < 0.035


def test_linear_prices_matter_only_through_their_means(tmp_path):
    frame = pd.DataFrame({"test_cost": [1000, 2000, 9000], "fix_cost_field": [3000, 5000, 19_000]})
    frame.to_csv(tmp_path / "draws.csv")
    advice = srjax.recommend(DATA, COSTS.replace(**frame.mean()))
    for policy, table in (
        (COSTS, frame),
        (COSTS, tmp_path / "draws.csv"),
        (COSTS.replace(**frame), None),
    ):
        result = srjax.uncertainty(DATA, policy, table=table)
        assert result.draws == 10_002
        assert_allclose(result.to_pandas()[list(frame)][:6], pd.concat([frame, frame]))
        assert result.expected.decision["release"] == pytest.approx(advice.release, rel=0.02)
        assert result.expected.cost.value == pytest.approx(advice.cost, rel=1e-4)


def test_the_cost_of_any_decision_in_each_draw():
    result, releases = srjax.uncertainty(DATA, COSTS, draws=4000), np.array([26, 40, 90])
    costs = result.costs(release=releases)
    assert_allclose(costs.mean(1), srjax.price(DATA, COSTS, release=releases), rtol=1e-9)
    assert (costs >= result.samples["best_cost"] * (1 - 1e-9)).all()
    dearest = np.sort(result.costs(**result.cautious.decision))[-400:]
    assert dearest.mean() == pytest.approx(result.cautious.cvar.value)
    field = (result.costs(release=26, realised=True) - 3000 * 26 - 400 * DATA.faults) / 6000
    ahead = srjax.forecast(DATA, 260)
    assert_allclose(field, field.round(), atol=1e-6)
    assert_allclose(np.quantile(field, [0.5, 0.95]), [ahead.median, ahead.high], rtol=0.1)
    for decision, cause in (({"release": 20}, "past"), ({"warranty": 3}, "unknown decision")):
        with pytest.raises(InputError, match=cause):
            result.costs(**decision)


def test_a_planned_release_can_slip_in_each_draw():
    data = DATA.with_release(30)
    costs = srjax.uncertainty(data, COSTS, draws=1024).costs(release=[30, 36])
    assert_allclose(costs.mean(1), srjax.price(data, COSTS, release=[30, 36]), rtol=0.01)


def test_the_value_of_one_more_period_is_what_planning_again_saves():
    result = srjax.uncertainty(DATA, COSTS, draws=1000)
    counts, chances = np.unique(srjax.forecast(DATA, 27).draws, return_counts=True)
    later = srjax.FaultData.from_counts([[*DATA.counts, count] for count in counts])
    costs = srjax.price(later, COSTS, release=np.arange(27, 261)[:, None]) * chances / chances.sum()
    assert result.next_period == 1
    saving = costs.sum(1).min() - costs.min(0).sum()
    assert result.value_of_next_period == pytest.approx(saving, rel=0.1)
    assert 0 < saving < result.value_of_information.value


def test_information_is_worth_nothing_where_it_cannot_be_used():
    assert srjax.uncertainty(DATA, COSTS, max_release=26, draws=64).value_of_next_period is None
    assert srjax.uncertainty(DATA, COSTS, max_release=27, draws=64).value_of_next_period == 0
    warranty = srjax.uncertainty(DATA, Warranty(900, 400, 3000, 0.3, 60), draws=64)
    assert warranty.value_of_next_period is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"correlation": {"test_cost": {"lifetime": 0.5}}}, "lifetime has no distribution"),
        ({"correlation": {"test_cost": {"fix_cost_test": 1.5}}}, "at most 1"),
        ({"correlation": {"test_cost": 0.5}}, "pairs of keys"),
        ({"correlation": {"test_cost": {"test_cost": 0.5}}}, "different keys once"),
        (
            {"correlation": {"test_cost": {"fix_cost_test": 0.9, "fix_cost_field": 0.9}}},
            "cannot all hold",
        ),
        ({"table": {"test_cost": [1, 2]}}, "a distribution and a column"),
        ({"table": {"lifetime": [100, -2]}}, "is -2 in draw 2"),
        ({"table": pd.DataFrame({"lifetime": [100, None]})}, "blank in draw 2"),
        ({"table": {"lifetme": [100]}}, "Did you mean 'lifetime'"),
        ({"table": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_joint_draws_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        srjax.uncertainty(DATA, COSTS, distributions=DOUBTS, **options)
