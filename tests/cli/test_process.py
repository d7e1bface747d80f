"""What only a process of its own shows: imports, and the cache of compiled code."""

import json
import os
import subprocess
import sys

import pytest

from srjax.cli import _COMMANDS


def run(*arguments, cache="off"):
    command = [sys.executable, "-X", "importtime", "-m", "srjax", *map(str, arguments)]
    environment = os.environ | {"SRJAX_CACHE": str(cache), "JAX_LOG_COMPILES": "1"}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def test_help_and_study_errors_do_not_import_jax(tmp_path):
    (tmp_path / "misspelt.toml").write_text("[policy]\ntest_cots = 1\n")
    (tmp_path / "short.toml").write_text("[policy]\ntest_cost = 1\n")
    (tmp_path / "family.toml").write_text('[model]\nname = "wiebull"\n')
    (tmp_path / "policy.toml").write_text('[policy]\nkind = "waranty"\n')
    runs = [
        run("--help"),
        run("plan", "--help"),
        *(run("plan", study) for study in tmp_path.iterdir()),
    ]
    assert [each.returncode for each in runs] == [0, 0, 2, 2, 2, 2]
    assert all("typer" in each.stderr and " jaxlib" not in each.stderr for each in runs)


def test_the_cache_saves_compiles_and_its_faults_only_cost_time(tmp_path, configs):
    def fit(cache):
        done = run("fit", configs / "faults.csv", "--model", "exponential", "--json", cache=cache)
        return json.loads(done.stdout)["fits"][0]["loglik"], "Compiling" in done.stderr

    loglik, has_compiled = fit(tmp_path)
    assert has_compiled
    assert fit(tmp_path) == (loglik, False)
    for entry in tmp_path.glob("kernels-*/*"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert fit(tmp_path) == (loglik, True)
    assert fit(configs / "faults.csv" / "no-such-folder") == (pytest.approx(loglik), True)


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_command_has_help(cli, command):
    shown = cli(command, "--help")
    assert shown.code == 0 and f"srjax {command}" in shown.out
