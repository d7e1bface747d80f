"""The sensitivity of the recommendation, against calls of `recommend` and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import InputError
from srjax.models import DelayedS
from srjax.policies import Release

# Late in testing most of the cost is spent, and nearly all of that on the faults that were found.
DATA, COSTS = DelayedS(900, 0.17).simulate(45, seed=1), Release(1500, 3000, 9000, 200)


@pytest.fixture(scope="module")
def result():
    return srjax.sensitivity(DATA, COSTS, samples=256, two_way=["test_cost", "fix_cost_field"])


def advice_at(**values):
    return srjax.recommend(DATA, COSTS.replace(**values))


def test_money_that_is_spent_does_not_rank(result):
    by_whole_cost = max(result.effects, key=lambda key: np.ptp(result.effects[key].costs))
    assert by_whole_cost == "fix_cost_test" != next(iter(result.effects))
    swings = [effect.swing for effect in result.effects.values()]
    assert swings == sorted(swings, reverse=True)
    for key, effect in result.effects.items():
        moved = advice_at(**{key: np.array(effect.ends)})
        spent = 45 * moved._policy.test_cost + DATA.faults * moved._policy.fix_cost_test
        assert_allclose([effect.costs, effect.costs_to_come], [moved.cost, moved.cost - spent])


def test_a_price_s_elasticity_is_its_share_of_the_cost(result):
    advice, effect = result.recommended, result.effects["test_cost"]
    assert effect.elasticity == pytest.approx(1500 * advice.release / advice.cost, rel=1e-5)
    share = 1500 * (advice.release - 45) / (advice.cost - advice.spent)
    assert effect.elasticity_to_come == pytest.approx(share, rel=1e-5)


def test_the_action_flips_where_it_is_said_to(result):
    flips = [(k, f, -1) for k, each in result.effects.items() for f in each.flips_below]
    flips += [(k, f, 1) for k, each in result.effects.items() for f in each.flips_above]
    for key, flip, side in flips:
        before, after = advice_at(
            **{key: flip["value"] * (1 + side * np.array([-1e-5, 1e-5]))}
        ).action
        assert before != after == flip["action"]
    # Testing stops paying when it costs more than the faults that it catches today save.
    rate = srjax.forecast(DATA, 45 + 1e-6).mean / 1e-6
    last = result.effects["test_cost"].flips_above[-1]
    assert (last["action"], last["value"]) == ("release_now", pytest.approx(6000 * rate, rel=1e-4))


def test_the_map_holds_the_recommendation_of_each_pair(result):
    grid = result.two_way
    advice = advice_at(**dict(zip(grid.axes, np.ix_(*grid.axes.values()), strict=True)))
    assert_allclose([grid.decision["release"], grid.cost], [advice.release, advice.cost])
    assert (grid.action == advice.action).all() and len(np.unique(grid.action)) == 3
    assert grid.to_polars().shape == (625, 5) and "two_way" in srjax.figures(result)
    with pytest.raises(InputError, match="Did you mean 'test_cost'"):
        srjax.sensitivity(DATA, COSTS, two_way=["testcost", "lifetime"])


def test_the_faults_to_come_move_the_cost_and_not_the_recommendation(result):
    assert result.sobol["cost"]["fitted_model"].total > 0.8
    assert result.sobol["release"]["fitted_model"].total == 0
