"""The whole path in a real headless Chromium."""

import datetime
import re
import zipfile

import pytest

from tests.app.browsing import (
    COSTS,
    download,
    enter,
    lead,
    open_settings,
    press,
    settled,
    tab_to,
    upload,
)

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def ambiguous_export():
    """Every date could have its day or its month first."""
    counts = [40, 62, 55, 41, 30, 19, 12, 8, 5, 3, 2, 1]
    rows = [
        f"{'Task' if n % 9 == 8 else 'Bug'},{('Core', 'UI')[n % 2]},{n % 12 + 1:02}/{month:02}/2025"
        for month, count in enumerate(counts, 1)
        for n in range(count)
    ]
    return "\n".join(["Issue Type,Part,Created", *rows])


def test_from_an_upload_to_the_same_answer_on_the_command_line(tab, cli, tmp_path):
    page = tab()
    upload(page, "export.csv", ambiguous_export())
    assert "“Order in dates” as “day first”" in page.inner_text("#question")
    press(page, "It is 02 January 2025")
    open_settings(page)
    enter(page, "Period", "month")
    assert page.inner_text("#faults-chart figcaption") == "Faults by month"
    assert "one more month" in page.inner_text("#costs") and page.is_hidden("#advice")
    for label, value in (COSTS | {"Lifetime": 24}).items():
        enter(page, label, value)
    before, cells = lead(page), page.inner_html("#cost-chart .cells")
    press(page, "Pin this scenario")

    page.get_by_role("slider", name="A field fault, after the team").focus()
    for _ in range(10):
        page.keyboard.press("ArrowRight")
    after = lead(settled(page))
    assert page.input_value("#cost-fix_cost_after") == "18000"
    assert after != before and page.inner_html("#cost-chart .cells") != cells
    press(page, "Pin this scenario")
    pins = page.locator(".pin")
    assert [pins.nth(n).locator("p").first.inner_text() for n in (0, 1)] == [before[0], after[0]]
    assert page.locator(".differs td").all_inner_texts() == ["9000", "18000"]
    assert pins.first.bounding_box()["y"] == pins.last.bounding_box()["y"]

    zipfile.ZipFile(download(page, "Download the study", tmp_path / "s.zip")).extractall(tmp_path)
    printed = " ".join(cli("plan", tmp_path / "study.toml").out.split())
    assert printed.startswith(" ".join(after))
    report = download(page, "Download the report", tmp_path / "r.html").read_text("utf-8")
    assert after[2] in report and "export.csv" in report

    page.get_by_label("Where this column").select_option("Part")
    page.get_by_label("Has the value").fill("UI")
    press(page, "Add the filter")
    assert "where Part is not UI" in page.inner_text("#account") and lead(page) != after
    page.get_by_label("The type").select_option("")
    assert "which rows are bugs" in settled(page).inner_text("#data-warnings")


@pytest.mark.parametrize("target", ["#drop", "h1"])
def test_a_file_dropped_anywhere_is_read(tab, address, tmp_path, target):
    page, path = tab(), tmp_path / "dropped.csv"
    path.write_text("week,faults\n1,19\n2,11\n3,7\n")
    box, devtools = page.locator(target).bounding_box(), page.context.new_cdp_session(page)
    drag = {"x": box["x"] + 5, "y": box["y"] + 5}
    drag["data"] = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        assert page.locator("#drop.over").count() == (step == "drop")
        devtools.send("Input.dispatchDragEvent", drag | {"type": step})
    assert re.search(r"dropped.csv.*\b37\b", settled(page).inner_text("#account"), re.DOTALL)
    assert page.url.startswith(address) and not page.locator("#drop.over").count()


def test_from_a_file_to_the_report_by_keyboard_alone(tab, tmp_path):
    page, path = tab(), tmp_path / "export.csv"
    path.write_text(ambiguous_export())

    def use(control):
        tab_to(page, control)
        page.keyboard.press("Enter")
        settled(page)

    with page.expect_file_chooser() as chooser:
        use(page.get_by_role("button", name="Choose a file"))
    chooser.value.set_files(path)
    use(settled(page).get_by_role("button", name="It is 02 January 2025"))
    for label, value in COSTS.items():
        tab_to(page, page.get_by_role("textbox", name=label, exact=True))
        page.keyboard.type(str(value))
    use(page.locator("#cost-chart .chart"))
    assert "cheapest" in page.inner_text("#choice")
    use(page.get_by_role("button", name="Pin this scenario"))
    assert lead(page)[0] in page.inner_text(".pin")
    use(page.locator("#topics summary").last)
    assert "Single curves" in page.inner_text("#topics")
    with page.expect_download() as coming:
        use(page.get_by_role("button", name="Download the report"))
    assert lead(page)[2] in coming.value.path().read_text("utf-8")


def test_choices_by_pointer_keyboard_and_date(tab):
    page = tab()
    press(page, "Take the example")
    page.hover("#forecast-chart .chart", position={"x": 380, "y": 50})
    assert re.match(r"About \d+ more faults by week", page.inner_text("#forecast-chart .readout"))
    page.locator("#cost-chart .dot.cheapest").first.click()
    assert "the same as the cheapest choice" in settled(page).inner_text("#choice")

    page.focus("#cost-chart .chart")
    for key in ["ArrowLeft"] * 40 + ["ArrowDown"] * 40:
        page.keyboard.press(key)
    cost, share = re.search(
        r": ([\d,]+), ([\d.]+)% above", page.inner_text("#cost-chart .readout")
    ).groups()
    page.keyboard.press("Enter")
    said = settled(page).inner_text("#choice")
    assert (
        f"week 30 (2026-08-02) and the team for 0 weeks, the expected cost is about {cost}" in said
    )
    assert f"({float(share):.2g}%) above the cheapest" in said
    assert page.evaluate("document.activeElement.id") == "cost-chart-drawing"

    page.fill("#pick-maintenance", "")
    page.fill("#pick-release", str(datetime.date(2026, 9, 2)))
    press(page, "Price it")
    assert "week 35 (2026-09-06)" in page.inner_text("#choice")
    page.fill("#pick-release", "2026-01-01")
    press(page, "Price it")
    assert "The earliest is on 2026-08-02" in page.inner_text("#choice-error")
    assert "30" not in page.inner_text("#choice-error")
    assert page.is_visible("#pick-release[aria-invalid=true]")


def test_bad_input_loses_nothing_and_tabs_stay_apart(tab):
    page, other = tab(), tab()
    press(page, "Take the example")
    usual = lead(page)
    upload(other, "bugs.csv", "week,faults\n1,9\n2,4\n3,1\n")
    enter(page, "Testing", "3 pounds")
    assert "“Testing” must" in page.inner_text("#advice-error") and page.is_visible("#advice.stale")
    assert page.input_value("[aria-invalid=true]") == "3 pounds"
    enter(page, "Testing", 3000)
    open_settings(page)
    enter(page, "Until", "soon")
    assert "“Until” must" in page.inner_text("#question") and page.is_hidden("#advice")
    page.reload()
    assert settled(page).input_value("[data-option=until]") == "soon"
    enter(page, "Until", "")
    assert lead(page) == usual and "14" in other.inner_text("#account")
    assert other.input_value("#cost-test_cost") == ""


def test_what_is_shown_and_pinned_is_what_is_typed(tab):
    page = tab()
    press(page, "Take the example")
    press(page, "Pin this scenario")
    page.fill("#cost-test_cost", "30000")
    press(page, "Pin this scenario")
    assert page.locator(".pin").last.locator("p").first.inner_text() == lead(page)[0]
    assert lead(page)[0].startswith("Release now")

    page.fill("#cost-test_cost", "3000")
    page.reload()
    assert settled(page).input_value("#cost-test_cost") == "3000"
    page.get_by_text("Targets, limits and the model").click()
    page.fill("#rest", '[model]\nname = "exponential"')
    page.wait_for_selector("body[data-busy]")
    press(settled(page), "Pin this scenario")
    differing = page.locator(".differs td").all_inner_texts()
    assert differing == [f'[model]\nname = "{name}"' for name in ("auto", "exponential")]

    own = lead(page)
    press(page, "Take a product")
    assert page.input_value("#rest") == "" and "ships" in lead(page)[0]
    press(page, "Go back to bugs.csv")
    assert lead(page) == own and page.is_hidden("#back")


def test_what_was_given_for_other_data_is_said_to_be(tab, configs):
    page = tab()
    press(page, "Take the example")
    open_settings(page)
    enter(page, "Period", "day")
    said = "now the day, but these figures were given for the week: Testing; The team; Lifetime."
    assert said in page.inner_text("#advice-warnings")
    enter(page, "Lifetime", 728)
    assert "week: Testing; The team." in page.inner_text("#advice-warnings")

    upload(page, "bugs.csv", (configs / "bugs.csv").read_text())
    assert "the last one like it: Period day" in page.inner_text("#data-warnings")
    assert page.locator(".doubted").count() == 5
    assert "still the example's: Testing" in page.inner_text("#advice-warnings")
    press(page, "Keep them as they are")
    assert "figures" not in page.inner_text("#advice-warnings") and page.is_hidden("#doubted")

    open_settings(page)
    upload(page, "seconds.csv", "failure time\n9000\n31000\n80000\n")
    assert page.is_hidden("#advice") and page.is_visible("[data-option=period][aria-invalid=true]")


def test_text_from_a_file_stays_text(tab):
    page = tab()
    rows = "".join(
        f"{kind},2026-03-{day:02},{MARKUP}\n" for day in range(1, 29) for kind in ("Bug", MARKUP)
    )
    upload(page, "<b onclick=a>.csv", f"Type,Created,Affects {MARKUP}\n{rows}")
    open_settings(page)
    page.get_by_label("The version").select_option(f"Affects {MARKUP}")
    enter(page, "Version", MARKUP)
    enter(page, "Its release", "2026-03-20")
    for label, value in COSTS.items():
        enter(page, label, value)
    press(page, "Pin this scenario")
    page.get_by_text("Earlier versions", exact=True).click()
    settled(page)
    for part in ("#data-warnings", "#preview", "#account", "#lead", "#pins", "#topics"):
        assert MARKUP[:12] in page.text_content(part)
    assert page.locator("img, b").count() == 0


@pytest.mark.parametrize("project", ["clean", "no growth", "versions"])
def test_every_section_on_a_narrow_screen(tab, project):
    page = tab(width=360)
    press(page, "Take a product" if project == "versions" else "Take the example")
    if project == "no growth":
        counts = [3, 4, 4, 6, 7, 6, 9, 11, 12, 15, 18, 21]
        upload(
            page,
            "a.csv",
            "week,new faults\n" + "".join(f"{w},{n}\n" for w, n in enumerate(counts, 1)),
        )
        assert "no release date can be named" in lead(page)[0]
        assert page.locator("#cost-chart .recommended").count() == 0
    for summary in page.locator("summary").all():
        summary.click()
    for section in page.locator("#topics .told").all():
        section.locator("p").first.wait_for()
    names = ["matters", "settled", "backtest", "versions", "curves"]
    told = dict(zip(names, page.locator("#topics .told").all_inner_texts(), strict=True))
    assert "The recommendation is" in told["curves"] and "on earlier days" in told["settled"]
    assert ("learnt from 5 earlier versions" in told["versions"]) == (project == "versions")
    assert "depends most on" in told["matters"] or project != "clean"
    assert "Not available" not in told["backtest"] and "Error" not in str(told)
    assert not re.findall(
        r"\w*(?:[a-z]_[a-z]|--[a-z]|[α-ω]|omega|\[policy)\w*", page.inner_text("main")
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_every_policy_gets_advice_and_a_chart(tab):
    page = tab()
    press(page, "Take the example")
    values = {"lifetime": 150, "user_share": 0.3, "repair_cost_free": 2000, "mean_fix_time": ""}
    for kind, word in (("release", "elease"), ("fix_time", "elease"), ("warranty", "warranty")):
        page.select_option("#kind", kind)
        for field in page.locator("#costs input:not([type=range])").all():
            key = field.get_attribute("id").removeprefix("cost-")
            field.fill(str(values.get(key, 400 if key.endswith("test") else 6000)))
            field.press("Tab")
        assert word in lead(settled(page))[0] and page.is_hidden("#advice-error")
        page.click("#cost-chart .chart")
        assert "the cheapest choice" in settled(page).inner_text("#choice")


def test_a_study_with_no_data_and_progress_while_compiling(tab, start_app, configs, monkeypatch):
    monkeypatch.setenv("SRJAX_CACHE", "off")
    at = start_app(configs / "maintenance_published.toml")
    page = tab(at=at)
    assert lead(page)[0] == "Release after 44 periods of testing."
    page.get_by_role("button", name="Take the example").click()
    page.get_by_text("Compiling for this machine").wait_for()
    assert settled(page).is_hidden("#waiting")
