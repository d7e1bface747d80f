"""Projects with their own files, versions, criteria and costs, against `plan` and `status`."""

import io
import re

import numpy as np
import pytest
from rich.console import Console

import srjax
from srjax import FaultData, InputError
from srjax.models import Exponential
from tests.studies.portfolio.test_portfolio import COSTS, THREE, by_name

VERSION = {"path": "product.csv", "releases": "product_releases.csv", "affects": "1.11"}
OWN = {
    "planned": {"data": VERSION},
    "shipped": {"data": VERSION | {"affects": "1.10"}, "team_cost": 4},
    "open": {"data": VERSION | {"released": "open"}},
    "held": {"data": {"path": "export.csv"}, "criteria": {"major": 15}, "test_cost": 900},
    "rated": {"data": {"path": "export.csv"}, "fix_cost_after": {"critical": 90, "other": 5}},
    "plain": {"data": {"path": "faults.csv"}},
}


def study_of(configs, **tables):
    return srjax.Study.from_dict(tables, folder=configs)


@pytest.fixture(scope="module")
def mixed(configs):
    projects = OWN | {"lost": {"data": {"path": "lost.csv"}}}
    study = study_of(configs, policy=COSTS, portfolio={"projects": projects})
    return srjax.portfolio(study, budget_periods=[0, 4, 1000])


@pytest.mark.parametrize("name", OWN)
def test_each_row_is_the_plan_of_that_project_alone(mixed, configs, name):
    own, row = dict(OWN[name]), by_name(mixed)[name]
    tables = {key: own.pop(key) for key in ("data", "criteria") if key in own}
    plan = srjax.plan(study_of(configs, policy=COSTS | own, **tables))
    advice = plan.recommended.to_dict()
    for key in ("release", "maintenance", "status"):
        assert row[f"recommended_{key}"] == advice[key]
    for key in ("action", "limit", "review", "firm"):
        assert row[key] == advice[key]
    costs = [row[key] for key in ("recommended_cost", "cost_low", "cost_high")]
    assert costs == pytest.approx([advice[key] for key in ("cost", "cost_low", "cost_high")])
    assert row["release_date"] == plan.recommended.dates.get("release")
    assert row["met"] == plan.criteria_met and (row["limit"] == "criteria") == (name == "held")
    assert row["cost"] == (plan.optimum and pytest.approx(plan.optimum.cost))


def test_a_project_that_cannot_be_read_says_why_and_severe_bugs_are_named(mixed):
    assert mixed.rows[-1]["project"] == "lost" and "lost.csv" in mixed.rows[-1]["reason"]
    assert any(note.startswith("rated: ") and "critical" in note for note in mixed.warnings)
    assert mixed._study.to_dict()["version"] == 2 and "<svg" in srjax.report.to_html(mixed)


def test_a_release_that_is_given_takes_nothing_from_the_budget(mixed):
    for row in map(by_name(mixed).get, ("planned", "shipped")):
        assert (row["allocated_periods"], row["allocation_reason"]) == (0, "")
        assert row["allocated_cost"] == pytest.approx(row["recommended_cost"])


def test_an_export_split_by_component_is_a_table_of_statuses(cli, configs):
    asked = "--allow", "major=3", "--by", "2026-07-06", "--json"
    rows = cli("portfolio", configs / "export.csv", "--project", "component", *asked).json[
        "projects"
    ]
    assert len(rows) == 4 and [r["chance"] for r in rows] == sorted(r["chance"] for r in rows)
    for row in rows:
        part = "--where", f"Component/s={row['project']}"
        alone = cli("status", configs / "export.csv", *part, *asked).json
        assert (row["met"], row["chance"]) == (alone["met"], alone["chance"])
        assert (row["open_major"], row["open_all"]) == tuple(alone["counted"].values())
        assert row["date_50"] == alone["prospects"][0]["date_50"]


def test_a_quiet_project_of_an_export_goes_on_to_its_newest_row(tmp_path):
    days = [("busy", day) for day in range(1, 29)] + [("quiet", day) for day in range(1, 9)]
    lines = (f"{name},Bug,2026-02-{day:02}" for name, day in days)
    (tmp_path / "all.csv").write_text("\n".join(["project,type,created", *lines]))
    own = {"quiet": {"data": {"period": "day"}}}
    for table in ({}, {"projects": own}):
        found = srjax.portfolio({"policy": COSTS, "portfolio": table}, data=tmp_path / "all.csv")
        quiet = found.data["quiet"]
        assert str(quiet.calendar.date(float(quiet.end))) == "2026-02-28"
        assert quiet.unit == ("day" if table else "week")


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"data": {"afects": "1"}}, r"under \[portfolio.projects.x\], unknown \[data\] key"),
        ({"data": "x.csv"}, r"write \[portfolio.projects.x.data\]"),
        ({"criteria": {"grave": 0}}, "unknown severity"),
        ({"test_cost": {"critical": 1}}, "must be one number"),
        ({"data": {"period": "day"}}, "unknown project 'x'"),
    ],
)
def test_bad_settings_are_refused(configs, own, message):
    tables = {"data": {"path": "projects.csv"}, "portfolio": {"projects": {"x": own}}}
    with pytest.raises(InputError, match=message):
        srjax.portfolio(study_of(configs, policy=COSTS, **tables))


def test_counts_with_no_costs_are_refused():
    with pytest.raises(InputError, match="needs test_cost"):
        srjax.portfolio({}, data=THREE)


def test_a_date_with_no_criteria_and_a_budget_with_no_costs_are_refused(configs):
    with pytest.raises(InputError, match="date of the criteria"):
        srjax.portfolio({"policy": COSTS}, data=THREE, by=30)
    bugs = {"shop": srjax.read(configs / "bugs.csv")}
    with pytest.raises(InputError, match="a budget needs projects with costs"):
        srjax.portfolio({}, data=bugs, budget_periods=3)
    assert srjax.portfolio({"policy": COSTS}, data={"a": [0]}, budget_periods=3).allocation is None


def test_a_list_of_budgets_gives_what_each_does_alone(cli, configs):
    study, budgets = {"policy": COSTS}, [12, 0, 5, 500]
    curve = srjax.portfolio(study, data=THREE, budget_periods=budgets)
    assert [each.budget for each in curve.allocations] == sorted(budgets)
    for each in curve.allocations:
        assert each == srjax.portfolio(study, data=THREE, budget_periods=each.budget).allocation
    assert (np.diff([each.cost for each in curve.allocations]) < 0).all()
    assert curve.allocation.cost == pytest.approx(curve.recommended_cost)
    run = cli("portfolio", configs / "portfolio.toml", "--budget-periods", "0,20", "--json")
    assert [each["used"] for each in run.json["allocations"]] == [0, 20]
    assert cli("portfolio", configs / "portfolio.toml", "--budget-periods", "1,000").code == 2


@pytest.mark.parametrize("budget", [3, 10_000])
def test_the_allocation_follows_the_advice_or_the_row_says_why_not(budget):
    data = THREE | {"rising": FaultData.from_counts(np.arange(20) ** 2 // 20)}
    own = {"projects": {"rising": {"test_cost": 900}, "a": {"min_release": 90}}}
    rows = srjax.portfolio(
        {"policy": COSTS, "portfolio": own}, data=data, budget_periods=budget
    ).rows
    for row in rows:
        is_idle = row["action"] == "keep_testing" and not row["allocated_periods"]
        differs = row["allocated_release"] != row["recommended_release"] or is_idle
        assert bool(row["allocation_reason"]) == differs
    assert (
        "not getting rarer"
        in next(r for r in rows if r["limit"] == "no_growth")["allocation_reason"]
    )


def test_the_textbook_is_fitted_only_when_it_is_read(monkeypatch):
    from srjax.studies._portfolio import textbook

    fits, fit_all = [], textbook.fit_all
    monkeypatch.setattr(textbook, "fit_all", lambda *given: fits.append(1) or fit_all(*given))
    result = srjax.portfolio({"policy": COSTS}, data=THREE)
    assert "3 projects" in str(result) and result.recommended_cost > 0 and not fits
    assert result.cost > 0 and result.counts == {"optimal": 3} and len(fits) == 1


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_no_number_is_broken_or_cut_in_a_narrow_terminal(width):
    dear = {key: 1e6 * value for key, value in COSTS.items() if "cost" in key}
    data = {f"the project that is called {name}": each for name, each in THREE.items()}
    result = srjax.portfolio({"policy": COSTS | dear}, data=data, budget_periods=[2, 9])

    def numbers(width):
        console = Console(file=io.StringIO(), width=width)
        console.print(result)
        assert max(map(len, console.file.getvalue().splitlines())) <= width
        return set(re.findall(r"\d[\d,.]*", console.file.getvalue()))

    assert numbers(width) == numbers(400)


@pytest.mark.slow
def test_young_projects_borrow_from_the_older_ones():
    whole = Exponential(np.linspace(150, 400, 40), 0.09).simulate(70, seed=0)
    data = {f"p{at}": whole[at].until(70 if at % 4 else 12) for at in range(40)}
    result = srjax.portfolio({"policy": COSTS}, data=data, learn=True)
    young, truth = whole[::4].until(12), whole.counts[::4, 12:].sum(1)
    before, after = (srjax.forecast(young, 70, prior=p).mean for p in (None, result.prior))
    assert np.abs(np.log(after / truth)).mean() < 0.6 * np.abs(np.log(before / truth)).mean()
    alone = srjax.recommend(young[0], srjax.policies.Maintenance(**COSTS), prior=result.prior)
    assert by_name(result)["p0"]["recommended_cost"] == pytest.approx(alone.cost)
