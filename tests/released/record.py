"""Pin a release: record its surface, and have it write one small file of each stored format.

Run it with that release first on the path: `PYTHONPATH=CHECKOUT python record.py COMMIT`.
"""

import contextlib
import json
import resource
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import surface

import srjax

STUDY = """\
version = 1
seed = 3

[data]
path = "tidy.csv"

[model]
name = "delayed_s"

[policy]
kind = "maintenance"
test_cost = 3000
team_cost = 1200
fix_cost_test = 400
fix_cost_team = 2500
fix_cost_after = 9000
lifetime = 104
max_release = 200

[uncertainty]
team_cost = { distribution = "normal", mean = 1200, sd = 150 }

[portfolio]
budget_periods = 5

[sweep]
table = "cases.csv"
environment = { from = 0.5, to = 2, steps = 4 }
samples = 4
test_cost = { from = 1000, to = 4000, log = true }
"""
CASES = "Scenario;Fix cost after\nnone;2500,5\nNA;9000\naverage;20000\n"


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "srjax", *arguments])


class GitLab(BaseHTTPRequestHandler):
    """A project with one release, and an issue a day of which two in three are bugs."""

    def do_GET(self):
        records = [
            {
                "iid": day,
                "state": "closed" if day < 20 else "opened",
                "labels": ["bug" if day % 3 else "docs"],
                "created_at": f"2026-03-{day:02}T09:00:00Z",
                "closed_at": f"2026-03-{day + 2:02}T09:00:00Z" if day < 20 else None,
                "milestone": {"title": "1.0"},
            }
            for day in range(2, 30)
        ]
        if "/releases" in self.path:
            records = [{"tag_name": "1.0", "released_at": "2026-03-16T09:00:00Z"}]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(records).encode())


def write_pulled_file():
    with HTTPServer(("127.0.0.1", 0), GitLab) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        srjax.data.pull("gitlab", "acme/shop", "pulled.json", url=url)
        server.shutdown()


def write_files(configs):
    Path("study.toml").write_text(STUDY)
    Path("cases.csv").write_text(CASES)
    for name in ("tidy.csv", "tidy.parquet"):
        srjax.data.write(replace(srjax.read(configs / "bugs.csv"), fixes=None), name)
    releases = configs / "product_releases.csv"
    version = srjax.read(configs / "product.csv", affects="1.8", releases=releases)
    for name in ("version.csv", "version.parquet"):
        srjax.data.write(version, name)
    write_pulled_file()
    Path("plan.json").write_text(json.dumps(srjax.plan("study.toml").optimum.to_dict()) + "\n")
    for name in ("sweep.csv", "sweep.parquet"):
        srjax.sweep("study.toml", name)
    # A full disk interrupts the sweep after a few chunks.
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, before[1]))
    with contextlib.suppress(OSError):
        srjax.sweep("study.toml", "interrupted.csv", chunk_size=8)
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


def main(commit):
    folder = Path(__file__).parent.absolute() / commit
    folder.mkdir()
    with tempfile.TemporaryDirectory() as examples:
        with contextlib.chdir(examples):
            command("init", "--all")
            described = {
                "names": surface.names(),
                "flags": surface.flags(),
                "json": {
                    line: sorted(surface.key_paths(json.loads(command(*line.split(), "--json"))))
                    for line in surface.COMMANDS
                },
                "results": {
                    name: sorted(members)
                    for name, members in surface.result_members(surface.results(), {}).items()
                },
            }
        with contextlib.chdir(folder):
            write_files(Path(examples))
    for part, entries in described.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
