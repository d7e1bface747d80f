import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from srjax.models import Geometric
from srjax.studies._sensitivity.sobol import sobol_indices

RELEASE = {
    "kind": "release",
    "test_cost": 1,
    "fix_cost_test": 1,
    "fix_cost_field": 20,
    "lifetime": np.inf,
}
KNOWN = {"name": "exponential", "omega": 100, "rate": 0.05}


def ishigami(shares):
    x = np.pi * (2 * shares - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_sobol_indices_of_the_ishigami_function():
    found, lost = sobol_indices(lambda shares: {"y": ishigami(shares)}, 3, 8192, 0.95, 0)
    known = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])
    assert_allclose(found["y"][:, 0], known, atol=0.01)
    assert lost == 0 and (found["y"][:, 1] <= known).all() and (known <= found["y"][:, 2]).all()


def test_a_study_s_indices_match_scipy():
    doubts = {"omega": (50, 150), "rate": (0.03, 0.08), "fix_cost_field": (5, 60)}
    table = {k: {"distribution": "uniform", "low": a, "high": b} for k, (a, b) in doubts.items()}
    result = srjax.sensitivity({"model": KNOWN, "policy": RELEASE, "uncertainty": table})

    def cost(x):
        return x[0] + (1 + np.log(x[0] * x[1] * (x[2] - 1))) / x[1]

    laws = [stats.uniform(a, b - a) for a, b in doubts.values()]
    theirs = stats.sobol_indices(func=cost, n=8192, dists=laws, rng=0)
    ours = [(share.first, share.total) for share in result.sobol["cost"].values()]
    assert_allclose(np.transpose(ours), [theirs.first_order, theirs.total_order], atol=0.01)


def test_elasticities_tornado_and_switches_in_closed_form():
    result = srjax.sensitivity({"model": KNOWN, "policy": RELEASE}, samples=64)
    release, cost, omega = 20 * np.log(95), 120 + 20 * np.log(95), result.effects["omega"]
    assert omega.elasticity == pytest.approx(120 / cost)
    assert result.effects["test_cost"].elasticity == pytest.approx(release / cost)
    assert omega.costs == pytest.approx([w + 20 + 20 * np.log(0.95 * w) for w in (80, 120)])
    assert omega.switch_above["value"] == pytest.approx(100 * np.exp(0.05 * release / 20), rel=1e-6)


def test_an_elasticity_follows_a_binding_target():
    def study(omega):
        return {"model": KNOWN | {"omega": omega}, "policy": RELEASE | {"reliability_target": 0.99}}

    below, above = (srjax.plan(study(omega)).optimum.cost for omega in (99.99, 100.01))
    effect = srjax.sensitivity(study(100), samples=64).effects["omega"]
    assert effect.elasticity == pytest.approx(np.log(above / below) / 2e-4, rel=1e-5)


def test_the_environment_is_not_given_its_zero_gradient(cli, configs):
    study = configs / "maintenance_published.toml"
    effects = cli("sensitivity", study, "--samples", 64, "--json").json["effects"]
    policy, model = srjax.plan(study).policy, Geometric(107.3, 0.1557)
    low, middle, high = srjax.optimize(model, policy.replace(environment=[0.9, 1, 1.1])).cost
    assert effects["environment"]["is_secant"]
    assert effects["environment"]["elasticity"] == pytest.approx((high - low) / 0.2 / middle)
    switch = effects["team_cost"]["switch_above"]
    near = srjax.optimize(
        model, policy.replace(team_cost=switch["value"] * np.array([1 - 1e-6, 1]))
    )
    assert near.maintenance.tolist() == [17, switch["maintenance"]] != [17, 17]
