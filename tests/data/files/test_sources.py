import datetime
import io
import subprocess
import sys
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import typer
from typer.testing import CliRunner

from srjax import InputError
from srjax.cli._reading import _FLAGS, with_read_options
from srjax.data import ReadOptions, read, read_projects, write
from srjax.data._files import delimited as _delimited
from srjax.data._files import sources as _sources
from srjax.data._files.text import decode, inert

MOMENTS = [datetime.datetime(2024, 1, day, 9, 30) for day in (2, 3, 17)]
BUGS = {"id": [1, 2, 3], "created": MOMENTS, "closed": [MOMENTS[1], None, None]}
BUGS_CSV = "id,created\n1,2024-01-02\n2,2024-01-03\n3,2024-01-17\n"


def test_frames_and_parquet(tmp_path):
    pl.DataFrame(BUGS).write_parquet(tmp_path / "bugs.parquet")
    zoned = pd.DataFrame(BUGS).set_index("created").tz_localize("Asia/Tokyo")
    for source in (pl.DataFrame(BUGS), pd.DataFrame(BUGS), zoned, tmp_path / "bugs.parquet"):
        data = read(source)
        assert (data.counts.tolist(), data.account.open) == ([2, 0, 1], 2)
    assert read(pd.Series([4, 0, 1], name="faults")).counts.tolist() == [4, 0, 1]


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Bugs")
    for row in [["Release 2"], [], list(BUGS), *zip(*BUGS.values(), strict=True), ["Total", 3]]:
        sheet.append(row)
    book.save(path)
    assert read(path).counts.tolist() == [2, 0, 1]
    sheet = book.create_sheet("Counts")
    for row in [[], ["faults"], [4], [-1]]:
        sheet.append(row)
    book.save(path)
    with pytest.raises(InputError, match="Bugs, Counts; choose one with --sheet"):
        read(path)
    with pytest.raises(InputError, match=r"row 4.*negative"):
        read(path, sheet="counts")
    sheet["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="limit"):
        read(path)


def test_large_files_read_as_small_ones_do(saved, monkeypatch):
    text = 'Title\n\nid,note,created\n1,"a\n""b""", 2024-01-02\n\nid,note,created\n2,,2024-01-17\n'
    small = read(saved(text + "Total,2\n")).account
    monkeypatch.setattr(_delimited, "_LARGE", 0)
    monkeypatch.setattr(_delimited, "_rows", None)
    assert read(saved(text + "Total,2\n")).account == small
    with pytest.raises(InputError, match="row 8"):
        read(saved(text + "3,,soon\n"))


def test_size_limit(saved, monkeypatch):
    monkeypatch.setattr(_sources, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="limit"):
        read(saved(BUGS_CSV))


def test_one_bad_project_does_not_stop_the_rest(saved, tmp_path):
    rows = "1,a,4\n1,b,x\n2,a,1\n" + "".join(f"{k},c,{k}\n" for k in range(1, 5)) + "3,a,0\n"
    projects = read_projects(saved("week,team,faults\n" + rows), project="team")
    assert projects["a"].counts.tolist() == [4, 1, 0]
    assert projects["c"].counts.tolist() == [1, 2, 3, 4]
    assert "row 3" in str(projects["b"])
    saved(BUGS_CSV, "good.csv")
    folder = read_projects(tmp_path)
    assert folder["good"].faults == 3
    assert isinstance(folder["faults"], InputError)


def test_bug_rows_of_several_projects(saved):
    path = saved("id,project,created\n1,a,2024-01-02\n1,b,2024-01-03\n2,b,2024-01-17\n")
    assert {name: data.faults for name, data in read_projects(path).items()} == {"a": 1, "b": 2}
    assert list(read_projects(path, where={"project": "b"})) == ["b"]
    assert "several projects" in read(path).account.warnings[0]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet"])
@pytest.mark.parametrize(
    ("text", "period"),
    [(BUGS_CSV, "month"), ("IF\n0.1\n0\n0.2\n-3\n", None), ("FC\n1\n2\n3\n4\n5\n", 2)],
)
def test_the_tidy_table_reads_back(saved, tmp_path, text, period, suffix):
    data = read(saved(text), period=period)
    write(data, tmp_path / f"tidy{suffix}")
    again = read(tmp_path / f"tidy{suffix}")
    for name in ("ends", "counts", "exact", "unit", "calendar"):
        np.testing.assert_equal(getattr(again, name), getattr(data, name))


def test_command(cli, saved, tmp_path, monkeypatch):
    path, out = saved(BUGS_CSV), tmp_path / "tidy.csv"
    account = cli("data", path, "--json", "--exclude", "id=1", "--period", "day", "-o", out).json
    assert (account["kept"], account["end"], account["first_day"]) == (2, 15, "2024-01-03")
    before = out.read_bytes()
    assert cli("data", path, "-o", out).code == 2
    assert out.read_bytes() == before
    assert cli("data", path, "-o", out, "--overwrite").code == 0
    assert cli("data", path, "-o", path, "--overwrite").code == 2
    assert "working day" in cli("data", path, "--period", "fortnight").err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(BUGS_CSV.encode("utf-16"))))
    assert cli("data", "-", "--json").json["faults"] == 3


def test_flags_cover_the_options_and_can_be_renamed():
    assert list(_FLAGS) == list(ReadOptions.model_fields)
    app, seen = typer.Typer(), []

    @app.command()
    @with_read_options(rename={"until": "--data-until"}, omit=["sheet"])
    def command(reading: dict[str, Any], until: int = 0):
        seen.append((until, reading))

    CliRunner().invoke(app, ["--until", "3", "--data-until", "7", "--keep-all"])
    assert seen == [(3, {"until": "7", "keep_all": True})]
    assert CliRunner().invoke(app, ["--sheet", "a"]).exit_code == 2


def test_text_from_a_file_stays_text(cli, saved):
    path = saved("created,type\n2024-01-02,Bug\n2024-01-03,\x1b[31m<b>[red]\n")
    out = cli("data", path).out
    assert "\x1b" not in out
    assert "<b>[red]" in out
    account = read(path).account
    assert "<b>" not in account._repr_html_()
    assert "\x1b" not in account.summary
    assert [inert(text) for text in ("=1+1", " @x", "a-b")] == ["'=1+1", "' @x", "a-b"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("café Größe", e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")]
    + [("# 作成日", "cp932")],
)
def test_decode(text, encoding):
    assert decode(text.encode(encoding), "study.toml") == text


def test_a_small_csv_loads_no_heavy_library(saved):
    code = (
        "import sys, srjax; assert srjax.read(sys.argv[1]).faults == 3;"
        "assert not {'jax', 'polars', 'pandas', 'pydantic', 'scipy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code, saved(BUGS_CSV)], check=True)
