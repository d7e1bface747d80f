"""The wheel holds all that the commands and the app need, away from the checkout."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import requests
from hatchling.builders.wheel import WheelBuilder

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent


def test_status_plan_and_the_app_run_from_the_wheel(tmp_path, cli, configs):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(installed := tmp_path / "installed")
    where = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(installed)}, "text": True}

    def python(*arguments):
        return subprocess.check_output([sys.executable, *arguments], **where)

    assert python("-c", "import srjax; print(srjax.__file__)").startswith(str(installed))
    python("-m", "srjax", "init")
    for command, file, key in (
        ("status", "export.csv", "counted"),
        ("plan", "study.toml", "ready_to_release"),
    ):
        ours = json.loads(python("-m", "srjax", command, file, "--json"))
        assert ours[key] == cli(command, configs / file, "--json").json[key]

    command = [sys.executable, "-m", "srjax", "app", "--port", "0", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, **where) as app,
        requests.Session() as web,
    ):
        try:
            address, web.trust_env, web.headers["X-Srjax"] = (
                app.stdout.readline().strip(),
                False,
                "1",
            )
            assert all(
                web.get(address + each.name).ok for each in (ROOT / "srjax/app/page").iterdir()
            )
            for example in web.post(f"{address}api/start").json()["examples"].values():
                for asked in ("status", "advice"):
                    assert web.post(f"{address}api/{asked}", json=example).json()["lead"]
        finally:
            app.send_signal(signal.SIGINT)
