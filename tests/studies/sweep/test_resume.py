"""Interrupted sweeps lose no saved chunk, repeat no row and never look complete."""

import contextlib
import errno
import subprocess
import sys
import types

import pytest

import srjax
from srjax.execution._journal import Journal
from srjax.studies import Sweep
from srjax.studies._sweep.formats import Writer
from srjax.studies._sweep.solver import Solver

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and locks")


@pytest.fixture
def study(configs, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text((configs / "sweep_grid.toml").read_text())
    return path


@pytest.fixture
def solved(monkeypatch):
    """The numbers of the chunks solved in this process."""
    chunks, solve = [], Solver.__call__
    monkeypatch.setattr(Solver, "__call__", lambda self, n: chunks.append(n) or solve(self, n))
    return chunks


@contextlib.contextmanager
def failing(error, after=3):
    write, calls = Writer.write, iter(range(100))

    def write_or_fail(self, batch):
        if next(calls) == after:
            raise error
        write(self, batch)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Writer, "write", write_or_fail)
        yield


def interrupt(study, output, **options):
    with failing(KeyboardInterrupt()), pytest.raises(KeyboardInterrupt):
        srjax.sweep(study, output, chunk_size=40, **options)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
@pytest.mark.parametrize(
    ("error", "code"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 2)]
)
def test_resume_gives_the_same_file(cli, study, tmp_path, request, name, error, code):
    output, whole = tmp_path / name, tmp_path / f"whole-{name}"
    with failing(error):
        run = cli("sweep", study, "-o", output, "--chunk-size", 40)
    assert run.code == code and "--resume" in run.err
    assert {path.name for path in tmp_path.iterdir()} == {"study.toml", f"{name}.partial"}
    assert "--resume" in cli("sweep", study, "-o", output).err
    srjax.sweep(study, whole, chunk_size=40)
    solved = request.getfixturevalue("solved")
    assert cli("sweep", study, "-o", output, "--resume").code == 0
    assert sorted(solved) == list(range(4, 10))
    assert output.read_bytes() == whole.read_bytes()
    assert not list(tmp_path.glob("*.partial*"))


def test_a_later_release_resumes(study, tmp_path, monkeypatch, solved):
    interrupt(study, tmp_path / "out.parquet")
    monkeypatch.setattr("srjax.studies._sweep.sweep.__version__", "9.0.0")
    resumed = srjax.sweep(study, tmp_path / "out.parquet", resume=True)
    assert solved.count(0) == 1 and resumed.version == "9.0.0"
    assert resumed.to_polars().equals(srjax.sweep(study).to_polars())


@posix
def test_resume_after_kill_9(study, tmp_path, solved):
    script = """if True:
        import os, sys, srjax
        from srjax.studies._sweep.formats import Writer
        write, calls = Writer.write, iter(range(100))
        Writer.write = lambda *a: os.kill(os.getpid(), 9) if next(calls) == 5 else write(*a)
        srjax.sweep(*sys.argv[1:], chunk_size=40)"""
    output = tmp_path / "out.parquet"
    assert subprocess.run([sys.executable, "-c", script, study, output]).returncode == -9
    assert not output.exists()
    resumed = srjax.sweep(study, output, resume=True)
    assert sorted(solved) == [6, 7, 8, 9]
    assert resumed.to_polars().equals(srjax.sweep(study).to_polars())
    assert not list(tmp_path.glob("*.partial*"))


@posix
@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
@pytest.mark.parametrize("room", [10, 0.5, 0.99])
def test_resume_after_the_system_refuses_a_write(study, tmp_path, name, room):
    import resource

    whole = srjax.sweep(study, tmp_path / f"whole-{name}", chunk_size=40).path.read_bytes()
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit = room if room > 1 else int(room * len(whole))
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            srjax.sweep(study, tmp_path / name, chunk_size=40)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not (tmp_path / name).exists()
    srjax.sweep(study, tmp_path / name, resume=True, chunk_size=40)
    assert (tmp_path / name).read_bytes() == whole


@pytest.mark.parametrize("share", [0, 0.001, 0.02, 0.5, 0.999])
@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_journal_costs_only_time(study, tmp_path, share, damage):
    output, journal = tmp_path / "out.csv", tmp_path / "out.csv.partial"
    interrupt(study, output)
    raw = bytearray(journal.read_bytes())
    place = int(len(raw) * share)
    if damage == "cut":
        del raw[place:]
    else:
        raw[place + 16 if share < 0.5 else place] ^= 0xFF
    journal.write_bytes(raw)
    interrupt(study, output, resume=True)
    resumed = srjax.sweep(study, output, resume=True)
    assert resumed.to_polars().equals(srjax.sweep(study).to_polars())


@pytest.mark.parametrize("change", [("0.1557", "0.1558"), ("0.5, 1", "0.6, 1"), ("= 26", "= 27")])
def test_a_changed_study_is_refused_and_loses_nothing(study, tmp_path, change):
    output, text = tmp_path / "out.csv", study.read_text()
    interrupt(study, output)
    saved = (tmp_path / "out.csv.partial").read_bytes()
    study.write_text(text.replace(*change))
    with pytest.raises(srjax.InputError, match="has changed"):
        srjax.sweep(study, output, resume=True)
    assert (tmp_path / "out.csv.partial").read_bytes() == saved
    study.write_text(text.replace("team = 2", "team = 2.0  # a comment"))
    assert srjax.sweep(study, output, resume=True).rows == 390


def test_a_changed_table_is_refused_and_never_overwritten(study, tmp_path):
    table = tmp_path / "cases.csv"
    table.write_text("b\n0.1\n")
    study.write_text(study.read_text() + 'table = "cases.csv"\n')
    interrupt(study, tmp_path / "out.csv")
    table.write_text("b\n0.2\n")
    with pytest.raises(srjax.InputError, match="has changed"):
        srjax.sweep(study, tmp_path / "out.csv", resume=True)
    with pytest.raises(srjax.InputError, match="an input"):
        srjax.sweep(study, table, overwrite=True)


def test_nothing_is_overwritten_unasked(study, tmp_path, solved):
    output = tmp_path / "out.csv"
    output.write_text("mine")
    for resume in (False, True):
        with pytest.raises(srjax.InputError, match="exists already"):
            srjax.sweep(study, output, resume=resume)
    assert not solved and not list(tmp_path.glob("*.partial*"))
    interrupt(study, output, overwrite=True)
    assert output.read_text() == "mine"
    assert srjax.sweep(study, output, resume=True).rows == 390
    solved.clear()
    assert srjax.sweep(study, output, resume=True).rows == 390 and not solved
    output.write_text(output.read_text()[:-50])
    with pytest.raises(srjax.InputError, match="has changed since"):
        Sweep.open(output)


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_two_runs_cannot_share_an_output(study, tmp_path, monkeypatch, platform):
    monkeypatch.setattr("srjax.execution._journal.sys", types.SimpleNamespace(platform=platform))
    other_run = contextlib.closing(Journal(tmp_path / "out.csv.partial"))
    with other_run, pytest.raises(srjax.InputError, match="another process"):
        srjax.sweep(study, tmp_path / "out.csv", overwrite=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "out.xlsx"], "must end in"),
        (["-o", "absent/out.csv"], "no folder"),
        (["--resume"], "name the output"),
        (["-o", "out.csv", "--chunk-size", "0"], "chunk_size"),
        (["-o", "out.csv", "--device", "cpu:99"], "no device cpu:99"),
        (["-o", "out.csv", "--scheduler", ""], "not a scheduler's address"),
    ],
)
def test_bad_options_leave_no_file(cli, study, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    run = cli("sweep", study, *options)
    assert run.code == 2 and message in run.err
    assert list(tmp_path.iterdir()) == [study]
