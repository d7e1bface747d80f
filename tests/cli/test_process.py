"""What only a process of its own shows: imports, and the cache of compiled code."""

import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import srjax
from srjax.cli import _COMMANDS
from srjax.execution.internal import WaitingLine


def run(*arguments, cache="off", **more):
    command = [sys.executable, "-X", "importtime", "-m", "srjax", *map(str, arguments)]
    environment = os.environ | {"SRJAX_CACHE": str(cache), "JAX_LOG_COMPILES": "1"} | more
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
        has_compiled = "Compiling jit" in done.stderr
        assert done.stderr.count("Compiling for this machine.") == has_compiled
        return json.loads(done.stdout)["fits"][0]["loglik"], has_compiled

    loglik, has_compiled = fit(tmp_path)
    assert has_compiled
    assert fit(tmp_path) == (loglik, False)
    for entry in tmp_path.glob("kernels-*/*"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert fit(tmp_path) == (loglik, True)
    assert fit(configs / "faults.csv" / "no-such-folder") == (pytest.approx(loglik), True)


@pytest.mark.slow
def test_a_first_plan_s_drafts_give_the_library_s_answer(configs):
    drafted = json.loads(run("plan", configs / "study.toml", "--json").stdout)
    plan = srjax.plan(configs / "study.toml")
    for key in "release", "maintenance", "cost":
        assert drafted["optimum"][key] == pytest.approx(getattr(plan.optimum, key), rel=1e-8)
    assert drafted["recommended"]["cost"] == pytest.approx(plan.recommended.cost, rel=1e-8)


def test_a_terminal_shows_the_wait_only_while_it_lasts(monkeypatch):
    terminal = io.StringIO()
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    for name in "stderr", "__stderr__":
        monkeypatch.setattr(sys, name, terminal)
    line = WaitingLine("Wait")
    with line.step(), line.step():
        assert terminal.getvalue().endswith("Wait: step 2\r")
    assert terminal.getvalue().endswith(" " * 12 + "\r") and "\n" not in terminal.getvalue()


TWO_DEVICES = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}


@pytest.mark.slow
def test_a_device_other_than_the_first_keeps_its_compiled_code(tmp_path, configs):
    study = configs / "maintenance_published.toml"
    cold, warm = (
        run("sweep", study, "--device", "cpu:1", "--json", cache=tmp_path, **TWO_DEVICES)
        for _ in "ab"
    )
    assert "Compiling" in cold.stderr and "Compiling" not in warm.stderr
    assert json.loads(warm.stdout)["counts"] == {"optimal": 7}


@pytest.mark.slow
def test_quick_compiles_are_kept_in_the_user_s_own_folder(tmp_path, configs):
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "own")} | TWO_DEVICES
    done = run("fit", configs / "faults.csv", "--model", "exponential", cache=tmp_path, **own)
    assert len(list((tmp_path / "own").iterdir())) == done.stderr.count("Compiling jit") > 0


@pytest.mark.slow
def test_a_device_is_checked_against_the_cpu():
    done = run(
        "devices", "--check", "--device", "cpu:1", "--scenarios", 500, "--json", **TWO_DEVICES
    )
    found = json.loads(done.stdout)
    assert done.returncode == 0 and found["agrees"] and found["devices"][0]["name"] == "cpu:1"
    assert [each["count"] for each in found["comparisons"]] == [500, 500, 500, 41, 500, 25, 1]


def test_a_device_that_disagrees_fails_the_check(cli, monkeypatch):
    from srjax.studies import _device_check

    figures = iter([1.0, 1.0, 1.1, 1.1])
    work = {"drifting": (lambda: (np.ones(3), np.array([1, 2, next(figures)])), 1e-8)}
    monkeypatch.setattr(_device_check, "_work", lambda _: work)
    done = cli("devices", "--check")
    assert done.code == 1 and "Some results differ" in done.out


@pytest.mark.parametrize("command", [name for names in _COMMANDS.values() for name in names])
def test_every_command_has_help(cli, command):
    shown = cli(command, "--help")
    assert shown.code == 0 and f"srjax {command}" in shown.out


def test_the_help_groups_the_commands_and_cuts_no_summary_short(cli):
    shown = cli("--help").out.partition("Start here:")[2]
    assert re.findall(r"(?m)^(\w.*):$", shown) == list(_COMMANDS)[1:]
    assert re.findall(r"(?m)^  ([a-z-]+) ", shown) == [n for ns in _COMMANDS.values() for n in ns]
    assert "..." not in shown


def test_python_keeps_compiled_code_and_changes_no_setting(tmp_path):
    script = """if True:
        import jax
        before = dict(jax.config.values)
        import srjax
        print(srjax.models.Exponential(100, 0.1).found(10), before == dict(jax.config.values))"""
    environment = os.environ | {"SRJAX_CACHE": str(tmp_path), "JAX_LOG_COMPILES": "1"}
    cold, warm = (
        subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True
        )
        for _ in "ab"
    )
    assert "Compiling" in cold.stderr and "Compiling" not in warm.stderr
    assert cold.stdout == warm.stdout and warm.stdout.split()[1] == "True"
    assert float(warm.stdout.split()[0]) == pytest.approx(100 * -np.expm1(-1))
