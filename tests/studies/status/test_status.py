"""The status of an export, and what its criteria do to a plan."""

import csv
import json
import tomllib
from datetime import timedelta

import pytest

import srjax
from srjax import InputError
from srjax.app._form import Form, as_typed

ALLOW = ("--allow", "blocker=0", "--allow", "major=15")


@pytest.fixture
def export(configs):
    return configs / "export.csv"


@pytest.fixture
def rows(export):
    return list(csv.DictReader(export.read_text().splitlines()[1:]))


def rewritten(path, rows, without=()):
    with path.open("w", newline="") as file:
        names = [name for name in rows[0] if name not in without]
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def still_open(rows, *priorities):
    return sum(row["Status"] == "Open" and row["Priority"] in priorities for row in rows)


def test_the_criteria_hold_together_and_the_dates_have_their_chances(export, rows):
    data = srjax.read(export)
    found = srjax.status(data, {"major": 15, "critical": 3}, by="2026-07-20")
    assert found.counted["major"] == still_open(rows, "Blocker", "Critical", "Major")
    assert found.met is False
    major, critical = (
        srjax.backlog(data, found.by, at_least=n).draws for n in ("major", "critical")
    )
    assert found.chance == ((major <= 15) & (critical <= 3)).mean() < (major <= 15).mean()
    usual, _, double = found.prospects
    assert double.chance > usual.chance and double.date_50 < usual.date_50
    before, on = (
        srjax.status(data, found.criteria, by=usual.date_50 - timedelta(n)).chance for n in (1, 0)
    )
    assert before < 0.5 <= on
    payments = [row for row in rows if row["Component/s"] == "Payments"]
    assert found.components[0].name == "Payments"
    assert found.components[0].open == still_open(payments, "Blocker", "Critical", "Major")


def test_the_command_is_a_gate_with_a_summary_and_a_report(cli, export, tmp_path):
    run = cli("status", export, *ALLOW, "--check", "--markdown", "--report", tmp_path / "s.html")
    assert run.code == 3 and run.out.startswith("### Exit criteria not met")
    assert "<svg" in (tmp_path / "s.html").read_text()
    assert cli("status", export, "--allow", "all=500", "--check").code == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--allow", "awful=1"), "awful"),
        (("--allow", "major=-1"), "whole number"),
        (("--by", "2026-01-01"), "--until"),
        (("--check", "--columns", "priority="), "needs severities"),
        (("--previous", __file__), "damaged"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, cause, cli, export):
    run = cli("status", export, *flags)
    assert run.code == 2 and cause in run.err


def test_with_no_closing_dates_today_is_told_and_the_reason_for_the_rest(rows, tmp_path):
    found = srjax.status(srjax.read(rewritten(tmp_path / "b.csv", rows, ["Resolved"])))
    assert found.counted["critical"] == still_open(rows, "Blocker", "Critical") > 0
    assert not found.prospects and [note.code for note in found.warnings] == ["no_closing_dates"]
    assert "not met" in str(found)


def test_open_bugs_that_a_window_leaves_out_are_named(export, rows):
    (note,) = srjax.status(srjax.read(export, since="2026-04-01")).warnings
    older = [row for row in rows if row["Created"] < "2026-04-01" and row["Status"] == "Open"]
    assert note.facts["count"] == len(older)


def test_a_status_tells_the_data_from_the_settings(cli, export, rows, tmp_path):
    last = tmp_path / "last.json"
    last.write_text(cli("status", export, *ALLOW, "--until", "2026-05-17", "--json").out)
    same, looser = (
        srjax.status(srjax.read(export), {"blocker": 0, "major": most}, previous=last)
        for most in (15, 100)
    )
    assert same.change.elapsed == 1 and not same.change.settings
    assert same.change.outcomes[0].actual == sum(row["Created"] > "2026-05-17" for row in rows)
    assert same.change.outcomes[0].is_inside and same.change.with_new_data == same.change.now
    assert looser.change.settings == ["criteria"] and looser.change.with_new_data == same.change.now
    assert "the answer on the criteria from no to yes" in " ".join(str(looser).split())


@pytest.fixture
def study(configs, export):
    tables = tomllib.loads((configs / "study.toml").read_text())
    return tables | {"data": {"path": str(export)}, "policy": tables["policy"] | {"test_cost": 3e5}}


def test_a_plan_is_held_by_its_criteria_and_else_names_the_severe_bugs(study, export, rows):
    free, held = srjax.plan(study), srjax.plan(study | {"criteria": {"major": 15}})
    (note,) = (each for each in free.warnings if each.code == "severe_bugs_open")
    assert free.ready_to_release and note.facts["counts"]["critical"] == still_open(
        rows, "Critical"
    )
    even = srjax.status(srjax.read(export), {"major": 15}).prospects[0].time_50
    assert even <= held.recommended.release < even + 1 and held.recommended.limit == "criteria"
    assert held.ready_to_release is False and held.recommended.cost > free.recommended.cost
    assert srjax.plan(study | {"criteria": {"major": 500}}).ready_to_release
    forced = study | {"criteria": {"major": 15}, "policy": study["policy"] | {"max_release": 19}}
    assert srjax.plan(forced).ready_to_release is False


def test_a_plan_says_when_its_release_cannot_expect_the_criteria(study, export):
    def said(criteria, **reading):
        found = srjax.plan(study | {"criteria": criteria, "data": study["data"] | reading})
        day = found.recommended.dates["release"]
        chance = srjax.status(srjax.read(export, **reading), criteria, by=day).chance
        return chance, " ".join(str(found).split())

    chance, text = said({"major": 15})
    assert chance > 0.45 and "holds only if" not in text
    chance, text = said({"all": 0})
    assert chance < 0.1 and "No date for meeting them is in sight" in text
    chance, text = said({"major": 15}, released="2026-06-01")
    assert chance < 0.5 and "probably not be met by the release" in text


def test_a_rule_for_a_held_release_asks_for_the_criteria_too(study, shared):
    hadoop = {"path": str(shared / "data/trackers/hadoop_jira.csv"), "until": "2024-12-31"}
    found = srjax.plan(study | {"data": hadoop, "criteria": {"blocker": 0}}, textbook=False)
    assert "if the criteria are met and at most" in " ".join(str(found).split())


def test_a_release_that_the_criteria_hold_back_has_a_price(study):
    free, held = srjax.explore(study), srjax.explore(study | {"criteria": {"major": 15}})
    sooner = held.price(**free.recommended.decision)
    assert sooner.cost == pytest.approx(free.recommended.cost) and not sooner.keeps_target
    assert held.cost_map.cheapest == held.recommended.decision


def test_a_plan_with_criteria_doubts_an_export_cut_by_the_date_found(study, rows, tmp_path):
    cut = rewritten(tmp_path / "cut.csv", [row for row in rows if row["Created"] < "2026-03-20"])
    found = srjax.plan(study | {"data": {"path": str(cut)}, "criteria": {"all": 0}})
    assert "closings_outlast_rows" in [note.code for note in found.warnings]


def test_the_status_of_a_study_has_its_data_and_its_criteria(cli, export, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f"[data]\npath = '{export}'\nuntil = 2026-05-17\n[criteria]\nmajor = 15\n")
    direct = cli("status", export, "--until", "2026-05-17", "--allow", "major=15", "--json")
    assert json.loads(cli("status", study, "--json").out) == json.loads(direct.out)
    assert json.loads(cli("status", study, "--allow", "all=500", "--json").out)["met"]
    study.write_text("[criteria]\nmajor = 15\n")
    assert "needs data" in cli("status", study).err


def test_a_first_pause_changes_no_other_setting(export):
    last = json.loads(json.dumps(srjax.status(srjax.read(export)).to_dict()))
    paused = srjax.read(export, pause="2026-07-02..2026-07-10")
    assert srjax.status(paused, previous=last).change.settings == ["pause"]


def test_costs_by_severity_are_averaged_over_the_mix(study, rows):
    costs = {"critical": 50_000, "other": 2000}
    found = srjax.plan(study | {"policy": study["policy"] | {"fix_cost_after": costs}})
    share = sum(row["Priority"] == "Critical" for row in rows) / len(rows)
    assert found.policy.fix_cost_after == pytest.approx(2000 + 48_000 * share, rel=0.15)
    with pytest.raises(InputError, match="`other`"):
        srjax.plan(study | {"policy": study["policy"] | {"fix_cost_after": {"major": 1}}})


def test_a_plan_tells_the_data_from_the_settings(study):
    earlier = srjax.plan(study | {"data": study["data"] | {"until": "2026-05-17"}})
    last = json.loads(json.dumps(earlier.to_dict()))
    same = srjax.plan(study, previous=last).change
    cheaper = srjax.plan(study | {"policy": study["policy"] | {"test_cost": 3000}}, previous=last)
    assert same.elapsed == 1 and not same.settings and same.outcomes[0].is_inside
    assert cheaper.change.settings == ["test_cost"] and cheaper.change.with_new_data == same.now
    assert "The settings moved the action" in " ".join(str(cheaper).split())


def test_the_app_s_form_keeps_the_criteria_and_the_calendar(study, export):
    calendar = {"working_week": "sun-thu", "pause": "2026-02-02..2026-02-10"}
    tables = study | {"criteria": {"major": 15}, "data": study["data"] | calendar}
    form = Form.of(as_typed(srjax.Study.from_dict(tables)))
    assert form.study(None).to_dict()["criteria"] == {"major": 15}
    assert srjax.read(export, **form.reading).calendar == srjax.read(export, **calendar).calendar


def test_a_sweep_rests_on_the_same_limit_as_the_plan(study):
    held = study | {"criteria": {"major": 15}}
    rows = srjax.sweep(held | {"sweep": {"test_cost": [3e5]}}).to_polars()
    assert rows["cost"][0] == pytest.approx(srjax.plan(held).recommended.cost)
