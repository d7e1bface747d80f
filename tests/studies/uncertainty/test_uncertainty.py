import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from benchmarks.bench_uncertainty import FIXED, RANGES, STUDY
from benchmarks.reference import uncertainty as reference
from srjax import FaultData, InputError, Study
from srjax.models import Exponential

RELEASE = {
    "kind": "release",
    "test_cost": 1,
    "fix_cost_test": 1,
    "fix_cost_field": 20,
    "lifetime": 5000,
}
KNOWN = {"name": "exponential", "omega": 100, "rate": 0.05}


def test_every_figure_against_brute_force():
    result = srjax.uncertainty(STUDY, draws=400, risk=0.75)
    surfaces = np.array(
        list(reference.surfaces({k: result.samples[k] for k in RANGES}, FIXED, 255))
    )
    mean, tail = surfaces.mean(0), np.sort(surfaces, axis=0)[300:].mean(0)
    expected, plug_in = (tuple(c.decision.values()) for c in (result.expected, result.plug_in))
    assert expected == np.unravel_index(mean.argmin(), mean.shape)
    assert result.cautious.cvar.value == pytest.approx(tail.min(), rel=1e-6)
    assert result.regret.value == pytest.approx(mean[plug_in] - mean.min())
    assert result.value_of_information.value == pytest.approx(
        mean.min() - surfaces.min((1, 2)).mean()
    )
    assert result.expected.cost.stderr == pytest.approx(surfaces[:, *expected].std() / 20, rel=0.35)


def test_a_continuous_decision_in_closed_form():
    doubt = {"omega": {"distribution": "lognormal", "mean": 100, "sd": 60}}
    result = srjax.uncertainty(
        {"model": KNOWN, "policy": RELEASE, "uncertainty": doubt}, draws=5000
    )
    omega = result.samples["omega"]
    assert result.expected.decision["release"] == pytest.approx(
        20 * np.log(0.95 * omega.mean()), rel=1e-3
    )
    worst = np.sort(omega)[4500:].mean()
    assert result.cautious.decision["release"] == pytest.approx(20 * np.log(0.95 * worst), rel=1e-3)
    assert_allclose(result.samples["best_release"], 20 * np.log(0.95 * omega), rtol=1e-8)


def test_chance_counts_are_kept_apart_from_uncertain_inputs():
    doubt = {"test_cost": {"distribution": "uniform", "low": 0.9999, "high": 1.0001}}
    choice = srjax.uncertainty({"model": KNOWN, "policy": RELEASE, "uncertainty": doubt}).plug_in
    late = 100 * np.exp(-0.05 * choice.decision["release"])
    random = np.random.default_rng(0)
    costs = (
        choice.decision["release"]
        + random.poisson(100 - late, 10**5)
        + 20 * random.poisson(late, 10**5)
    )
    assert choice.expected_range.high - choice.expected_range.low < 0.1
    realised = [choice.realised_range.low, choice.realised_range.high]
    assert realised == pytest.approx(np.quantile(costs, [0.05, 0.95]), abs=2.5)


def test_the_seed_decides_and_the_chunk_size_does_not():
    first, second = (
        srjax.uncertainty(STUDY, draws=700, chunk_size=n).to_dict() for n in (97, 4096)
    )
    assert first == second != srjax.uncertainty(STUDY | {"seed": 5}, draws=700).to_dict()


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"distribution": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "PERT", "low": 1, "mode": 2, "high": 5}, stats.beta(2, 4, 1, 4)),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "lognormal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
    ],
)
def test_distributions_match_scipy_within_the_domain(given, law):
    study = Study.from_dict({"policy": RELEASE, "uncertainty": {"test_cost": given}})
    shares = np.linspace(0.01, 0.99, 25)
    assert_allclose(study._distributions["test_cost"].quantile(shares), law.ppf(shares))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"rate": {"distribution": "uniform", "low": -1, "high": 1}},
            "must be a finite number above 0",
        ),
        ({"rate": {"distribution": "normal", "mean": 1}}, "takes mean, sd"),
        ({"rate": {"distribution": "pert", "low": 1, "mode": 4, "high": 3}}, "mode between"),
        ({"rait": {"distribution": "normal", "mean": 1, "sd": 1}}, "Did you mean 'rate'"),
        ({}, "nothing is uncertain"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        srjax.uncertainty({"model": KNOWN, "policy": RELEASE, "uncertainty": table})


@pytest.mark.parametrize("name", ["warranty", "fix_time"])
def test_every_policy_beats_its_plug_in_decision(configs, name):
    doubt = {"rate": {"distribution": "lognormal", "median": 0.03, "sigma": 0.5}}
    tables = srjax.load_study(configs / f"{name}.toml").to_dict() | {"uncertainty": doubt}
    result, plan = srjax.uncertainty(tables, draws=500), srjax.plan(tables)
    times = np.linspace(0, plan.policy.lifetime, 200)[:, None]
    means = plan.policy.cost(Exponential(100, result.samples["rate"]), times).mean(1)
    assert result.expected.cost.value == pytest.approx(means.min(), rel=1e-4)
    assert result.expected.cost.value <= means.min() * (1 + 1e-8) and result.regret.value > 0


def test_a_target_is_kept_in_most_draws():
    doubt = {"omega": {"distribution": "uniform", "low": 50, "high": 150}}
    policy = RELEASE | {"reliability_target": 0.99}
    result = srjax.uncertainty({"model": KNOWN, "policy": policy, "uncertainty": doubt}, draws=2000)
    assert result.expected.meets_target == pytest.approx(0.9, abs=0.002)
    assert result.plug_in.meets_target == pytest.approx(0.5, abs=0.04)


@pytest.mark.slow
def test_a_plan_s_ranges_hold_the_truth():
    model, held = Exponential(200, 0.05), []
    study = {"model": {"name": "exponential"}, "policy": RELEASE}
    truth = srjax.optimize(model, srjax.policies.Release(1, 1, 20, 5000)).release
    for seed in range(40):
        data = model.simulate(400, seed=seed)
        plan = srjax.plan(study, data=data.until(45))
        left, release = plan.faults_left, plan.uncertainty.optimum["release"]
        held.append(
            [left.low <= data.counts[45:].sum() <= left.high, release.low <= truth <= release.high]
        )
    assert (np.mean(held, 0) >= 0.8).all()


def test_a_plan_keeps_its_plug_in_optimum_beside_the_ranges(cli, configs):
    plan = cli("plan", configs / "study.toml", "--json").json
    best = srjax.rank(srjax.read(configs / "faults.csv")).best
    policy = srjax.plan(configs / "study.toml").policy
    assert plan["optimum"] == srjax.optimize(best.model, policy, min_release=26).to_dict()
    assert plan["verdict"] == {"supported": True, "reasons": []}
    assert plan["faults_left"]["low"] < plan["remaining"] < plan["faults_left"]["high"]
    on_fit = srjax.load_study(configs / "study.toml").to_dict() | {"basis": "fit"}
    assert srjax.plan(on_fit, data=configs / "faults.csv").uncertainty.regret.value > 0
    assert plan["uncertainty"]["plug_in"]["decision"]["release"] == plan["recommended"]["release"]


def test_data_with_no_finite_fit_still_get_ranges_and_a_verdict():
    study = {"policy": RELEASE | {"lifetime": 100}}
    plan = srjax.plan(study, data=FaultData.from_counts([5, 6, 8, 10, 13, 16, 20, 25, 31, 39]))
    assert not plan.verdict.supported and "not getting rarer" in plan.warnings[0]
    assert plan.faults_left.low > 20 and plan.uncertainty.expected.decision["release"] > 10


def test_the_command(cli, configs):
    result = cli("uncertainty", configs / "uncertainty.toml", "--draws", 640, "--json").json
    assert result["counts"] == {"optimal": 640}
    assert result["cautious"]["cvar"]["value"] <= result["expected"]["cvar"]["value"]
    assert result["expected"]["cost"]["value"] <= result["plug_in"]["cost"]["value"]


def test_the_search_follows_a_slanting_valley():
    result = srjax.uncertainty(STUDY | {"seed": 1}, draws=600)
    _, mean = reference.summary({key: result.samples[key] for key in RANGES}, FIXED, 255)
    assert tuple(result.expected.decision.values()) == np.unravel_index(mean.argmin(), mean.shape)


def test_a_search_that_does_not_settle_says_so(monkeypatch):
    def warns():
        return any("did not settle" in text for text in srjax.uncertainty(STUDY, draws=64).warnings)

    assert not warns()
    monkeypatch.setattr("srjax.studies._uncertainty.decide._MOST_MOVES", 1)
    assert warns()
