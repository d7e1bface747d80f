"""The reports in a real headless Chromium."""

import tomllib

import pytest

import srjax
from srjax import FaultData

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>$x^2$"


@pytest.fixture
def visit(browser):
    """Open a file at a phone's width. Any error, dialog or request fails the test."""
    page, events = browser.new_page(viewport={"width": 380, "height": 800}), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("dialog", lambda dialog: (events.append(dialog), dialog.dismiss()))
    page.on(
        "request",
        lambda r: r.url.startswith("data:") or r.is_navigation_request() or events.append(r),
    )

    def open_file(path):
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        for figure in page.locator("figure > svg").all():
            assert figure.bounding_box()["height"] > 60 and figure.locator("path").count() > 3
        return page

    yield open_file
    page.close()
    assert not events


def test_a_plan_opens_with_its_decision_and_has_every_section(visit, cli, configs, tmp_path):
    arguments = (
        configs / "study.toml",
        "--data",
        configs / "bugs.csv",
        "--report",
        tmp_path / "r.html",
    )
    plan = cli("plan", *arguments, "--json").json
    page = visit(tmp_path / "r.html")
    step, rule, cost, firmness = page.locator("h1 + .lead p").all_inner_texts()
    advice = plan["recommended"]
    assert advice["dates"]["release"] in step and f"{advice['maintenance']} weeks" in step
    assert advice["dates"]["review"] in rule and "firm" in firmness
    assert f"{round(advice['cost'], -3):,.0f}" in cost and "90% chance" in cost
    assert f"{plan['optimum']['cost']:,.0f}" in page.inner_text("body")
    assert page.locator("figure").count() == 8 and page.locator("h2").count() == 11
    assert "2026-01-05" in page.locator("figure").first.text_content()
    again = srjax.Study.from_dict(tomllib.loads(page.locator("pre").inner_text()))
    assert srjax.plan(again).optimum.cost == plan["optimum"]["cost"]
    assert page.pdf().startswith(b"%PDF")


def test_without_growth_the_advice_is_to_go_on_and_the_warnings_follow(visit, configs, tmp_path):
    data = FaultData.from_counts([3, 4, 4, 6, 7, 6, 9, 11, 12, 15, 18, 21, 27, 30])
    srjax.report.write(srjax.plan(configs / "study.toml", data=data), tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    assert page.inner_text("h1 + .lead").startswith("Keep testing, and review at period 18")
    assert "cannot yet support the textbook answer" in page.inner_text(".lead + .warning")
    assert "best on average is" not in page.inner_text("body")


def test_a_portfolio_sorts_and_shows_names_as_text(visit, configs, tmp_path):
    data = {MARKUP: [20, 11, 8, 3, 2, 1], "決済システム": [90, 70, 41, 20, 9, 5], "empty": [0, 0]}
    study = srjax.load_study(configs / "study.toml").to_dict() | {"model": {"name": "exponential"}}
    srjax.report.write(srjax.portfolio(study, data=data), tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    names = page.locator(".sortable tbody td:first-child")
    for order in ([MARKUP, "決済システム", "empty"], ["決済システム", MARKUP, "empty"]):
        page.get_by_role("button", name="faults").first.click()
        assert names.all_inner_texts() == order
    assert page.locator("img").count() == 0 and page.locator("td svg").count() == 2
    assert "決済システム" in page.locator("figure").text_content()


@pytest.mark.parametrize(
    "arguments",
    [
        ("stability", "versions.csv", "--version", 40),
        ("uncertainty", "uncertainty.toml", "--draws", 256),
        ("sensitivity", "fix_time.toml", "--samples", 64),
        ("sweep", "fix_time.toml"),
        ("portfolio", "portfolio.toml"),
        ("plan", "product.toml"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_command_s_report(visit, cli, configs, tmp_path, arguments):
    command, file, *rest = arguments
    run = cli(command, configs / file, *rest, "--report", tmp_path / "r.html")
    assert run.code == 0 and str(tmp_path / "r.html") in run.err
    assert visit(tmp_path / "r.html").locator("figure").count() >= 1
