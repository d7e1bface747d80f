"""The closed form on a forecast's curve, against every cell of a grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from srjax.execution.internal import small_job
from srjax.models.internal import FEW_KNOTS, MANY_KNOTS, Piecewise, Spliced, knots
from srjax.policies import Maintenance
from srjax.policies._maintenance import quadratics
from srjax.policies.internal import cheapest_within

COUNT, RELEASES, LONGEST = 24, 260, 40
SEEDS = st.integers(0, 10**6)


def curve(random, end, count=FEW_KNOTS, scale=None):
    """Rates with many peaks and with stretches of no faults, on scales down to under a period."""
    scale = np.exp(random.uniform(-2, 1.3, COUNT)) if scale is None else scale
    rates = 80 * np.maximum(random.normal(1, 1, (COUNT, count)), 0) ** 2 * np.exp(-knots(count) / 8)
    rates *= knots(count) < 50
    return Piecewise.of(0 * end, end, end[:, None] * random.random((COUNT, 8)), scale, rates)


def costs(random, environment=1.0):
    """Prices come in any order, and all but that of testing may be 0."""
    prices = np.exp(random.normal(0, 1.5, (5, COUNT))) * [[1], [0.4], [0.3], [1], [3]]
    prices[1:] *= random.random((4, COUNT)) > 0.1
    lifetime = random.integers(0, LONGEST + 1, COUNT)
    return Maintenance(*prices, lifetime, environment)._flat((COUNT,))


def every_cost(policy, model, limits):
    """Indexed [release, stay, scenario], from the published formula."""
    (first, last), (shortest, longest) = limits
    release, stay = first + np.arange(RELEASES)[:, None, None], np.arange(LONGEST + 1)[:, None]
    model, pace = model._released_at(release), policy.environment
    times = release, release + np.floor(pace * stay), release + np.floor(pace * policy.lifetime)
    at_release, at_handover, at_end = (model.omega - model.left_at(each) for each in times)
    cost = policy.test_cost * release + policy.team_cost * stay + policy.fix_cost_test * at_release
    cost += policy.fix_cost_team * (at_handover - at_release)
    cost += policy.fix_cost_after * (at_end - at_handover)
    return np.where((release <= last) & (stay >= shortest) & (stay <= longest), cost, np.inf)


def assert_cheapest(search, policy, model, limits, is_small=True):
    with small_job(is_small):
        release, stay, cost = search(policy, model, limits)
    grid = every_cost(policy, model, limits)
    at = np.round(release - limits[0][0]).astype(int), stay.astype(int), np.arange(COUNT)
    assert_allclose([cost, grid[at]], [grid.min((0, 1))] * 2, rtol=1e-11, atol=1e-9)


def open_limits(random, policy, end):
    last = np.where(random.random(COUNT) < 0.3, np.ceil(end) + random.integers(0, 9, COUNT), np.inf)
    return [(np.ceil(end), last), (0 * end, policy.lifetime)]


def given_limits(random, policy, release, least):
    shortest = np.minimum(least + random.integers(0, 3, COUNT), policy.lifetime)
    return [(release, release), (shortest, policy.lifetime)]


def record(seed, count=FEW_KNOTS):
    random = np.random.default_rng(seed)
    end, policy = random.integers(4, 60, COUNT) / 2, costs(random)
    return policy, curve(random, end, count), open_limits(random, policy, end)


def open_version(seed):
    random = np.random.default_rng(seed)
    end, policy = random.integers(4, 60, COUNT) / 2, costs(random)
    testing = curve(random, end)
    sizes = curve(random, end, scale=testing.scale)
    sizes = sizes._with(omega=sizes.omega / 50)
    model = Spliced.of(testing, curve(random, 0 * end, MANY_KNOTS), end, sizes)
    return policy, model, open_limits(random, policy, end)


def shipped_version(seed):
    random = np.random.default_rng(seed)
    release, age, policy = random.uniform(2, 30, COUNT), random.uniform(0, 9, COUNT), costs(random)
    model = Spliced.of(curve(random, release), curve(random, age, MANY_KNOTS), release, None)
    return policy, model, given_limits(random, policy, release, np.ceil(age))


KINDS = pytest.mark.parametrize("problem", [record, open_version, shipped_version])


@KINDS
@given(SEEDS)
def test_no_cell_is_cheaper(problem, seed):
    assert_cheapest(quadratics.search, *problem(seed))


@given(SEEDS)
def test_no_cell_is_cheaper_with_many_knots(seed):
    assert_cheapest(quadratics.search, *record(seed, MANY_KNOTS))


@pytest.mark.slow
@KINDS
def test_the_kernel_finds_the_same(problem):
    for seed in range(20):
        assert_cheapest(quadratics.search, *problem(seed), is_small=False)


@pytest.mark.parametrize("environment", [0.25, 0.75, 1.5, 2.0])
def test_what_it_cannot_settle_goes_to_the_general_search(environment):
    for seed in range(5):
        policy, model, limits = record(seed)
        policy = policy._with(environment=np.full(COUNT, environment))
        limits[1] = np.minimum(np.arange(COUNT) % 4 // 3, policy.lifetime) * 1.0, policy.lifetime
        with small_job(True):
            is_left = quadratics.search(policy, model, limits)[2] == np.inf
        assert is_left.any()
        assert_cheapest(cheapest_within, policy, model, limits)


@given(SEEDS, st.floats(0.3, 3))
def test_the_general_search_allows_for_every_dip_in_the_rate(seed, environment):
    policy, model, limits = record(seed)
    policy = policy._with(environment=np.full(COUNT, round(environment, 2) + 1e-7))
    assert_cheapest(cheapest_within, policy, model, limits)


def test_ties_go_to_the_earlier_release_and_the_shorter_stay():
    policy, model, limits = record(0)
    free = policy._with(**dict.fromkeys(("team_cost", "fix_cost_test"), np.zeros(COUNT)))
    free = free._with(fix_cost_team=free.team_cost, fix_cost_after=free.team_cost)
    with small_job(True):
        release, stay, _ = quadratics.search(free, model, limits)
    assert (release == limits[0][0]).all() and not stay.any()
