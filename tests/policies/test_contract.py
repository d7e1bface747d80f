"""What every policy must do, whether it is built in or one of the manual's examples."""

import inspect
import pickle

import cloudpickle
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax.execution._compile import kernel
from srjax.models import Exponential, Weibull
from srjax.policies import FixTime, Maintenance, Release, Warranty
from srjax.policies._catalogue import POLICIES
from tests.examples import documented, slopes_by_differences

MODEL = Weibull(200.0, 1.5, 12.0)
DATA = MODEL.simulate(20, seed=0)
EXAMPLES = [
    Maintenance(3.0, 1.2, 0.4, 2.5, 9.0, 60, 1.3),
    Release(3.0, 0.4, 6.0, 90.0),
    FixTime(3.0, 0.2, 3.0, 90.0, 2.0, 0.5, "weibull", 1.4),
    Warranty(2.0, 1.0, 3.0, 0.3, 60.0, 0.02, 1.0, 0.05, 2.0),
    documented()["DiscountedRelease"](3.0, 0.4, 6.0, 90.0, 0.01),
    documented()["Deadline"](3.0, 0.4, 6.0, 90.0, deadline=24.0, penalty=50.0),
]
every_policy = pytest.mark.parametrize("policy", EXAMPLES, ids=lambda policy: policy.kind)


def study_of(policy, **tables):
    return {
        "model": {"name": "rayleigh"},
        "policy": {"kind": policy.kind, **policy._given},
    } | tables


def decision_of(policy, best):
    return [getattr(best, name) for name in policy.decisions]


def test_every_built_in_policy_is_covered():
    assert POLICIES.built_in().keys() <= {policy.kind for policy in EXAMPLES}


@every_policy
def test_the_optimum_beats_a_grid_and_its_parts_add_up(policy):
    best = srjax.optimize(MODEL, policy)
    axis = np.arange(61.0) if policy.whole else np.linspace(0, 60, 1201)
    grid = policy.cost(MODEL, *np.ix_(*[axis] * len(policy.decisions)))
    assert best.status == "optimal" and grid.min() - 0.05 < best.cost <= grid.min() * (1 + 1e-8)
    parts = policy.cost_parts(MODEL, *decision_of(policy, best))
    assert sum(parts.values()) == pytest.approx(best.cost, rel=1e-12)


@every_policy
def test_a_batch_equals_its_members_and_can_be_pickled(policy):
    omegas = np.array([[50.0], [200.0]])
    batch = srjax.optimize(
        MODEL.replace(omega=omegas), policy.replace(lifetime=[40, policy.lifetime])
    )
    alone = srjax.optimize(MODEL, pickle.loads(cloudpickle.dumps(policy)))
    assert batch.cost.shape == (2, 2) and batch.cost[1, 1] == pytest.approx(alone.cost, rel=1e-12)
    assert pickle.loads(pickle.dumps(batch)).to_dict() == batch.to_dict()


@pytest.mark.slow
@every_policy
def test_gradients_match_finite_differences(policy):
    decision = dict(zip(policy.decisions, (14.0, 7.0), strict=False))
    smooth = {
        key: value for key, value in policy.params.items() if key not in policy.stepped and value
    }
    point = MODEL.params | smooth | ({} if policy.whole else decision)
    methods = [
        name for name in ("cost", "user_cost", "backlog", "all_fixed") if hasattr(policy, name)
    ]

    def everything(values):
        model = Weibull(**{key: values[key] for key in MODEL.params})
        changed = policy.replace(**{key: values[key] for key in smooth})
        times = [values.get(name, value) for name, value in decision.items()]
        return jax.numpy.stack([getattr(changed, name)(model, *times) for name in methods])

    with jax.enable_x64(True):
        both = kernel(lambda values: (everything(values), jax.jacrev(everything)(values)))
        point = {key: np.float64(value) for key, value in point.items()}
        expected = slopes_by_differences(lambda **values: np.asarray(both(values)[0]), point)
        values, slopes = jax.device_get(both(point))
    for key in point:
        scale = np.abs(expected[key]) + 0.01 * np.abs(values) / point[key]
        assert_allclose((slopes[key] - expected[key]) / scale, 0, atol=1e-4, err_msg=key)


@every_policy
@pytest.mark.slow
def test_it_works_in_every_study(policy):
    plan = srjax.plan(study_of(policy), data=DATA)
    limits = {"min_release": DATA.end} if "release" in policy.decisions else {}
    best = srjax.optimize(plan.model, policy.after_testing(DATA.end), **limits)
    assert plan.optimum.cost == pytest.approx(best.cost)
    advice = plan.recommended
    assert decision_of(policy, advice) == pytest.approx(decision_of(policy, best), abs=4)
    assert advice.cost == pytest.approx(best.cost, rel=0.2) and "The expected cost is" in str(plan)
    assert "faults_have_no_price" not in [note.code for note in plan.warnings]
    chosen = plan.uncertainty.plug_in
    assert chosen.realised_range.low < chosen.expected_range.low < best.cost
    assert chosen.realised_range.high > chosen.expected_range.high > best.cost

    swept = srjax.sweep(study_of(policy, sweep={"lifetime": [40, policy.lifetime]}), data=DATA)
    assert swept.to_polars()["cost"][1] == pytest.approx(best.cost)

    drawn = {"omega": {"distribution": "uniform", "low": 190, "high": 210}}
    spread = srjax.uncertainty(study_of(policy, uncertainty=drawn), data=DATA, draws=128)
    assert spread.counts == {"optimal": 128} and spread.regret.value >= 0

    rows = srjax.portfolio(study_of(policy), data={"one": DATA, "two": DATA.until(15)}).rows
    row = next(row for row in rows if row["project"] == "one")
    assert row["cost"] == pytest.approx(best.cost) and row["cost_low"] < row["cost_high"]
    assert row["recommended_cost"] == pytest.approx(advice.cost)


def test_the_discounted_example_matches_its_closed_form():
    test, early, late, life, rate, omega, b = (
        3.0,
        0.4,
        6.0,
        90.0,
        np.array([1e-4, 0.01, 0.3]),
        200,
        0.1,
    )
    best = srjax.optimize(
        Exponential(omega, b), documented()["DiscountedRelease"](test, early, late, life, rate)
    )
    # Discounting scales both sides of the first-order condition alike.
    release = np.log(omega * b * (late - early) / test) / b
    faults = (
        omega * b / (b + rate) * -np.diff(np.exp(-np.outer([0, release, life], b + rate)), axis=0)
    )
    cost = test * -np.expm1(-rate * release) / rate + [early, late] @ faults
    assert_allclose(best.cost, cost, rtol=1e-7)
    assert_allclose(best.release[:2], release, rtol=1e-5)


def test_a_signature_shows_the_arguments():
    class Rushed(srjax.policies.Release):
        urgency: float

    shown = str(inspect.signature(srjax.policies.Maintenance))
    assert shown.startswith("(test_cost, team_cost, ") and shown.endswith("environment=1.0)")
    assert str(inspect.signature(Rushed)).endswith("mission_time=None, *, urgency)")
    assert list(inspect.signature(srjax.models.Weibull).parameters) == ["omega", "shape", "scale"]
