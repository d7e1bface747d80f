"""On the forecast, every study agrees with the recommendation and with its price."""

import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import FaultData, InputError
from srjax.execution.internal import as_accelerator
from srjax.models import DelayedS
from srjax.policies import FixTime, Maintenance, Release, Warranty
from srjax.studies import Sweep
from tests.decisions.test_laws import OWN, QUEUE

DEMO = DelayedS(180, 0.17).simulate(26, seed=1)
TEAM, RELEASE = Maintenance(3000, 1200, 400, 2500, 9000, 104), Release(3000, 400, 6000, 260)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def codes(result):
    return [note.code for note in result.warnings]


def assert_all_agree(advice, key, *arguments, **keywords):
    """`key` is a price that is swept over its own value and another."""
    value = float(advice._policy.params[key])
    rows = srjax.sweep(*arguments, over={key: [value, 2 * value]}, **keywords).to_polars()
    (row,) = rows.filter(pl.col(key) == value).head(1).to_dicts()
    spread = srjax.uncertainty(*arguments, draws=1024, **keywords)
    effects = srjax.sensitivity(*arguments, samples=64, **keywords)
    for decision, cost in [
        ({name: row[name] for name in advice.decision}, row["cost"]),
        (spread.expected.decision, spread.expected.cost.value),
        (spread.plug_in.decision, spread.plug_in.cost.value),
        ({name: getattr(effects.optimum, name) for name in advice.decision}, effects.optimum.cost),
    ]:
        assert decision == pytest.approx(advice.decision, rel=1e-6)
        assert cost == pytest.approx(advice.cost, rel=1e-9)
    assert (row["action"], row["limit"], row["status"]) == (
        advice.action,
        advice.limit,
        advice.status,
    )
    assert (spread.value_of_next_period or 0) <= spread.value_of_information.value + 1e-6
    assert spread.costs().mean() == pytest.approx(advice.cost, rel=0.01)
    assert spread.expected.expected_range.low < advice.cost < spread.expected.expected_range.high


@pytest.mark.parametrize(
    ("data", "policy", "keywords"),
    [
        (DEMO, TEAM, {}),
        (DEMO.until(8), TEAM, {"max_release": 40}),
        slow(DEMO, RELEASE.replace(reliability_target=0.5), {"level": 0.8}),
        slow(DEMO, RELEASE, {"model": "weibull", "min_release": 45}),
        slow(DEMO, FixTime(3000, 200, 3000, 900, 2.0, dependence=0.8), {}),
        slow(DEMO, Warranty(900, 400, 3000, 0.3, 60), {}),
        slow(DEMO, QUEUE, {}),
        slow(DEMO, OWN, {}),
        slow(DEMO.with_release(20.5), TEAM, {}),
        slow(DEMO.with_release(20), TEAM.replace(environment=0.5), {}),
    ],
)
def test_data_and_a_policy_give_the_recommendation(data, policy, keywords):
    key = next(iter(policy.params))
    if "level" not in keywords:
        assert_all_agree(srjax.recommend(data, policy, **keywords), key, data, policy, **keywords)
        return
    advice = srjax.recommend(data, policy, **keywords)
    assert srjax.uncertainty(data, policy, **keywords).expected.decision == advice.decision
    rows = srjax.sweep(data, policy, over={key: [3000]}, **keywords).to_polars()
    assert rows["release"][0] == pytest.approx(advice.release) and rows["limit"][0] == "target"


@pytest.mark.parametrize("reading", [{}, slow({"released": "open"}), slow({"affects": "1.10"})])
def test_a_version_s_studies_give_its_plan(configs, reading):
    study = srjax.load_study(configs / "product.toml").with_data(**reading)
    assert_all_agree(srjax.explore(study).recommended, "team_cost", study)


def test_arrays_frames_and_lines_are_the_same_sweep():
    costs = {"test_cost": [1000, 3000, 9000, 9000], "fix_cost_field": [500, 6000, 6000, -1]}
    advice = srjax.recommend(DEMO, RELEASE.replace(**{k: v[:3] for k, v in costs.items()}))
    of_arrays = srjax.sweep(DEMO, advice._policy).to_polars()
    assert_allclose(of_arrays["cost"], advice.cost, rtol=1e-9)
    assert of_arrays["action"].to_list() == advice.action.tolist()
    for frame in (pd.DataFrame(costs), pl.DataFrame(costs)):
        rows = srjax.sweep(DEMO, RELEASE, over=frame).to_polars()
        assert_allclose(rows["cost"][:3], advice.cost, rtol=1e-9)
        assert rows.row(3)[2:] == (None, None, "none", "none", "invalid")
    grid = srjax.sweep(DEMO, TEAM, over={"lifetime": [52, 104], "max_release": [20, 30, np.inf]})
    assert grid.to_xarray().status[1].values.tolist() == ["invalid", "at_limit", "optimal"]
    assert "leave no release from today on" in str(grid.warnings)


def test_a_sweep_over_the_environment_of_a_version():
    data, paces = DEMO.with_release(20), [0.5, 1, 2, -1]
    swept = srjax.sweep(data, TEAM, over={"environment": paces})
    alone = [srjax.recommend(data, TEAM.replace(environment=pace)).cost for pace in paces[:3]]
    assert_allclose(swept.to_polars()["cost"][:3], alone, rtol=1e-9)
    assert swept.counts == {"optimal": 3, "invalid": 1} and "jumps at 1" in str(swept.warnings)


@pytest.mark.slow
def test_the_devices_give_the_host_s_rows_and_draws():
    data = DEMO.with_release(30)
    over = {"samples": 9000, "team_cost": {"from": 500, "to": 9000}, "lifetime": [40, 60]}
    doubts = {"team_cost": {"distribution": "uniform", "low": 500, "high": 9000}}
    doubts["test_cost"] = {"distribution": "normal", "mean": 3000, "sd": 300}
    options = {"distributions": doubts, "correlation": {"team_cost": {"test_cost": 0.7}}}
    options |= {"table": {"fix_cost_after": [5000, 9000, 20_000]}, "draws": 20_001}

    def figures():
        rows = srjax.sweep(data, TEAM, over=over).to_polars()
        summary = srjax.sweep(data, TEAM, over=over, summary=True)
        spread = srjax.uncertainty(data, TEAM, **options)
        words = rows["action"].to_list(), rows["maintenance"].to_list(), spread.expected.decision
        numbers = [
            *rows["cost"],
            *summary.ranges["cost"],
            *spread.costs(),
            spread.cautious.cvar.value,
        ]
        return words, [*numbers, spread.value_of_information.value]

    words, numbers = figures()
    with as_accelerator():
        found = figures()
    assert found[0] == words
    assert_allclose(found[1], numbers, rtol=1e-7)


def test_a_study_without_the_key_rests_on_the_fit_and_says_so(cli, configs, tmp_path):
    shutil.copy(configs / "faults.csv", tmp_path)
    study = tmp_path / "study.toml"
    study.write_text((configs / "study.toml").read_text().replace("basis = ", "# basis = "))
    plan, run = srjax.plan(study), cli("sweep", study, "--json")
    assert run.json["basis"] == "fit" and run.err.count("--basis forecast") == 1
    own = (pl.col("test_cost") == 3000) & (pl.col("fix_cost_after") == 9000)
    for basis, best in (("fit", plan.optimum), ("forecast", plan.recommended)):
        run = cli("sweep", study, "--basis", basis, "-o", tmp_path / f"{basis}.csv")
        stored = Sweep.open(tmp_path / f"{basis}.csv")
        assert stored.to_polars().filter(own)["cost"][0] == pytest.approx(best.cost)
        assert stored.basis == basis and "--basis" not in run.err
    assert "rests_on_fit" in codes(srjax.uncertainty(study, draws=64))
    assert "rests_on_fit" not in codes(srjax.sweep(configs / "maintenance_published.toml"))


def test_a_sweep_on_the_forecast_resumes_only_with_what_it_rested_on(tmp_path, monkeypatch):
    from srjax.studies._sweep.solver import Solver

    earlier = [FaultData.from_counts([9, 7, 8, 4, 2, 1, 0], released=3)]
    data, over = DEMO.with_release(30), {"team_cost": {"from": 500, "to": 5000, "steps": 10}}
    options = {"over": over, "chunk_size": 4, "output": tmp_path / "rows.parquet", "resume": True}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        solve = Solver.__call__

        def interrupted(self, chunk):
            if chunk == 2:
                raise KeyboardInterrupt
            return solve(self, chunk)

        patch.setattr(Solver, "__call__", interrupted)
        srjax.sweep(data, TEAM, earlier=earlier, **options)
    for other in ({}, {"earlier": earlier, "basis": "fit"}):
        with pytest.raises(InputError, match="has changed"):
            srjax.sweep(data, TEAM, **options, **other)
    resumed = srjax.sweep(data, TEAM, earlier=earlier, **options).to_polars()
    assert resumed.equals(srjax.sweep(data, TEAM, earlier=earlier, over=over).to_polars())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: srjax.sweep(DEMO, TEAM, over={"omega": [1, 2]}), "omega belongs to a fitted"),
        (lambda: srjax.sweep(DEMO, TEAM), "nothing to sweep"),
        (lambda: srjax.sweep(DEMO), "then a policy"),
        (lambda: srjax.sweep(DEMO, TEAM, basis="forcast"), "Did you mean 'forecast'"),
        (lambda: srjax.sweep(DEMO, TEAM, max_relase=9), "Did you mean 'max_release'"),
        (lambda: srjax.sweep({"policy": {"basis": "forecast"}}), "move it to the top"),
        (lambda: srjax.sweep({"sweep": {"basis": "forecast"}}), "move it to the top"),
        (lambda: srjax.sensitivity(DEMO, TEAM.replace(test_cost=[1, 2])), "one number here"),
        (lambda: srjax.uncertainty(FaultData.stack([DEMO] * 2), TEAM), "one data set"),
        (lambda: srjax.uncertainty(DEMO, TEAM, seed=-1), "seed must be"),
        (
            lambda: srjax.uncertainty(DEMO.with_release(20), TEAM, table={"environment": [1, 2]}),
            "cannot be drawn",
        ),
    ],
)
def test_bad_calls_name_their_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_forecast_needs_data(cli, configs):
    run = cli("sweep", configs / "maintenance_published.toml", "--basis", "forecast")
    assert run.code == 2 and "a forecast is made from the data" in run.err
