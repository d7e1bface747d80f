"""Draw the pictures of the README and of the app's page again: `python -m docs.pictures`."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from tests.app.browsing import drop, enter, enter_costs, settled

DOCS = Path(__file__).parent
CONFIGS = DOCS.parent / "configs"


def sweep() -> None:
    names: dict[str, Any] = {}
    with contextlib.chdir(CONFIGS):
        exec(
            re.findall(r"(?s)```python\n(.*?)```", (DOCS.parent / "README.md").read_text())[0],
            names,
        )
    drawn = Figure((6, 2.8), layout="constrained")
    axes = drawn.subplots()
    axes.plot(np.linspace(1000, 12_000, len(names["releases"])), names["releases"], color="#0072B2")
    axes.set(xlabel="Cost of a week of testing", ylabel="Recommended release (week)")
    axes.spines[["top", "right"]].set_visible(False)
    drawn.savefig(DOCS / "sweep.png", dpi=120)


def app(page: Any) -> None:
    drop(page, CONFIGS / "export.csv")
    enter(page, "Blockers", 0)
    enter(page, "Major or worse", 15)
    page.fill("#option-by", "2026-07-06")
    page.fill("#pace", "2")
    settled(page).evaluate("document.activeElement.blur()")
    page.locator("#go").screenshot(path=DOCS / "status.png")
    drop(page, CONFIGS / "faults.csv")
    enter_costs(page)
    page.evaluate("document.activeElement.blur()")
    page.locator(".desk").last.screenshot(path=DOCS / "app.png")


def main() -> None:
    sweep()
    command = [sys.executable, "-m", "srjax", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1300, "height": 1400}, locale="en-GB")
                page.set_default_timeout(240_000)
                page.goto(server.stdout.readline())
                app(settled(page))
        finally:
            server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    main()
