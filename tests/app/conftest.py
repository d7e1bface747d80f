import os
import signal
import subprocess
import sys

import pytest

from tests.app.browsing import settled


@pytest.fixture(scope="module")
def start_app():
    """Starts `srjax app` as a user would, and gives the address that it prints."""
    running = []

    def start(*arguments):
        command = [sys.executable, "-m", "srjax", "app", "--port", "0", "--no-browser"]
        pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
        running.append(subprocess.Popen([*command, *arguments], text=True, env=os.environ, **pipes))
        return running[-1].stdout.readline().strip()

    yield start
    for process in running:
        process.send_signal(signal.SIGINT)
    for process in running:
        try:
            assert process.communicate(timeout=60) == ("", "") and process.returncode == 0
        finally:
            process.kill()


@pytest.fixture(scope="module")
def address(start_app):
    return start_app()


@pytest.fixture
def tab(browser, address):
    """Opens a tab. Any console message, dialog or request elsewhere fails the test."""
    context, events = browser.new_context(), []
    context.set_default_timeout(240_000)

    def open_tab(width=1300, at=address):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.on("dialog", lambda dialog: (events.append(dialog), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith((at, "data:", "blob:")) or events.append(r))
        page.goto(at)
        return settled(page)

    yield open_tab
    context.close()
    assert not events
