"""What was released keeps working. Each folder here holds what one release had and wrote."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import srjax
from srjax.studies import Sweep
from tests.released import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


def recorded(folder, part):
    return json.loads((folder / f"{part}.json").read_text())


def stored(pattern):
    """Each release's file of a format that not every release has."""
    paths = sorted(Path(__file__).parent.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """A copy of what the release wrote, as the working folder."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return lambda part: recorded(request.param, part)


@pytest.fixture
def examples(configs, tmp_path, monkeypatch):
    """The examples without their `basis`, which no release had."""
    monkeypatch.chdir(shutil.copytree(configs, tmp_path / "examples"))
    for study in Path().glob("*.toml"):
        study.write_text(study.read_text().replace("basis = ", "# basis = "))


def accepts_every_call(now, then):
    """Whether arguments keep their names, order and defaults, and every new one is optional."""
    positional = [each for each in then if not each.startswith("*")]
    kept = {each.removeprefix("*") for each in now}
    added = [each for each in now if each not in then]
    return (
        now[: len(positional)] == positional
        and all(each.removeprefix("*") in kept for each in then)
        and all("=" in each or each.startswith("**") for each in added)
    )


@pytest.mark.parametrize(
    ("now", "is_accepted"),
    [
        (["a", "b=1", "c=2", "*level=0.9", "*new=None"], True),
        (["b=1", "a", "*level=0.9"], False),
        (["a", "b=2", "*level=0.9"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*level=0.9", "*new"], False),
    ],
)
def test_the_comparison_of_arguments(now, is_accepted):
    assert accepts_every_call(now, ["a", "b=1", "*level=0.9"]) == is_accepted


def assert_same_rows(one, other):
    first, second = one.to_polars(), other.to_polars()
    assert first.schema == second.schema
    for column in first:
        expected = second[column.name].to_list()
        assert column.to_list() == (
            pytest.approx(expected, rel=1e-9) if column.dtype.is_float() else expected
        )


def test_names_and_arguments(release):
    then, now = release("names"), surface.names()
    assert not then.keys() - now.keys()
    changed = {
        name: now[name]
        for name, arguments in then.items()
        if arguments is not None and not accepts_every_call(now[name] or [], arguments)
    }
    assert not changed


def test_commands_and_flags(release):
    now = surface.flags()
    for command, then in release("flags").items():
        assert now[command]["arguments"][: len(then["arguments"])] == then["arguments"]
        assert not set(then["options"]) - set(now[command]["options"]), command


@pytest.mark.parametrize("line", surface.COMMANDS)
@pytest.mark.slow
def test_json_keys(examples, cli, line):
    then = {key for each in RELEASES for key in recorded(each, "json").get(line, ())}
    assert then and not then - surface.key_paths(cli(*line.split(), "--json").json)


def test_the_members_of_results(examples):
    now = surface.result_members(surface.results(), {})
    for each in RELEASES:
        for name, members in recorded(each, "results").items():
            assert not set(members) - now[name], name


@pytest.mark.parametrize("name", ["tidy.csv", "tidy.parquet"])
def test_a_tidy_table_opens(release, configs, name):
    stored, export = srjax.read(name), srjax.read(configs / "bugs.csv")
    assert stored.ends.tolist() == export.ends.tolist()
    assert stored.counts.tolist() == export.counts.tolist()
    assert (stored.unit, stored.calendar) == ("week", export.calendar)
    assert isinstance(stored.calendar.start, date)


@stored("version.*")
def test_a_tidy_table_of_a_version_opens(configs, path):
    releases = configs / "product_releases.csv"
    export = srjax.read(configs / "product.csv", affects="1.8", releases=releases)
    table = srjax.read(path)
    assert [each.version for each in (table, *table.earlier)] == ["1.8", "1.6", "1.7"]
    for one, other in zip((table, *table.earlier), (export, *export.earlier), strict=True):
        assert (one.released, one.calendar) == (other.released, other.calendar)
        assert one.counts.tolist() == other.counts.tolist()
    assert_allclose(table.fixes.found, export.fixes.found)
    assert_allclose(table.fixes.fixed, export.fixes.fixed)


@stored("pulled.json")
def test_a_pulled_file_opens(path):
    """`record.GitLab` served it: from 2 to 29 March, each day but every third has a bug."""
    data = srjax.read(path, affects="1.0", until="2026-03-29", columns={"version": "milestone"})
    assert data.counts.tolist() == [5, 4, 5, 5] and data.released == 2
    assert data.account.open == 7


def test_a_study_gives_the_same_optimum(release):
    then = release("plan")
    then["cost"] = pytest.approx(then["cost"], rel=1e-9)
    assert srjax.plan("study.toml").optimum.to_dict() == then


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.parquet"])
def test_a_sweep_opens_and_is_known_as_finished(release, name):
    stored, before = Sweep.open(name), Path(name).stat().st_mtime_ns
    assert stored.rows == 48 and stored.counts == {"optimal": 48} and "48 scenarios" in str(stored)
    assert set(stored.to_polars()["scenario"]) == {"none", "NA", "average"}
    assert_same_rows(stored, srjax.sweep("study.toml"))
    assert srjax.sweep("study.toml", name, resume=True).rows == 48
    assert Path(name).stat().st_mtime_ns == before


def test_an_interrupted_sweep_resumes(release, monkeypatch):
    from srjax.studies._sweep.solver import Solver

    solved, solve = [], Solver.__call__
    monkeypatch.setattr(Solver, "__call__", lambda self, n: solved.append(n) or solve(self, n))
    resumed = srjax.sweep("study.toml", "interrupted.csv", resume=True)
    assert 0 < min(solved) <= max(solved) == 5
    assert_same_rows(resumed, Sweep.open("sweep.csv"))
    assert not Path("interrupted.csv.partial").exists()
