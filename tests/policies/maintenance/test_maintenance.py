"""The maintenance cost, its parts, its surface and the two theorems."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.reference import maintenance as reference
from srjax import InputError
from srjax.models import Exponential, Geometric
from srjax.policies import Maintenance
from srjax.policies._periods import usage

MODEL = Geometric(omega=107.3, b=0.1557)
POLICY = Maintenance(0.02, 0.01, 1, 2, 20, lifetime=100)


def expected_surface(model, policy, max_release):
    cdf = partial(reference.geometric, b=model.b)
    return reference.surface(cdf, model.omega, policy.params, max_release)


def test_cost_parts():
    found = 107.3 * reference.geometric(np.array([10, 17, 160]), 0.1557)
    policy = POLICY.replace(environment=1.5)
    expected = {
        "testing": 0.2,
        "fixes_in_test": found[0],
        "team": 0.05,
        "fixes_by_team": 2 * (found[1] - found[0]),
        "fixes_after_team": 20 * (found[2] - found[1]),
    }
    parts = policy.cost_parts(MODEL, 10, 5)
    assert list(parts) == list(expected)
    assert parts == pytest.approx(expected, rel=1e-13)
    assert policy.cost(MODEL, 10, 5) == pytest.approx(sum(expected.values()), rel=1e-13)


def test_surface_with_a_lifetime_for_each_scenario():
    surface = POLICY.replace(lifetime=[100, 7], environment=0.29).surface(MODEL, max_release=30)
    for costs, lifetime in zip(surface, (100, 7), strict=True):
        expected = expected_surface(MODEL, POLICY.replace(lifetime=lifetime, environment=0.29), 30)
        np.testing.assert_allclose(costs[:, : lifetime + 1], expected, rtol=1e-13)
        assert np.all(costs[:, lifetime + 1 :] == np.inf)


@given(st.integers(1, 10**7), st.integers(0, 7))
def test_floor_is_that_of_the_typed_decimal(digits, places):
    periods = np.append(np.arange(2001), 10**places)
    exact = digits * periods // 10**places
    np.testing.assert_array_equal(usage(float(f"{digits}e-{places}"), periods), exact)


def test_traced_cost_keeps_the_decimal_floor_and_has_gradients():
    hundredths, slow = np.arange(1, 400), Geometric(omega=100, b=0.001)
    with jax.enable_x64(True):
        cost = jax.jit(jax.vmap(lambda a: POLICY.replace(environment=a).cost(slow, 0, 100)))
        costs = np.asarray(cost(hundredths / 100))
        slope = jax.grad(POLICY.cost)(MODEL, 0, 0)
    np.testing.assert_allclose(costs, 1 + 200 * reference.geometric(hundredths, 0.001), rtol=1e-12)
    assert float(slope.omega) == pytest.approx(20 * (1 - 0.8443**100))
    assert float(slope.b) == pytest.approx(20 * 107.3 * 100 * 0.8443**99)


def test_fault_counts_follow_the_milestones():
    with jax.enable_x64(True):
        counts = POLICY.replace(environment=0.29).fault_counts(MODEL, 5.0, 30.0)
    faults = 107.3 * np.diff(reference.geometric(np.array([0, 5, 5 + 8, 5 + 29]), 0.1557))
    np.testing.assert_allclose(np.array(list(counts.values())), faults, rtol=1e-13)


def test_one_coordinate_optima_and_their_cases():
    rng = np.random.default_rng(1)
    count = 300
    model = Geometric(rng.uniform(5, 200, count), rng.uniform(0.03, 0.3, count))
    rates = 10 ** rng.uniform(-2, 2, (2, count))
    fixes = rng.uniform(0, [[2], [5], [20]], (3, count))
    policy = Maintenance(*rates, *fixes, 12, rng.choice([0.29, 1, 2, 3], count))
    release, kept = rng.integers(0, 20, count), rng.integers(0, 13, count)
    by_release = policy.best_release(model, kept)
    by_team = policy.best_maintenance(model, release)
    for i in range(count):
        costs = expected_surface(
            *jax.tree.map(lambda x, i=i: x[i] if x.ndim else x, (model, policy)), 400
        )
        assert by_release.release[i] == costs[:, kept[i]].argmin()
        assert by_release.cost[i] == pytest.approx(costs[:, kept[i]].min(), rel=1e-11)
        assert by_team.maintenance[i] == costs[release[i]].argmin()
        assert by_team.cost[i] == pytest.approx(costs[release[i]].min(), rel=1e-11)

    applies = (policy.environment >= 1) & (fixes[2] > fixes[1]) & (fixes[1] > fixes[0])
    for best, cases in [
        (by_release, np.where(by_release.release == 0, "no_testing", "interior")),
        (by_team, np.array(["no_team", *["interior"] * 11, "whole_lifetime"])[by_team.maintenance]),
    ]:
        np.testing.assert_array_equal(best.case, np.where(applies, cases, "not_applicable"))
        assert set(best.status) == {"optimal"}
    assert (len(set(by_release.case)), len(set(by_team.case))) == (3, 4)


def test_theorems_are_not_claimed_for_other_families():
    model = Exponential(107.3, -np.log1p(-0.1557))
    for best in POLICY.best_release(model, 17), POLICY.best_maintenance(model, 44):
        assert (best.release, best.maintenance, best.case) == (44, 17, "not_applicable")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: POLICY.cost(MODEL, 1.5, 0), "release must be a whole number"),
        (lambda: POLICY.cost_parts(MODEL, 1, 101), "at most lifetime"),
        (lambda: POLICY.best_release(MODEL, -1), "maintenance must be"),
        (lambda: POLICY.cost(3, 1, 1), "give a model"),
        (lambda: POLICY.surface(MODEL, max_release=10**7), "period"),
        (lambda: POLICY.replace(team_cost=np.ones(10**4)).surface(MODEL, max_release=255), "fewer"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
