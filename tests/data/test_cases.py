"""Small files in the shapes of real exports, with model-written content."""

import csv
from pathlib import Path

import pytest

import srjax

CASES = Path(__file__).with_name("cases")
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text("utf-8").splitlines()))


def account(cli, name, *options):
    return cli("data", CASES / name, "--json", *options).json


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_faults_and_open_bugs(cli, case):
    run = cli("data", CASES / case["file"], "--json", *case["options"].split())
    if not case["faults"]:
        assert run.code == 2
        assert ("--bug-types" if "no bugs" in case["also"] else "creation date") in run.err
        return
    assert run.json["faults"] == int(case["faults"])
    assert not case["open"] or run.json["open"] == int(case["open"])
    assert ("part of an export" in run.err) == ("one page of more" in case["also"])
    is_all_open = run.json["open"] == run.json["faults"] and run.json["faults"] > 4
    assert ("closed bugs seem to be missing" in run.err) == is_all_open
    assert ("says which rows are bugs" in run.err) == (case["file"] == "event_log.csv")
    assert "unknown" not in run.err
    if "the end is 400" in case["also"]:
        assert run.json["end"] == 400
    if case["also"].endswith(("8 periods", "8 days")):
        assert (run.json["end"], run.json["unit"] + "s") == (8, case["also"].split()[-1])


def test_the_rest_of_what_the_cases_expect(cli):
    assert account(cli, "linear.csv")["columns"]["closed"] == ["Completed", "Canceled"]
    assert account(cli, "header_from_data_row.csv", "--columns", "created=Создано")["faults"] == 6
    two_units = account(cli, "sfrat_two_units.csv")
    assert (two_units["columns"]["failure_time"], two_units["end"]) == (["FT"], 5450)
    in_tokyo = account(cli, "gitlab_utc_header.csv", "--period", "day", "--timezone", "Asia/Tokyo")
    assert in_tokyo["first_day"] == "2024-04-01"
    assert account(cli, "half_converted_dates.xlsx")["last_day"] == "2024-04-16"
    assert account(cli, "found_is_a_stage.csv")["columns"]["created"] == ["Date"]
    assert account(cli, "hint_row_under_header.csv")["dropped"] == {"of hints under the header": 1}
    assert account(cli, "redmine_de_all_columns.csv")["columns"]["closed"] == ["Geschlossen am"]
    log = srjax.read(CASES / "event_log.csv", period="day")
    closings = {str(log.calendar.date(time)) for time in log.fixes.fixed if time > 0}
    assert closings == {"2024-03-08", "2024-03-13", "2024-03-22", "2024-03-26"}
