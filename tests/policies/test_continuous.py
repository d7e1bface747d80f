"""Release, fix-time and warranty optima, against published values and dense searches."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from benchmarks.reference import continuous as reference
from benchmarks.reference import fix_times
from benchmarks.reference.models import distribution
from srjax import InputError, optimize
from srjax.models import DelayedS, Exponential, Geometric, Model, Weibull, family
from srjax.policies import FixTime, Release, Warranty
from tests.examples import CONTINUOUS, SHAPES, example

WARRANTY = Warranty(2, 1, 3, 0.3, 100, 0.02, 1, 0.05, 2)
FIELD = Exponential(100, 0.05)
HARD = [
    ("weibull", {"shape": 0.3, "scale": 5.0}),
    ("weibull", {"shape": 25.0, "scale": 5.0}),
    ("gamma", {"shape": 0.4, "rate": 0.1}),
    ("pareto", {"shape": 0.6, "scale": 2.0}),
    ("gompertz", {"location": 20.0, "scale": 1.0}),
]


class TwoWaves(Model):
    name = "two_waves"
    gap: float

    def cdf(self, t):
        return 1 - 0.6 * jnp.exp(-((t / 5) ** 3)) - 0.4 * jnp.exp(-((t / self.gap) ** 8))


def dense(cost, low, high):
    times = np.unique(low + (high - low) * np.append(0, np.geomspace(1e-9, 1, 6000)))
    return reference.dense_minimum(cost, times, cost(times))


def test_both_published_rows_of_fix_time():
    policy = FixTime(1, 0.01, 0.2, [[720], [np.inf]], 500, [1, 0.5, 0, -0.5, -1])
    best = optimize(Exponential(100, 0.01), policy)
    assert_allclose(best.release, [[495.463, 477.363, 455.388, 427.542, 390.040]] * 2, atol=6e-4)
    assert_allclose(best.cost[0], [1084.503, 1068.202, 1047.922, 1021.482, 984.360], atol=6e-4)
    assert_allclose(best.cost[1], [1095.699, 1077.533, 1055.388, 1027.083, 988.095], atol=6e-4)


def test_the_published_warranty_with_and_without_a_cap():
    best = optimize(FIELD, WARRANTY.replace(user_cost_cap=[np.inf, 30, 10, 0]))
    assert_allclose(best.warranty, [47.07327, 47.07327, 60.650455, 100], atol=1e-5)
    assert_allclose(best.cost[:3], [263.771310, 263.771310, 272.041133], atol=1e-6)
    assert_allclose(best.user_cost, [22.23148, 22.23148, 10, 0], atol=1e-5)
    assert best.user_cost[2] <= 10
    assert WARRANTY.best_for_user(FIELD).cost == pytest.approx(best.cost[3])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shape"), [*((n, SHAPES[n]) for n in CONTINUOUS), *HARD])
def test_release_is_global(name, shape):
    random, law = np.random.default_rng(0), distribution(name, shape)
    prices = np.exp(random.uniform(-4, 4, (3, 12)))
    lifetime, tested = np.geomspace(8, 20_000, 12), random.choice([0.0, 3.0], 12)
    policy = Release(*prices, lifetime)
    best = optimize(family(name)(200, **shape), policy, min_release=tested)
    for i in range(12):
        cost = partial(
            reference.release_cost, law, 200, {k: v[i] for k, v in policy.params.items()}
        )
        with np.errstate(all="ignore"):
            assert best.cost[i] == pytest.approx(dense(cost, tested[i], lifetime[i])[1], rel=1e-9)
            assert cost(best.release[i]) == pytest.approx(best.cost[i], rel=1e-9)


@pytest.mark.parametrize("fixes", [("lognormal", 1.3), ("weibull", 0.6), ("gamma", 2.5)])
def test_fix_time_with_other_durations(fixes):
    policy = FixTime(1, 0.01, 0.2, 900, 40, [-1, 0.7], *fixes)
    best, law = optimize(example("weibull"), policy), distribution("weibull", SHAPES["weibull"])
    overlap = reference.overlap(reference.durations(fixes[0], 40, fixes[1]))
    for i, dependence in enumerate(policy.dependence):
        keys = policy.params | {"dependence": dependence, "overlap": overlap}
        time, cost = dense(partial(reference.fix_time_cost, law, 200, keys), 0, 900)
        assert (best.release[i], best.cost[i]) == pytest.approx((time, cost), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shape"), HARD)
def test_warranty_costs_match_adaptive_quadrature_and_the_optimum_is_global(name, shape):
    model, law = family(name)(200, **shape), distribution(name, shape)
    marks = model.quantile([1e-6, 0.01, 0.5, 0.99, 1 - 1e-9, 1 - 1e-15])
    for lifetime, release, team_cost in [(30, 0, 20), (5000, 0, 0.5), (200, 3, 2)]:
        policy = WARRANTY.replace(lifetime=lifetime, release=release, team_cost=team_cost)
        best = optimize(model, policy)
        with np.errstate(all="ignore"):
            costs = reference.warranty_costs(
                law, 200, policy.params, best.warranty, marks - release
            )
        assert (best.cost, best.user_cost) == pytest.approx(costs, rel=1e-8)
        times = lifetime * np.append(0, np.geomspace(1e-8, 1, 3000))
        assert best.cost <= policy.cost(model, times).min() * (1 + 1e-9)


def test_several_local_minima():
    model, policy = TwoWaves(100, 40), Release(np.geomspace(1, 200, 40), 1, 20, 300)
    best = optimize(model, policy)
    times = np.linspace(0, 300, 30_001)[:, None]
    assert (best.cost <= policy.cost(model, times).min(0) * (1 + 1e-12)).all()
    assert set(np.digitize(best.release, [1e-9, 20])) == {0, 1, 2}


@given(*[st.floats(0.01, 5)] * 7, st.floats(0, 1))
def test_the_theorem_names_the_optimum(team, free, shared, a1, b1, a2, b2, share):
    policy = Warranty(team, free, shared, share, 30, a1 / 20, b1, a2 / 20, b2)
    warranty = optimize(FIELD, policy).warranty
    assert policy.case(FIELD) == {0: "no_warranty", 30: "whole_lifetime"}.get(warranty, "interior")


@given(st.floats(0.1, 30), st.floats(0, 5), st.floats(0, 30))
def test_reductions_to_release(test, early, late):
    model = example("weibull")
    plain = optimize(model, Release(test, early, late, 80))
    assert optimize(model, Warranty(test, early, late, 0, 80)).cost == pytest.approx(plain.cost)
    by_work = optimize(model, FixTime(test, early / 4, late / 4, 80, 4))
    assert by_work.cost == pytest.approx(plain.cost)


@pytest.mark.slow
def test_a_fitted_model_is_carried_forward_and_slopes_come_from_usage(configs):
    keys = {"kind": "warranty", **WARRANTY.params}
    del keys["repair_slope_free"]
    keys |= {"slope_factor_free": 0.1, "arrival_rate": 2, "service_rate": 10}
    plan = srjax.plan(
        {"model": {"name": "exponential"}, "policy": keys}, data=configs / "faults.csv"
    )
    same = optimize(Exponential(plan.remaining, plan.model.rate), WARRANTY)
    assert (plan.optimum.warranty, plan.optimum.cost) == pytest.approx((same.warranty, same.cost))


def test_a_target_holds_for_good_or_is_unreachable():
    model = DelayedS(100, 0.05)
    policy = Release(500, 1, 2, [400, 80], reliability_target=0.8)
    assert model.reliability(0) > 0.8
    best = optimize(model, policy)
    assert best.status.tolist() == ["optimal", "unreachable"] and np.isnan(best.cost[1])
    assert best.release[0] > 80 and 0.8 <= model.reliability(best.release[0]) < 0.8 + 1e-9


def test_limits_and_endless_costs_are_reported():
    policy = Release([0, 0, 1, 1], 1, 20, [np.inf, 50, 500, 5])
    best = optimize(FIELD, policy, min_release=10, max_release=[np.inf, np.inf, 20, 30])
    assert best.status.tolist() == ["unbounded", "optimal", "at_limit", "invalid"]
    assert best.release[1:3].tolist() == [50, 20]


def test_the_cost_s_gradient_vanishes_at_the_optimum():
    model = Weibull(100, 0.7, 20)
    best = optimize(model, WARRANTY).warranty
    with jax.enable_x64(True):
        slope = jax.grad(lambda time: WARRANTY.cost(model, time))
        assert abs(slope(best)) < 1e-6 and slope(2 * best) > 0.1


@pytest.mark.parametrize("fixes", [("exponential", None), ("weibull", 0.5), ("lognormal", 2.0)])
@pytest.mark.parametrize("mean", [0.05, 30])
def test_the_backlog_matches_quadrature(fixes, mean):
    policy, law = FixTime(1, 1, 1, 100, mean, 0.8, *fixes), stats.weibull_min(0.7, scale=10)
    fix, times = reference.durations(fixes[0], mean, fixes[1]), np.array([0.5, 12.0, 90.0])
    expected = [100 * fix_times.open_share(law, fix, 0.8, t) for t in times]
    assert_allclose(policy.backlog(Weibull(100, 0.7, 10), times), expected, rtol=1e-5)
    assert_allclose(
        policy.all_fixed(Weibull(100, 0.7, 10), times), np.exp(np.negative(expected)), rtol=1e-3
    )


@pytest.mark.parametrize("name", ["release", "fix_time", "warranty"])
def test_the_examples_plan(cli, configs, name):
    plan = cli("plan", configs / f"{name}.toml", "--json").json
    assert sum(plan["cost_parts"].values()) == pytest.approx(plan["optimum"]["cost"])
    assert "expected cost is" in cli("plan", configs / f"{name}.toml").out


def test_the_examples_sweep(configs):
    costs = srjax.sweep(configs / "fix_time.toml").to_polars()["cost"]
    assert [costs[0], costs[9]] == pytest.approx([1084.503, 988.095], abs=1e-3)
    assert srjax.sweep(configs / "warranty.toml").to_polars()["user_cost"][2] == pytest.approx(10)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: optimize(Geometric(9, 0.1), WARRANTY), "continuous family"),
        (lambda: optimize(FIELD, WARRANTY, max_release=5), "do not apply"),
        (lambda: WARRANTY.cost(FIELD, 101), "at most lifetime"),
        (lambda: WARRANTY.replace(arrival_rate=1), "give them together"),
        (lambda: FixTime(1, 1, 1, 9, 1, 1.5), "dependence must be"),
        (lambda: FixTime(1, 1, 1, 9, 1, fix_distribution="gamma"), "need a fix_shape"),
        (lambda: Release(1, 1, 1, 9, mission_time=2), "reliability_target"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
