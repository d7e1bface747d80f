"""An installed family or policy can be named on the command line, and only an installed one."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

EXTENSION = """
from srjax.policies import ContinuousPolicy

class Simple(ContinuousPolicy):
    price: float
    kind = "installed_simple"

    def cost(self, model, release):
        return {} * release + self.price * model.remaining(release)
"""
STUDY = '[model]\nname = "exponential"\nomega = 100\nrate = 0.1\n[policy]\nprice = 5\nkind = "{}"\n'


@pytest.fixture
def installed(tmp_path):
    record = tmp_path / "extras-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: extras\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[srjax.policies]\ninstalled_simple = extras:Simple\nbroken = no_such_module:Policy\n"
        "misnamed = json:JSONDecoder\n[srjax.families]\nbroken_family = no_such_module:Family\n"
    )
    return tmp_path


def test_an_edit_is_never_hidden_by_the_cache(installed):
    (installed / "study.toml").write_text(STUDY.format("installed_simple"))
    path = os.pathsep.join([str(installed), os.environ.get("PYTHONPATH", "")])
    settings = {
        "PYTHONPATH": path,
        "SRJAX_CACHE": str(installed / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    for test_cost in (1, 2):
        (installed / "extras.py").write_text(EXTENSION.format(test_cost))
        command = [sys.executable, "-m", "srjax", "plan", installed / "study.toml", "--json"]
        plan = json.loads(subprocess.check_output(command, env=os.environ | settings))
        assert plan["optimum"]["release"] == pytest.approx(10 * np.log(50 / test_cost), rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("installed_simpel", "Did you mean 'installed_simple'"),
        ("broken", "no_such_module:Policy, which fails to load"),
        ("misnamed", "defines no policy of that name"),
        ("planted:Policy", "unknown [policy] kind"),
        ("planted", "unknown [policy] kind"),
    ],
)
def test_a_name_is_only_looked_up(cli, installed, monkeypatch, kind, message):
    monkeypatch.syspath_prepend(installed)
    (installed / "planted.py").write_text("raise SystemExit('a study ran code')")
    (installed / "study.toml").write_text(STUDY.format(kind))
    run = cli("plan", installed / "study.toml")
    assert run.code == 2 and message in run.err


def test_a_family_is_looked_up_in_its_own_group(cli, installed, configs, monkeypatch):
    monkeypatch.syspath_prepend(installed)
    assert (
        "no_such_module:Family"
        in cli("fit", configs / "faults.csv", "--model", "broken_family").err
    )
