"""The joint optimum, by both methods, against exhaustive searches in NumPy."""

import itertools
import tomllib
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.reference import maintenance as reference
from srjax import InputError, models, optimize
from srjax.execution.internal import small_job
from srjax.policies import Maintenance
from srjax.policies.internal import solve
from tests.examples import SHAPES

MODEL = models.Geometric(omega=107.3, b=0.1557)
POLICY = Maintenance(0.02, 0.01, 1, 2, 20, lifetime=100)

FAMILIES = {
    "geometric": (reference.geometric, {"b": (0.003, 0.6)}),
    "weibull": (reference.weibull, {"shape": (0.4, 6), "scale": (2, 300)}),
    "pareto": (
        lambda t, shape, scale: stats.lomax.cdf(t, shape, scale=scale),
        {"shape": (0.05, 3), "scale": (1, 100)},
    ),
}


@pytest.fixture(params=["auto on the host", "auto compiled", "grid"])
def method(request):
    with small_job("host" in request.param):
        yield request.param.split()[0]


def decision(best):
    return best.release, best.maintenance, best.status


def test_published_table(configs, method):
    study = tomllib.loads((configs / "maintenance_published.toml").read_text())
    del study["model"]["name"], study["policy"]["kind"]
    policy = Maintenance(**study["policy"], **study["sweep"])
    best = optimize(models.Geometric(**study["model"]), policy, method=method)
    assert best.release.tolist() == [58, 47, 44, 43, 43, 42, 41]
    assert best.maintenance.tolist() == [0, 16, 17, 16, 14, 12, 9]
    costs = [108.571191, 108.526621, 108.475996, 108.439328, 108.412290, 108.375000, 108.333378]
    np.testing.assert_allclose(best.cost, costs, atol=5e-7, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_generated_scenarios(name):
    """Costs come in any order and may be zero; limits and lifetimes differ by scenario."""
    rng, count = np.random.default_rng(2), 500

    def spread(low, high, zeros=0.0):
        return np.exp(rng.uniform(np.log(low), np.log(high), count)) * (rng.random(count) >= zeros)

    cdf, ranges = FAMILIES[name]
    shape, omega = {key: spread(*ends) for key, ends in ranges.items()}, spread(1, 1000)
    model = getattr(models, name.title())(omega=omega, **shape)
    ends = [(1e-3, 3), (1e-3, 1), (0.2, 3), (0.5, 8), (1, 60)]
    policy = Maintenance(
        *(spread(*pair, zeros=0.05) for pair in ends),
        lifetime=spread(1, 200, zeros=0.05).round(),
        environment=spread(0.05, 30).round(2),
    )
    low = spread(0.5, 60, zeros=0.6)
    high = np.ceil(low) + spread(1, 600, zeros=0.03).round()
    limits = {"min_release": low, "max_release": high}
    auto, grid = (optimize(model, policy, method=m, **limits) for m in ("auto", "grid"))
    np.testing.assert_array_equal(decision(auto), decision(grid))
    np.testing.assert_array_equal(auto.status == "at_limit", auto.release == high)
    for i in range(count):
        own_cdf = partial(cdf, **{key: values[i] for key, values in shape.items()})
        own_costs = {key: values[i] for key, values in policy.params.items()}
        costs = reference.surface(own_cdf, omega[i], own_costs, int(high[i]))
        costs[: int(np.ceil(low[i]))] = np.inf
        least = pytest.approx(costs.min(), rel=1e-12, abs=1e-13 * omega[i])
        assert (costs[auto.release[i], auto.maintenance[i]], auto.cost[i], grid.cost[i]) == (
            least,
        ) * 3


@given(
    st.floats(0.01, 0.9),
    st.tuples(st.floats(0.05, 2), st.floats(0, 1), *[st.floats(0, 20)] * 3),
    st.integers(0, 60),
    st.integers(1, 400),
)
@pytest.mark.slow
def test_derived_range_holds_the_optimum(b, prices, lifetime, hundredths):
    policy = Maintenance(*prices, lifetime, hundredths / 100)
    # Releasing at once costs at most 10 × 20, which 4,000 periods of testing exceed.
    costs = reference.surface(partial(reference.geometric, b=b), 10, policy.params, 4000)
    for method, is_small in (("auto", True), ("auto", False), ("grid", False)):
        with small_job(is_small):
            best = optimize(models.Geometric(10, b), policy, method=method)
        assert best.status == "optimal"
        assert costs[best.release, best.maintenance] == pytest.approx(costs.min(), abs=1e-11)


@pytest.mark.parametrize(
    ("model", "cdf"),
    [
        (models.Pareto(300, 0.05, 5), lambda t: stats.lomax.cdf(t, 0.05, scale=5)),
        (models.Pareto(1e14, 1e-12, 5), lambda t: -np.expm1(-1e-12 * np.log1p(t / 5))),
        (models.Geometric(1e15, 1e-15), lambda t: -np.expm1(t * np.log1p(-1e-15))),
        (models.Weibull(1e12, 0.5, 1e22), lambda t: -np.expm1(-np.sqrt(t / 1e22))),
    ],
)
@pytest.mark.slow
def test_heavy_tails_and_huge_omega(model, cdf, method):
    *cell, cost = reference.cheapest(reference.surface(cdf, model.omega, POLICY.params, 5000))
    best = optimize(model, POLICY, method=method)
    assert decision(best) == (*cell, "optimal")
    assert best.cost == pytest.approx(cost, rel=1e-11)


def test_ties_go_to_the_smaller_release_then_the_smaller_team(method):
    # Halving faults and prices in powers of two make the reference's ties exact.
    rates = 2.0 ** np.arange(-6, 4)
    policy = Maintenance(rates[:, None], rates, 1, 2, [[[2]], [[4]], [[6]]], lifetime=20)
    for lifetime in (20, 2000):
        best = optimize(models.Geometric(64, 0.5), policy.replace(lifetime=lifetime), method=method)
        for index in np.ndindex(policy.batch_shape):
            own = {k: np.broadcast_to(v, best.cost.shape)[index] for k, v in policy.params.items()}
            own["lifetime"] = min(lifetime, 80)
            costs = reference.surface(partial(reference.geometric, b=0.5), 64, own, 20)
            assert (best.release[index], best.maintenance[index]) == reference.cheapest(costs)[:2]


def test_free_testing(method):
    solve = partial(optimize, MODEL, method=method)
    free = POLICY.replace(test_cost=0)
    for policy in free, free.replace(fix_cost_test=0):
        best = solve(policy)
        assert decision(best) == (-1, -1, "unbounded") and np.isnan(best.cost)
        for limit in (100, 10_000):
            assert decision(solve(policy, max_release=limit)) == (limit, 0, "at_limit")
    assert decision(solve(free.replace(fix_cost_test=30), min_release=2.5))[::2] == (3, "optimal")
    assert decision(solve(free.replace(lifetime=0))) == (0, 0, "optimal")
    assert decision(solve(Maintenance(0, 0, 0, 0, 0, 100))) == (0, 0, "optimal")


@pytest.mark.slow
def test_free_testing_as_the_faults_left_underflow(method):
    model = models.Exponential(13_112, np.linspace(690, 712, 400)[:, None] / 88)
    prices = np.random.default_rng(0).random((3, 400, 1)) + np.reshape([1, 4, 2], (3, 1, 1))
    policy = Maintenance([0, 1], 0, *prices, lifetime=163, environment=3.61)
    best = optimize(model, policy, min_release=62.2, max_release=88, method=method)
    assert (best.release == [88, 63]).all() and (best.status == ["at_limit", "optimal"]).all()
    np.testing.assert_allclose(best.cost, 13_112 * prices[0] + [0, 63], rtol=1e-14)


def test_rounding_never_makes_a_cost_negative():
    model = models.Geometric(np.geomspace(1e3, 1e5, 200), 0.0028)
    best = optimize(model, Maintenance(0.011, 0.2, 0.68, 0.56, 0, lifetime=168, environment=3.43))
    assert (best.release == 0).all() and (best.cost >= 0).all() and (best.cost < 1e-9).all()


def test_limits(method):
    best = optimize(
        MODEL, POLICY, min_release=[0, 0, 59.2], max_release=[30.9, 45, 99], method=method
    )
    assert best.release.tolist() == [30, 44, 60]
    assert best.status.tolist() == ["at_limit", "optimal", "optimal"]
    with pytest.raises(InputError, match="no whole period"):
        optimize(MODEL, POLICY, min_release=3.2, max_release=3.8, method=method)


class OwnWeibull(models.Weibull):
    """It is not known to have one peak."""


@pytest.mark.slow
def test_seconds_as_periods_are_refused_unless_one_peak_bounds_them(method):
    model, policy = models.Weibull(100, 1.2, 5e6), Maintenance(2e-7, 1e-7, 1, 2, 20, lifetime=3e7)
    with pytest.raises(InputError, match="`period`"):
        optimize(model if method == "grid" else OwnWeibull(100, 1.2, 5e6), policy, method=method)
    if method == "auto":
        best = optimize(model, policy)
        # The cost's slopes in the handover and in the release are both 0.
        times = best.release + np.array([0, best.maintenance, 3e7])
        at_release, at_handover, at_end = 100 * stats.weibull_min.pdf(times, 1.2, scale=5e6)
        assert (at_release - 20 * at_end, 18 * at_handover) == pytest.approx((1e-7, 1e-7), rel=1e-4)


@pytest.mark.slow
def test_a_cost_that_is_zero_everywhere_releases_at_once(method):
    prices = np.random.default_rng(0).uniform(0.5, 9, (2, 50))
    policy = Maintenance(0, 0.01, 0, *prices, lifetime=3, environment=0.3)
    best = optimize(models.Weibull(5, 1.2, 30), policy, max_release=90, method=method)
    assert not (best.release.any() or best.maintenance.any() or best.cost.any())


def test_a_scenario_does_not_depend_on_its_batch():
    scales = np.append(np.linspace(3, 30, 1500), [5000, 1e9])
    together = optimize(models.Weibull(1000, 0.9, scales), POLICY)
    for i, is_small in itertools.product((0, 1100, 1500, 1501), (False, True)):
        with small_job(is_small):
            alone = optimize(models.Weibull(1000, 0.9, scales[i]), POLICY)
        assert (alone.release, alone.maintenance) == (together.release[i], together.maintenance[i])
        # A small job has another exp, whose last digit is multiplied by ω and the dearest fix.
        slack = is_small * 1000 * 20 * np.finfo(float).eps
        assert alone.cost == pytest.approx(together.cost[i], rel=1e-14, abs=slack + 1e-12)


def test_a_large_batch_shares_its_times_and_finds_the_same_optima():
    random = np.random.default_rng(0)
    scale = np.exp(random.uniform(1, 4.5, 12_000))
    policy = POLICY.replace(environment=random.uniform(0.5, 3.4, 12_000))
    together = optimize(models.Weibull(200, 1.3, scale), policy, min_release=3)
    few = np.arange(500)
    apart = optimize(models.Weibull(200, 1.3, scale[few]), policy._take(few), min_release=3)
    assert together.release.max() > 300 and (together.release[few] == apart.release).all()
    assert (together.maintenance[few] == apart.maintenance).all()


def test_new_values_and_batch_sizes_do_not_recompile(monkeypatch):
    optimize(models.Weibull(100, 1.2, np.full(100, 10)), POLICY)
    monkeypatch.setattr(models.Weibull, "log_tails", lambda *_: pytest.fail("traced again"))
    best = optimize(models.Weibull(80, 1.5, np.linspace(5, 50, 3000)), POLICY.replace(lifetime=300))
    assert set(best.status) == {"optimal"}


class TwoWaves(models.Model):
    """A rate with two narrow peaks, far apart."""

    first: float
    second: float

    def cdf(self, t):
        waves = (jax.nn.sigmoid((t - peak) * 20 / peak) for peak in (self.first, self.second))
        return sum(waves) / 2


@pytest.mark.parametrize("name", ["two_waves", "lognormal"])
@pytest.mark.slow
def test_the_bounds_lose_nothing_on_hostile_scenarios(name):
    """The field may be thousands of times as fast or as slow, and prices may be zero or equal."""
    rng, count = np.random.default_rng(5), 1500

    def spread(low, high, zeros=0.0):
        return np.exp(rng.uniform(np.log(low), np.log(high), count)) * (rng.random(count) >= zeros)

    model = TwoWaves(spread(1, 1e5), spread(3, 200), spread(50, 3000))
    if name == "lognormal":
        model = models.family(name)(spread(1, 1e5), np.log(spread(1, 1e4)), spread(0.05, 4))
    fixes = np.where(rng.random((3, count)) < 0.2, 2.0, [spread(0.2, 40, 0.05) for _ in range(3)])
    pace = np.where(rng.random(count) < 0.3, spread(1, 4).round(), spread(1e-3, 3e3))
    rates = spread(1e-4, 3, 0.05), spread(1e-4, 1, 0.1)
    policy = Maintenance(*rates, *fixes, spread(1, 150, 0.05).round(), pace)
    low = spread(1, 300, 0.5).round()
    limits = low, low + spread(1, 1500, 0.05).round()
    for held in None, (policy.lifetime * rng.random(count)).round():
        grid = solve(model, policy, *limits, "grid", held)
        for is_small in True, False:
            with small_job(is_small):
                auto = solve(model, policy, *limits, "auto", held)
            np.testing.assert_array_equal(decision(auto), decision(grid))
            np.testing.assert_allclose(auto.cost, grid.cost, rtol=1e-12, atol=1e-9)


@pytest.mark.slow
def test_a_wide_flat_optimum_is_found_among_many_regions():
    model, policy = models.Weibull(100, 1.2, 5000), Maintenance(2e-4, 1e-4, 1, 2, 20, 30_000)
    auto, grid = (optimize(model, policy, method=each) for each in ("auto", "grid"))
    assert decision(auto) == decision(grid) and auto.release > 10_000 and auto.maintenance > 1000


@pytest.mark.slow
def test_a_curve_that_gives_no_number_is_invalid_and_not_too_large():
    class Broken(models.Model):
        flaw: float

        def log_tails(self, t):
            return jnp.log(-jnp.expm1(-t / 9)), jnp.where(self.flaw > 1, jnp.nan, -t / 9)

    best = optimize(Broken(100, [1, 2]), POLICY, max_release=[[np.inf], [200]])
    assert (best.status == ["optimal", "invalid"]).all()


@pytest.mark.parametrize("name", [*SHAPES, "musa_okumoto", "power_law"])
def test_the_lines_under_one_peak_lose_nothing(name):
    """In NumPy, so that every family can be tried. The reference evaluates every cell."""
    rng, count = np.random.default_rng(7), 60

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    endless = {"musa_okumoto": {"rate": 0.3}, "power_law": {"shape": 0.5}}
    shape = {key: v * spread(0.2, 3) for key, v in (SHAPES | endless)[name].items()}
    model = models.family(name)(spread(3, 3000), **shape)
    fixes = spread(0.2, 3), spread(0.5, 8), spread(1, 60)
    policy = Maintenance(spread(1e-3, 1), spread(1e-3, 1), *fixes, 150, spread(0.05, 4).round(2))
    best = optimize(model, policy, min_release=2, max_release=300)
    for i, found in enumerate(model.found(np.arange(1000.0)[:, None]).T):
        own = {key: np.broadcast_to(v, count)[i] for key, v in policy.params.items()}
        costs = reference.surface(found.__getitem__, 1.0, own, 300)
        least = pytest.approx(costs[2:].min(), rel=1e-11)
        assert (costs[best.release[i], best.maintenance[i]], best.cost[i]) == (least, least)
