import itertools

import jax
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srjax
from benchmarks.histories import count_files
from benchmarks.workloads import projects
from srjax import FaultData, InputError
from srjax.models import Exponential
from srjax.studies._portfolio import allocation as _allocation

COSTS = {
    "test_cost": 3,
    "team_cost": 1,
    "fix_cost_test": 0.4,
    "fix_cost_team": 2.5,
    "fix_cost_after": 9,
    "lifetime": 50,
}
STUDY = {"model": {"name": "exponential"}, "policy": COSTS}
RELEASE = {
    "kind": "release",
    "test_cost": 3,
    "fix_cost_test": 1,
    "fix_cost_field": 9,
    "lifetime": 300,
}
THREE = {
    name: Exponential(n, 0.12).simulate(k, seed=0)
    for name, n, k in [("a", 90, 18), ("b", 200, 22), ("c", 60, 16)]
}


def by_name(result):
    return {row["project"]: row for row in result.rows}


@pytest.mark.slow
def test_the_real_counts_get_the_plans_that_they_get_alone(shared, configs):
    data = {file.stem: srjax.read(file) for file in count_files(shared)}
    result = srjax.portfolio(configs / "study.toml", data=data)
    assert result.counts == {"optimal": 17}
    risks = [row["risk"] for row in result.rows]
    assert risks == sorted(risks, reverse=True)
    for name in ("tohma", "sys1g", "ss3g"):
        row, plan = by_name(result)[name], srjax.plan(configs / "study.toml", data=data[name])
        assert (row["model"], row["release"], row["maintenance"]) == (
            plan.model.name,
            *plan.decision.values(),
        )
        assert (row["cost"], row["remaining"]) == pytest.approx((plan.optimum.cost, plan.remaining))
        advice = plan.recommended.to_dict()
        for key in ("release", "maintenance", "cost", "status"):
            assert row[f"recommended_{key}"] == pytest.approx(advice[key])
        assert row["risk"] == pytest.approx(advice["cost_high"] - advice["cost"])
        assert row["left_low"] <= plan.faults_left.median <= row["left_high"]


def test_bad_projects_get_a_reason_and_the_rest_finish(tmp_path):
    for name, text in {
        "good": "9\n6\n7\n3\n1\n2\n0",
        "flat": "5\n4\n6\n5\n7\n6",
        "empty": "0\n0",
        "broken": "3\n-1\n2",
    }.items():
        (tmp_path / f"{name}.csv").write_text(f"faults\n{text}\n")
    result = srjax.portfolio(STUDY, data=tmp_path)
    assert [(row["project"], row["status"]) for row in result.rows] == [
        ("flat", "no_estimate"),
        ("good", "optimal"),
        ("broken", "bad_data"),
        ("empty", "bad_data"),
    ]
    assert "row 3" in result.rows[2]["reason"] and result.cost == result.rows[1]["cost"]
    assert result.rows[0]["action"] == "keep_testing"
    assert "2 of 4 projects have no plan" in str(result)


def test_overrides_from_the_study_and_from_a_file(tmp_path):
    (tmp_path / "own.csv").write_text("project,test_cost,lifetime\na,0.5,\nc,-1,20\n")
    table = {"overrides": str(tmp_path / "own.csv"), "projects": {"b": {"max_release": 23}}}
    rows = by_name(srjax.portfolio(STUDY | {"portfolio": table}, data=THREE))
    alone = srjax.plan(STUDY | {"policy": COSTS | {"test_cost": 0.5}}, data=THREE["a"])
    assert rows["a"]["cost"] == pytest.approx(alone.optimum.cost)
    assert rows["c"]["status"] == "bad_data" and "test_cost must be" in rows["c"]["reason"]
    assert rows["b"]["release"] <= 23
    with pytest.raises(InputError, match="unknown project 'd'"):
        srjax.portfolio(STUDY | {"portfolio": {"projects": {"d": {"test_cost": 1}}}}, data=THREE)


@pytest.mark.parametrize("costs", [COSTS | {"fix_cost_team": 8}, RELEASE])
@pytest.mark.parametrize("budget", [{"budget_periods": 7}, {"budget_cost": 17.0}])
@pytest.mark.slow
def test_a_budget_is_shared_as_brute_force_would(costs, budget):
    own = {"a": {"test_cost": 1.3}, "b": {}, "c": {"test_cost": 2}}
    study = STUDY | {"policy": costs, "portfolio": {"projects": own}}
    result, curves = srjax.portfolio(study, data=THREE, **budget), []
    for name, data in THREE.items():
        policy = srjax.plan(STUDY | {"policy": costs | own[name]}, data=data).policy
        most = next(row for row in result.rows if row["project"] == name)["recommended_release"]
        periods = np.arange(np.ceil(most - data.end) + 1)
        at = np.minimum(data.end + periods, most)
        advice = srjax.recommend(data, policy, model="exponential", min_release=at, max_release=at)
        price = policy.test_cost if "budget_cost" in budget else 1
        curves.append(list(zip(price * periods, advice.cost, strict=True)))
    weight, cost = np.sum(list(itertools.product(*curves)), 1).T
    (limit,), found = budget.values(), result.allocation
    assert (found.cost, found.gap) == pytest.approx((cost[weight <= limit].min(), 0))
    assert found.one_more == pytest.approx(found.cost - cost[weight <= limit + 1].min(), abs=1e-9)
    assert found.periods == {
        row["project"]: row["allocated_periods"] for row in result.rows if row["allocated_periods"]
    }
    assert found.used <= limit and found.cost > result.recommended_cost
    assert sum(row["allocated_cost"] for row in result.rows) == pytest.approx(found.cost)


@given(st.integers(0, 10**6))
def test_the_knapsack_is_exact_on_costs_of_any_shape(seed):
    random = np.random.default_rng(seed)
    weights, costs = (
        np.outer(random.uniform(0.5, 3, 5), np.arange(4)),
        random.uniform(0, 10, (5, 4)),
    )
    budget = random.uniform(0, 12)
    found = _allocation.allocate(4 * np.arange(5), weights.ravel(), costs.ravel(), budget)
    every = np.array(list(itertools.product(range(4), repeat=5))) + 4 * np.arange(5)
    fits = weights.ravel()[every].sum(1) <= budget
    assert found.cost == pytest.approx(costs.ravel()[every].sum(1)[fits].min())
    assert weights.ravel()[found.chosen].sum() <= budget


def test_a_search_cut_short_reports_a_true_bound(monkeypatch):
    random = np.random.default_rng(0)
    weights = np.outer(random.uniform(1, 2, 40), np.arange(3)).ravel()
    problem = 3 * np.arange(40), weights, 10 - weights + random.normal(0, 1e-3, 120), 31.4
    exact = _allocation.allocate(*problem)
    monkeypatch.setattr(_allocation, "_MOST_STATES", 8)
    short = _allocation.allocate(*problem)
    assert short.gap > 0 and short.cost - short.gap <= exact.cost <= short.cost


def test_targets_that_a_budget_cannot_meet_are_refused():
    study = STUDY | {"policy": RELEASE | {"reliability_target": 0.9}}
    with pytest.raises(InputError, match="targets alone need a budget"):
        srjax.portfolio(study, data=THREE, budget_periods=3)


@pytest.mark.slow
def test_ranges_hold_the_truth_and_new_projects_do_not_compile(caplog):
    whole = Exponential(np.linspace(60, 400, 150), 0.08).simulate(300, seed=1)
    rows = srjax.portfolio(STUDY, data=whole.until(30)).rows
    left = whole.counts[:, 30:].sum(1)
    assert (
        np.mean([row["left_low"] <= left[int(row["project"])] <= row["left_high"] for row in rows])
        > 0.88
    )
    first, second = projects(100), projects(150, seed=1)
    srjax.portfolio(STUDY, data=first)
    with jax.log_compiles():
        assert len(srjax.portfolio(STUDY, data=second).rows) == 150
    assert not caplog.records


def test_the_command_writes_a_table_whose_names_stay_text(cli, configs, tmp_path):
    rows = (configs / "projects.csv").read_text().replace("mobile", "=1+1")
    (tmp_path / "in.csv").write_text(rows)
    arguments = (
        "portfolio",
        configs / "portfolio.toml",
        "--data",
        tmp_path / "in.csv",
        "-o",
        tmp_path / "out.csv",
    )
    result = cli(*arguments, "--json").json
    assert result["allocation"]["used"] == sum(
        row["allocated_periods"] or 0 for row in result["projects"]
    )
    assert "'=1+1" in pl.read_csv(tmp_path / "out.csv")["project"]
    assert cli(*arguments).code == 2


@pytest.mark.slow
def test_a_warranty_counts_from_each_project_s_own_end(configs):
    study = STUDY | {"policy": srjax.load_study(configs / "warranty.toml").to_dict()["policy"]}
    rows = by_name(srjax.portfolio(study, data=THREE | {"d": FaultData.from_counts([0, 0])}))
    assert rows["b"]["warranty"] == pytest.approx(
        srjax.plan(study, data=THREE["b"]).optimum.warranty
    )


def test_without_the_textbook_the_rows_keep_their_advice_and_nothing_is_fitted(monkeypatch):
    study, data = {"policy": COSTS}, THREE | {"empty": [0, 0]}
    whole = srjax.portfolio(study, data=data).rows
    monkeypatch.setattr("srjax.studies._portfolio.textbook.fit_all", None)
    result = srjax.portfolio(study, data=data, textbook=False)
    assert result.counts == {"optimal": 3, "bad_data": 1}
    assert not {"model", "release", "cost", "params"} & {*result.to_polars().columns}
    assert result.to_dict()["totals"]["cost"] is None and not result.models
    for alone, both in zip(result.rows, whole, strict=True):
        assert all(both[key] == alone[key] for key in alone.keys() - {"status", "reason"})


def test_a_report_fits_nothing_and_draws_the_forecast(monkeypatch, tmp_path):
    monkeypatch.setattr("srjax.studies._portfolio.textbook.fit_all", None)
    result = srjax.portfolio({"policy": COSTS}, data=THREE)
    srjax.report.write(result, tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text().count("<polyline") == 2 * len(THREE)
    for row in result._advice:
        ahead = srjax.forecast(THREE[row["project"]], row["review"])
        assert row["_by_review"] == pytest.approx(ahead.mean)
