"""Debian's Redmine on 127.0.0.1, with invented issues: `pull`, and its own CSV exports."""

import datetime
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest
import requests

import srjax
from srjax import InputError
from srjax.data import pull

pytestmark = pytest.mark.slow

HOME = Path("/usr/share/redmine")
EMPTY_DATABASE = "/var/lib/dbconfig-common/sqlite3/redmine/instances/default/redmine_default"
LANGUAGES = ["en", "de", "fr", "es", "pt", "pt-BR", "it", "ru", "ja", "ko", "zh", "zh-TW", "pl"]
COURSES = [
    [],
    ["Closed"],
    ["Resolved"],
    ["Closed"],
    ["Rejected"],
    ["Closed", "In Progress"],
    ["Closed", "Resolved"],
    ["Not reproduced"],
    ["Closed"],
]
ISSUES = [
    {
        "type": "Feature" if n % 5 == 4 else "Bug",
        "version": "m2.0" if n % 4 == 3 else "1.0",
        "severity": "Critical" if n % 7 == 0 else "Minor",
        "statuses": COURSES[n % 9],
        "is_duplicate": n % 27 == 10,
        "created": f"{datetime.date(2026, 1, 5) + datetime.timedelta(n)}T13:30:00Z",
    }
    for n in range(120)
]
FAULTS = [
    each
    for each in ISSUES
    if each["type"] == "Bug"
    and not each["is_duplicate"]
    and each["statuses"] not in (["Rejected"], ["Not reproduced"])
]
OPEN = [each for each in FAULTS if each["statuses"] != ["Closed"]]
LEFT_OUT = {"exclude": {"status": "Not reproduced"}}


class Server:
    def __init__(self, url, keys, database):
        self.url, self.keys, self.database = url, keys, database
        self.session = requests.Session()
        self.session.trust_env = False

    def set(self, name, value):
        """Redmine reads its settings again once one has a newer time."""
        with closing(sqlite3.connect(self.database)) as database, database:
            database.execute("delete from settings where name = ?", [name])
            row = name, value, str(datetime.datetime.now(datetime.UTC).replace(tzinfo=None))
            database.execute("insert into settings (name, value, updated_on) values (?, ?, ?)", row)

    def export(self, path, language="en", **query):
        query = {"set_filter": 1, "status_id": "*", "c[]": "all_inline", **query}
        headers = {"X-Redmine-API-Key": self.keys[language]}
        answer = self.session.get(
            f"{self.url}/projects/shop/issues.csv", params=query, headers=headers
        )
        answer.raise_for_status()
        path.write_bytes(answer.content)
        return path


@pytest.fixture(scope="module")
def redmine(tmp_path_factory):
    if not os.access(EMPTY_DATABASE, os.R_OK):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Redmine is not installed")
    folder = tmp_path_factory.mktemp("redmine")
    shutil.copy(EMPTY_DATABASE, database := folder / "redmine.db")
    (plan := folder / "issues.json").write_text(json.dumps(ISSUES))
    # Debian's Gemfile has no web server, and is left as it is.
    (folder / "Gemfile").write_text(f'eval_gemfile "{HOME}/Gemfile"\ngem "webrick"\n')
    environment = os.environ | {
        "RAILS_ENV": "production",
        "REDMINE_INSTANCE": "default",
        "DATABASE_URL": f"sqlite3:{database}",
        "BUNDLE_GEMFILE": str(folder / "Gemfile"),
    }
    where = {"cwd": HOME, "env": environment, "text": True}
    subprocess.run(["bundle", "install", "--local", "--quiet"], check=True, **where)
    seed = Path(__file__).with_name("redmine_seed.rb")
    printed = subprocess.check_output(["bin/rails", "runner", seed, plan, *LANGUAGES], **where)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = f"bin/rails server -u webrick -b 127.0.0.1 -p {port} -P {folder}/pid".split()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **where, **quiet) as process:
        try:
            deadline = time.monotonic() + 120
            while not is_listening(port):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            yield Server(f"http://127.0.0.1:{port}", json.loads(printed.splitlines()[-1]), database)
        finally:
            process.terminate()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_pull(redmine, monkeypatch, tmp_path):
    monkeypatch.setenv("REDMINE_TOKEN", redmine.keys["de"])
    result = pull("redmine", "shop", tmp_path / "issues.json", url=redmine.url)
    assert (result.issues, result.releases) == (len(ISSUES), 2)
    assert ["closed status Not reproduced" in str(each) for each in result.warnings] == [True]
    account = srjax.read(result.path, **LEFT_OUT).account
    assert (account.faults, account.open) == (len(FAULTS), len(OPEN))
    assert account.severities == {"Critical": "critical", "Minor": "minor"}
    mobile = srjax.read(result.path, affects="m2.0", **LEFT_OUT).account
    assert mobile.faults == sum(each["version"] == "m2.0" for each in FAULTS)
    assert mobile.release_date == datetime.date(2026, 3, 16)


def test_a_wrong_key_and_an_api_that_is_off(redmine, monkeypatch, tmp_path):
    monkeypatch.setenv("REDMINE_TOKEN", "wrong")
    with pytest.raises(InputError, match=r"401.*REDMINE_TOKEN"):
        pull("redmine", "shop", tmp_path / "issues.json", url=redmine.url)
    monkeypatch.setenv("REDMINE_TOKEN", redmine.keys["en"])
    redmine.set("rest_api_enabled", "0")
    try:
        with pytest.raises(InputError, match=r"403.*REST API may be off"):
            pull("redmine", "shop", tmp_path / "issues.json", url=redmine.url)
    finally:
        redmine.set("rest_api_enabled", "1")


@pytest.mark.parametrize("date_format", ["", "%d %b %Y", "%B %d, %Y"])
@pytest.mark.parametrize("language", LANGUAGES)
def test_an_export(redmine, tmp_path, language, date_format):
    redmine.set("date_format", date_format)
    data = srjax.read(redmine.export(tmp_path / "issues.csv", language), period="day", **LEFT_OUT)
    assert (data.faults, data.account.open) == (len(FAULTS), len(OPEN))
    assert data.account.first_day == datetime.date(2026, 1, 5)
    assert sum((data.fixes.fixed - data.fixes.found).round(6) == 2) == len(FAULTS) - len(OPEN)


def test_the_default_export_has_only_open_issues(redmine, tmp_path):
    data = srjax.read(redmine.export(tmp_path / "issues.csv", status_id="o"))
    assert data.faults == data.account.open == len(OPEN)
    assert "closed bugs seem to be missing" in " ".join(map(str, data.account.warnings))
