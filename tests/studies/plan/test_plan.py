import re
import tomllib

import numpy as np
import pytest

import srjax
from benchmarks.reference import maintenance as reference
from benchmarks.reference.models import distribution
from srjax import FaultData

COSTS = {
    "test_cost": 0.02,
    "team_cost": 0.01,
    "fix_cost_test": 1,
    "fix_cost_team": 2,
    "fix_cost_after": 20,
    "lifetime": 100,
}


def surface(model, costs):
    law = distribution(model["name"], {k: v for k, v in model.items() if k != "name"})
    usage = np.arange(costs["lifetime"] + 1)
    return reference.surface(law.cdf, model["omega"], costs, 600, usage)


def test_the_published_example_without_data(cli, configs):
    plan = cli("plan", configs / "maintenance_published.toml", "--json").json
    assert plan["model"] == {"name": "geometric", "omega": 107.3, "b": 0.1557}
    assert (plan["optimum"]["release"], plan["optimum"]["maintenance"]) == (44, 17)
    assert sum(plan["cost_parts"].values()) == pytest.approx(108.475996, abs=1e-6)


def test_tohma_is_planned_from_the_end_of_its_data(cli, configs, shared):
    study = configs / "study.toml"
    plan = cli("plan", study, "--data", shared / "data/failures/tohma.csv", "--json").json
    costs = surface(plan["model"], tomllib.loads(study.read_text())["policy"])[111:]
    release, kept = np.unravel_index(costs.argmin(), costs.shape)
    assert (plan["optimum"]["release"], plan["optimum"]["maintenance"]) == (111 + release, kept)
    assert plan["optimum"]["cost"] == pytest.approx(costs.min())
    assert plan["release_now"]["cost"] == pytest.approx(costs[0].min())
    assert plan["remaining"] == pytest.approx(plan["model"]["omega"] - 481)


def test_the_text_answers_the_manager_s_questions(cli, configs):
    plan = cli("plan", configs / "study.toml", "--json").json
    printed = cli("plan", configs / "study.toml", "--textbook").out
    lead, _, text = (" ".join(part.split()) for part in printed.partition("\n\n"))
    advice, best = plan["recommended"], plan["optimum"]
    assert lead.startswith(f"Keep testing: expect to release after {advice['release'] - 26} more")
    assert f"keep the team for {advice['maintenance']} weeks" in lead and lead.count(". ") == 3
    assert (
        "week {at:.0f} if at most {most:.0f} more fault".format(**advice["rules"]["release"])
        in lead
    )
    parts = [float(x.replace(",", "")) for x in re.findall(r"[\d,]{1,7}", text.split("90%")[0])]
    assert sum(parts[:-1]) == parts[-1] == round(advice["cost"]) and len(parts) == 6
    assert f"release at week {best['release']}" in text and "best on average" not in text
    assert f"releasing now would cost {plan['release_now']['cost']:,.0f}" in text
    assert f"about {plan['remaining']:.1f} are left" in text


def test_the_plan_recommends_what_recommend_does(configs):
    plan = srjax.plan(configs / "study.toml", data=configs / "bugs.csv")
    assert plan.recommended.to_dict() == srjax.recommend(plan.data, plan.policy).to_dict()
    assert plan.recommended.dates["review"] == plan.data.calendar.date(plan.recommended.review)
    ever = srjax.forecast(plan.data, np.inf)
    assert vars(plan.faults_left) == {"low": ever.low, "median": ever.median, "high": ever.high}


@pytest.mark.parametrize("name", ["maintenance_published", "warranty"])
def test_without_data_the_recommendation_is_the_optimum(cli, configs, name):
    plan = cli("plan", configs / f"{name}.toml", "--json").json
    assert plan["optimum"].items() <= plan["recommended"].items()


def test_heavy_tails_do_not_keep_tohma_s_team(configs, shared):
    plan = srjax.plan(configs / "study.toml", data=shared / "data/failures/tohma.csv")
    assert plan.recommended.action == "release_now" and plan.recommended.maintenance < 20
    assert plan.uncertainty.expected.decision["maintenance"] < 30


def test_a_forced_release_is_not_called_the_cheapest():
    data = FaultData.from_counts([30, 22, 15, 12, 9])
    study = {"model": {"name": "geometric"}, "policy": COSTS | {"max_release": 5}}
    assert "Release now, since the limits allow no more" in str(srjax.plan(study, data=data))
    study["model"] |= {"omega": 107.3, "b": 0.1557}
    assert "Release now: max_release allows no more testing." in str(srjax.plan(study, data=data))


def test_new_data_and_costs_compile_nothing(monkeypatch):
    curve = srjax.models.Weibull(400, 1.5, 12)
    study = {"model": {"name": "weibull"}, "policy": COSTS}
    first, *others = (curve.simulate(periods, seed=0) for periods in (30, 24, 41, 300))
    srjax.plan(study, data=first)
    srjax.rank(first)
    monkeypatch.setattr(
        srjax.execution._compile, "_compile", lambda *_: pytest.fail("compiled again")
    )
    for data in others:
        costs = COSTS | {"test_cost": 0.001 * data.end, "lifetime": 3 * data.end}
        assert srjax.plan(study | {"policy": costs}, data=data).optimum.status == "optimal"
        assert srjax.rank(data).best.has_estimate


def test_hindsight_needs_its_key():
    data = FaultData.from_counts([30, 12, 5, 2, 1] + [0] * 60)
    study = {"model": {"name": "geometric"}, "policy": COSTS}
    assert srjax.plan(study, data=data).optimum.release == 65
    hindsight = srjax.plan(study | {"policy": COSTS | {"min_release": 0}}, data=data)
    assert hindsight.optimum.release < 20 and "In hindsight" in " ".join(str(hindsight).split())
    assert hindsight.recommended.release == 65


def test_a_limit_that_binds_is_reported():
    model = {"name": "geometric", "omega": 107.3, "b": 0.1557}
    plan = srjax.plan({"model": model, "policy": COSTS | {"max_release": 10}})
    assert plan.optimum.status == "at_limit" and "max_release" in plan.warnings[0]


def test_without_growth_there_is_no_estimate_and_the_advice_is_to_go_on():
    data = FaultData.from_counts([4, 5, 5, 6, 7, 7, 9, 10])
    plan = srjax.plan({"model": {"name": "exponential"}, "policy": COSTS}, data=data)
    assert (plan.model, plan.optimum, plan.to_dict()["optimum"]) == (None, None, None)
    assert str(plan).startswith("Keep testing, and review at period 10: faults are not get")
    assert "no reliability growth" in plan.warnings[1] and not plan.verdict.supported


def test_seconds_point_to_period(cli, configs, shared):
    arguments = "plan", configs / "study.toml", "--data", shared / "data/failures/sys1.csv"
    refused = cli(*arguments)
    assert refused.code == 2 and "--period" in refused.err
    assert cli(*arguments, "--period", 3600, "--json").json["data"]["faults"] == 136


def test_a_tracker_export_gets_dates_and_an_account(cli, configs, shared):
    export = shared / "data/trackers/fastapi_github.json"
    plan = cli("plan", configs / "study.toml", "--data", export, "--json").json
    account = plan["data"]["account"]
    weeks = (np.datetime64(plan["dates"]["release"]) - np.datetime64(account["first_day"])) / 7
    assert account["faults"] == 117 and abs(weeks.astype(int) - plan["optimum"]["release"]) <= 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("team_cost =", "teem_cost =", "Did you mean 'team_cost'"),
        ("b = 0.1557", "b = 1.5", "[model] b must be a number above 0 and below 1"),
        ("omega = 107.3", "omega = nan", "[model] omega"),
        ("lifetime = 100", "", "needs lifetime"),
        ("lifetime = 100", "lifetime = 1e9\nmethod = 'grid'\nmax_release = 1e9", "grid"),
        ("environment = [", "enviroment = [", "Did you mean 'environment'"),
    ],
)
def test_bad_studies_exit_2(cli, configs, tmp_path, old, new, message):
    study = tmp_path / "bad.toml"
    study.write_text((configs / "maintenance_published.toml").read_text().replace(old, new))
    run = cli("plan", study)
    assert (run.code, run.out) == (2, "") and message in run.err


def test_init_writes_a_study_that_runs_and_replaces_nothing(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    data = srjax.read(tmp_path / "faults.csv")
    simulated = srjax.models.DelayedS(180, 0.17).simulate(26, seed=1)
    assert data.counts.tolist() == simulated.counts.tolist()
    assert cli("plan", tmp_path / "study.toml", "--json").json["optimum"]["status"] == "optimal"
    (tmp_path / "faults.csv").write_text("mine")
    assert cli("init", tmp_path).code == 2 and (tmp_path / "faults.csv").read_text() == "mine"


def test_fit_ranks_the_named_families(cli, shared):
    file = shared / "data/failures/tohma.csv"
    ranked = cli("fit", file, "--model", "exponential", "--model", "delayed_s", "--json").json
    assert (ranked["data"]["faults"], ranked["data"]["end"]) == (481, 111)
    assert [fit["model"] for fit in ranked["fits"]] == ["delayed_s", "exponential"]
    assert ranked["fits"][0]["params"] == pytest.approx({"omega": 483.0416, "rate": 0.068653})


@pytest.mark.parametrize("counts", [[7], [1, 0], [0, 0, 0, 9], [10**7, 10**6, 10**5]])
def test_degenerate_data_still_get_finite_ranges(counts):
    plan = srjax.plan({"policy": COSTS}, data=FaultData.from_counts(counts))
    assert plan.verdict.supported == (sum(counts) > 20)
    assert 0 < plan.uncertainty.expected.cost.value < 1e6 * sum(counts)


@pytest.mark.parametrize("name", ["study", "product"])
def test_a_plan_without_the_textbook_fits_nothing_and_advises_the_same(configs, cli, name):
    whole, quick = (srjax.plan(configs / f"{name}.toml", textbook=each) for each in (True, False))
    assert quick.recommended.to_dict() == whole.recommended.to_dict()
    assert (quick.faults_left, quick.ready_to_release) == (whole.faults_left, False)
    assert whole.ranking and (quick.ranking, quick.optimum, quick.verdict) == (None, None, None)
    assert cli("plan", configs / f"{name}.toml", "--json").json["optimum"]["cost"] > 0


def test_the_text_has_the_textbook_answer_unless_the_basis_is_the_forecast(configs, cli, tmp_path):
    study, told = configs / "study.toml", "the textbook answer takes the model"
    assert told not in cli("plan", study).out and told in cli("plan", study, "--textbook").out
    (tmp_path / "old.toml").write_text(study.read_text().replace("basis = ", "# basis = "))
    assert told in cli("plan", tmp_path / "old.toml", "--data", configs / "faults.csv").out
