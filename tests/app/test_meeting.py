"""The release meeting in Chromium: the status, what is kept, and what must not mislead."""

import datetime
import itertools
import json
import re
import zipfile

import openpyxl
import pytest

import srjax
from tests.app.browsing import (
    download,
    drop,
    enter,
    enter_costs,
    lead,
    open_settings,
    press,
    settled,
    upload,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def kafka(shared):
    return [next(shared.glob(f"data/**/kafka_{name}.csv")) for name in ("bugs", "releases")]


def status_lead(page):
    return page.locator("#status-lead p").all_inner_texts()


def reading(page):
    return page.evaluate("JSON.parse(sessionStorage.srjax).reading")


def set_date(page, label, date):
    page.get_by_label(label, exact=True).fill(date)
    settled(page)


def test_an_export_shows_its_status_with_no_costs(tab, cli, configs, tmp_path):
    page = tab()
    drop(page, configs / "export.csv")
    assert "critical or worse" in status_lead(page)[0] and page.is_hidden("#advice")
    assert "Open today, by severity" in page.inner_text("#status-tables")
    assert page.is_visible("#burn-down-0 .line.found") and page.is_hidden("#plan-downloads")
    enter(page, "Blockers", 0)
    enter(page, "Major or worse", 15)
    set_date(page, "Planned date", "2026-07-06")
    page.get_by_role("slider", name="Faster fixing").fill("2")
    asked = "--allow", "blocker=0", "--allow", "major=15", "--by", "2026-07-06"
    printed = " ".join(cli("status", configs / "export.csv", *asked).out.split())
    said = [*status_lead(settled(page)), page.inner_text("#faster")]
    assert "The chance of meeting them on 2026-07-06" in said[1] and "2 times" in said[-1]
    assert not [each for each in said if each not in printed]
    assert page.is_visible("#burn-down-1 .line.faster")
    assert said[1] in download(page, "Download the status", tmp_path / "s.html").read_text("utf-8")

    enter_costs(page)
    assert lead(page)[0].startswith("Do not release yet")
    zipfile.ZipFile(download(page, "Download the study", tmp_path / "s.zip")).extractall(tmp_path)
    assert " ".join(cli("plan", tmp_path / "study.toml").out.split()).startswith(
        " ".join(lead(page))
    )
    page.reload()
    assert status_lead(settled(page)) == said[:-1]
    set_date(page, "Planned date", "2020-01-01")
    assert page.is_visible("#option-by[aria-invalid=true]") and "--" not in page.inner_text(
        "#problem"
    )


def test_a_pause_and_last_week_s_figures(tab, configs, tmp_path):
    page = tab()
    press(page, "Take the example")
    open_settings(page)
    enter(page, "Until", "2026-07-19")
    earlier = [
        download(page, f"Save the {kind}'s figures", tmp_path / f"{kind}.json")
        for kind in ("plan", "status")
    ]
    enter(page, "Until", "")
    enter(page, "Testing", 4000)
    drop(page, *earlier)
    page.wait_for_selector("#change p")
    assert "since the previous run: new faults" in page.inner_text("#change")
    assert "Settings that differ: Testing." in page.inner_text("#change")
    assert "since the previous run: new bugs" in page.inner_text("#status-lead")
    assert "bugs.csv" in page.inner_text("#account")
    assert "since the previous" in download(page, "Download the report", tmp_path / "r").read_text()

    press(page, "Comparing the plan")
    set_date(page, "First day of a pause", "2026-04-06")
    set_date(page, "Its last day", "2026-04-19")
    press(page, "Add the pause")
    paused = srjax.read(configs / "bugs.csv", pause="2026-04-06..2026-04-19")
    assert paused.account.notes[-1] in " ".join(page.inner_text("#account").split())
    press(page, "Paused 2026-04-06 to 2026-04-19")
    assert "time tested" not in page.inner_text("#account")


def test_no_dropped_file_loses_the_settings(tab, kafka, configs, tmp_path):
    page = tab()
    drop(page, *kafka)
    assert "kafka_bugs.csv" in page.inner_text("#account")
    assert "not used until you choose a “Version”" in page.inner_text("#data-warnings")
    versions = page.locator("#versions option").evaluate_all("all => all.map(each => each.value)")
    assert versions.index("0.6") < versions.index("0.10.0.0") < versions.index("1.0.0")
    enter(page, "Version", "2.0.0")
    page.select_option("#filter-kind", "exclude")
    page.get_by_label("Where this column").select_option("priority")
    page.get_by_label("Has the value").fill("Trivial")
    press(page, "Add the filter")
    settings, account = reading(page), page.inner_text("#account")
    assert settings.keys() == {"affects", "releases", "exclude"}

    (empty := tmp_path / "empty.csv").touch()
    refused = {configs.parent / "docs/app.png": "picture", configs / "study.toml": "is a study"}
    for bad, cause in (refused | {empty: "is empty"}).items():
        drop(page, bad)
        assert cause in page.inner_text("#file-error")
        assert (reading(page), page.inner_text("#account")) == (settings, account)
    drop(page, kafka[1])
    assert (reading(page), page.inner_text("#account")) == (settings, account)
    upload(page, "kafka_bugs (1).csv", kafka[0].read_text("utf-8"))
    assert reading(page) == settings and "settings of the last one" in page.inner_text("main")
    drop(page, configs / "faults.csv")
    assert reading(page) == {}
    press(page, "Go back to kafka_bugs (1).csv")
    assert reading(page) == settings
    upload(page, "notes.txt", "Agenda\nAsk about the blockers\n")
    drop(page, kafka[0])
    assert reading(page) == settings


def test_a_table_of_releases_asks_its_own_questions(tab, configs, tmp_path):
    book = openpyxl.Workbook()
    for name, day in (("Server", "03/02/2025"), ("Client", "04/03/2025")):
        sheet = book.create_sheet(name)
        for row in (["Version", "Date"], ["1.6", day], ["1.7", "05/05/2025"]):
            sheet.append(row)
    book.save(table := tmp_path / "releases.xlsx")
    page = tab()
    drop(page, table, configs / "product.csv")
    press(page, "The sheet Server")
    page.reload()
    press(settled(page), "It is 03 February 2025")
    assert reading(page) == {"releases": {"1.6": "2025-02-03", "1.7": "2025-05-05"}}
    assert "product.csv" in page.inner_text("#account") and page.is_hidden("#problem")


def test_two_changes_of_roles_while_the_first_is_being_read(tab):
    page = tab()
    press(page, "Take the example")
    open_settings(page)
    page.evaluate("""() => { for (const id of ["role-type", "role-status"]) {
        const list = document.getElementById(id);
        list.value = "";
        list.dispatchEvent(new Event("change"));
    } }""")
    assert reading(settled(page))["columns"] == {"type": "", "status": ""}


def test_dates_of_one_s_own_are_pinned_and_outlive_a_reload(tab):
    page = tab()
    press(page, "Take the example")
    for pinned, date in enumerate(("2026-09-06", "2026-10-04"), 1):
        page.fill("#pick-release", date)
        press(page, "Price it")
        said = page.inner_text("#choice")
        page.get_by_role("button", name="Pin this scenario").dblclick()
        assert settled(page).locator(".pin").count() == pinned
        assert said in page.locator(".pin").last.inner_text()
    first, second = page.locator(".differs td").all_inner_texts()
    assert "2026-09-06" in first and "2026-10-04" in second
    page.reload()
    assert settled(page).input_value("#pick-release") == date and page.inner_text("#choice") == said


def test_policies_share_their_costs_and_the_warranty_asks_for_repair_times(tab):
    page = tab()
    press(page, "Take the example")
    page.select_option("#kind", "warranty")
    assert "Time of a free repair; Time of a later repair" in settled(page).inner_text("#unfilled")
    page.select_option("#kind", "release")
    shared = [
        settled(page).input_value(f"#cost-{k}") for k in ("test_cost", "fix_cost_test", "lifetime")
    ]
    assert shared == ["3000", "400", "104"]
    assert page.locator(".doubted").get_attribute("id") == "cost-lifetime"
    enter(page, "Testing", 2500)
    enter(page, "Lifetime", 150)
    page.select_option("#kind", "maintenance")
    assert [settled(page).input_value(f"#cost-{k}") for k in ("test_cost", "lifetime")] == [
        "2500",
        "104",
    ]


def test_a_release_stays_with_its_version_and_an_early_start_is_doubted(tab, kafka):
    page = tab()
    drop(page, *kafka)
    enter(page, "Version", "2.2.0")
    enter(page, "Its release", "2019-02-01")
    enter(page, "Version", "2.0.0")
    assert page.input_value("#option-released") == "" and "2019-02-01" not in page.inner_text(
        "#account"
    )
    assert "costed as testing" not in page.inner_text("#data-warnings")
    enter(page, "From", "2016-01-01")
    assert re.search("“From” is .* costed as testing", page.inner_text("#data-warnings"))
    enter(page, "Version", "2.2.0")
    assert page.input_value("#option-released") == "2019-02-01"


def test_the_report_and_the_pins_keep_the_screen_s_warnings(tab, configs, tmp_path):
    page = tab()
    press(page, "Take the example")
    upload(page, "own.csv", (configs / "bugs.csv").read_text().replace(",Bug,", ",Storing,", 3))
    open_settings(page)
    enter(page, "Period", "month")
    press(page, "Pin this scenario")
    report = download(page, "Download the report", tmp_path / "r.html").read_text("utf-8")
    for text in (page.inner_text("#advice-warnings"), page.inner_text(".pin"), report):
        for doubt in ("given for the week", "still the example", "type Storing were not counted"):
            assert doubt in text


def test_the_forecast_has_the_pace_of_the_field(tab, configs):
    page = tab()
    press(page, "Take the example")
    page.get_by_text("Targets, limits and the model").click()
    enter(page, "Latest release", 30)
    enter(page, "Pace of the field", 2)
    page.hover("#forecast-chart .chart", position={"x": 380, "y": 50})
    readout = page.inner_text("#forecast-chart .readout")
    more, week = map(float, re.match(r"About (\d+) more faults by week ([\d.]+)", readout).groups())
    data = srjax.read(configs / "bugs.csv")
    twice_as_far = srjax.forecast(data, until=30 + 2 * (week - 30)).median
    assert abs(more - twice_as_far) <= 1 < more - srjax.forecast(data, until=week).median


NUMBERS = {
    "3,000": 3000, "3.000": 3000, "3 000": 3000, "$3k": 3000, "1.234,5": 1234.5, "1,234.5": 1234.5,
    "0,125": 0.125, "2,5": 2.5, "1,20,000": 120_000, "1.5M": 1.5e6, "90%": 0.9, "３０００": 3000,
    "1.250k": 1250, "6e1": 60, "3,00,0": None, "1.2.3": None, "": None, "12 apples": None,
}  # fmt: skip


def test_numbers_are_read_as_people_type_them(tab):
    page = tab()
    script = """async ([texts, large]) => {
        const { numberOf } = await import("./numbers.js");
        return JSON.stringify(texts.map(text => numberOf(text, large)));
    }"""
    assert json.loads(page.evaluate(script, [list(NUMBERS), True])) == list(NUMBERS.values())
    assert json.loads(page.evaluate(script, [["1.125", "1,125"], False])) == [1.125, 1.125]
    press(page, "Take the example")
    usual = lead(page)
    for typed in ("3,000", "3.000"):
        enter(page, "Testing", typed)
        assert lead(page) == usual and "Read as 3000." in page.inner_text("#costs")


def test_a_planned_version_s_map_agrees_with_its_advice_and_its_forecast(tab):
    page = tab()
    press(page, "Take a product")
    assert page.locator("#cost-chart .chart .dot.cheapest.recommended").count() == 1
    page.locator("#cost-chart .chart .dot.recommended").click()
    assert re.search("same as .*the recommendation", settled(page).inner_text("#choice"))

    def first_days(chart):
        texts = page.locator(f"#{chart} .chart text").all_text_contents()
        pairs = [(a, b) for a, b in itertools.pairwise(texts) if re.match(r"\d{4}-", b)]
        return {
            datetime.date.fromisoformat(day) - datetime.timedelta(weeks=float(week))
            for week, day in pairs
            if float(week)
        }

    assert first_days("cost-chart") == first_days("forecast-chart") != set()
    slipped = page.locator("#cost-chart .chart .dot.slipped")
    slipped.click()
    saving = re.match(r"If the date may slip, .* save about ([\d,]+):", lead(page)[-1])[1]
    assert re.search(rf"{saving} \(.*\) below the rec", settled(page).inner_text("#choice"))


def test_an_error_shows_wherever_the_page_is_scrolled_to(tab):
    page = tab()
    press(page, "Take the example")
    page.get_by_text("Targets, limits and the model").click()
    enter(page, "Latest release", 3)
    page.evaluate("scrollTo(0, 0)")
    assert page.locator("#problem").bounding_box()["y"] < 900
    assert page.inner_text("#problem-text").startswith("“Latest release” is before")
    press(page, "Show me")
    assert page.evaluate("document.activeElement.matches('#cost-max_release[aria-invalid=true]')")
    enter(page, "Latest release", "")
    assert page.is_hidden("#problem") and not page.locator("[aria-invalid=true]").count()


def test_a_date_that_the_criteria_hold_back_is_priced(tab, configs):
    page = tab()
    drop(page, configs / "export.csv")
    enter(page, "Blockers", 0)
    enter(page, "Major or worse", 15)
    enter_costs(page)
    assert "too soon for the exit criteria" in page.inner_text("#cost-chart")
    set_date(page, "Release on", "2026-07-08")
    page.get_by_label("Release on").press("Enter")
    priced = settled(page).inner_text("#choice")
    assert "2026-07-12" in priced and "2026-07-08 was rounded up" in priced
    assert "sooner than the recommendation allows" in priced


def test_errors_mark_the_version_a_criterion_and_a_lifetime(tab, kafka):
    page = tab()
    press(page, "Take the example")
    enter(page, "Blockers", 0)
    assert page.is_visible("#allow-blocker[aria-invalid=true]")
    enter(page, "Blockers", "")
    enter(page, "Lifetime", "never")
    assert "cannot be “never”" in page.inner_text("#problem-text")
    drop(page, *kafka)
    enter(page, "Version", "2.0.77")
    assert page.is_visible("#option-affects[aria-invalid=true]")


def test_a_warranty_has_no_action_that_could_flip(tab, configs, start_app):
    page = tab(at=start_app(str(configs / "warranty.toml")))
    page.get_by_text("What matters most").click()
    told = settled(page).inner_text("#topics")
    assert "depends most on" in told and "today's action" not in told
