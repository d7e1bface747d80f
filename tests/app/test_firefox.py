"""The main path in Debian's Firefox, which Mozilla's own driver steers."""

import os
import shutil
import socket
import zipfile

import pytest

from tests.app.browsing import COSTS

pytestmark = pytest.mark.slow


@pytest.fixture
def firefox(tmp_path):
    from marionette_driver.marionette import Marionette

    if (path := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Firefox is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    settings |= {"browser.download.alwaysOpenPanel": False, "network.dns.disabled": True}
    driver = Marionette(
        "127.0.0.1", port, bin=path, headless=True, prefs=settings, gecko_log=str(tmp_path / "log")
    )
    try:
        driver.start_session()
        yield driver
    finally:
        driver.cleanup()


def test_from_an_export_to_the_downloads(firefox, address, configs, cli, tmp_path):
    from marionette_driver import Wait

    def one(selector):
        return firefox.find_element("css selector", selector)

    def until(is_done):
        return Wait(firefox, timeout=240, ignored_exceptions=Exception).until(lambda _: is_done())

    def shown(selector, words):
        until(lambda: words in one(selector).text and one("body:not([data-busy])"))
        return one(selector).text

    def labelled(label):
        return firefox.find_element("xpath", f"//*[@id=//label[text()='{label}']/@for]")

    firefox.navigate(address)
    until(lambda: one("#kind option"))
    # The driver types a file's name only into a field that shows.
    firefox.execute_script("document.getElementById('file').hidden = false")
    one("#file").send_keys(str(configs / "export.csv"))
    shown("#status-lead", "critical or worse")
    labelled("Major or worse").send_keys("40\t")
    assert one("#option-by").get_attribute("type") == "date"
    one("#option-by").send_keys("2026-07-06")
    chance = shown("#status-lead", "still hold on 2026-07-06")
    printed = cli("status", configs / "export.csv", "--allow", "major=40", "--by", "2026-07-06").out
    assert printed.split()[: len(chance.split())] == chance.split()
    assert one("#burn-down-0 .chart").rect["width"] > 200

    for label, value in COSTS.items():
        labelled(label).send_keys(f"{value:,}\t")
    lead = shown("#lead", "Keep testing")
    one("#pick-release").send_keys("2026-09-06")
    one("#pick button").click()
    shown("#choice", "(2026-09-06)")

    for what, name in (
        ("status_report", "status.html"),
        ("report", "plan.html"),
        ("study", "study.zip"),
    ):
        one(f"[data-download={what}]").click()
        until(lambda name=name: (tmp_path / name).stat().st_size and not [*tmp_path.glob("*.part")])
    assert "still hold on 2026-07-06" in (tmp_path / "status.html").read_text("utf-8")
    assert lead.splitlines()[0] in (tmp_path / "plan.html").read_text("utf-8")
    zipfile.ZipFile(tmp_path / "study.zip").extractall(tmp_path)
    assert cli("plan", tmp_path / "study.toml").out.split()[: len(lead.split())] == lead.split()
