import csv
import json
import subprocess
import sys
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, qmc

import srjax
from benchmarks.reference import maintenance as reference
from srjax.studies import Sweep
from srjax.studies._sweep.samples import LatinHypercube, Sobol
from srjax.studies._sweep.scenarios import Scenarios

COSTS = {
    "test_cost": 0.02,
    "team_cost": 0.01,
    "fix_cost_test": 1,
    "fix_cost_team": 2,
    "fix_cost_after": 20,
    "lifetime": 100,
    "environment": 1,
}
MODEL = {"omega": 107.3, "b": 0.1557}


def study(policy=(), **swept):
    return {"model": {"name": "geometric"} | MODEL, "policy": COSTS | dict(policy), "sweep": swept}


def values(**swept):
    scenarios = Scenarios(srjax.Study.from_dict(study(**swept)))
    return {key: list(column) for key, column in scenarios.at(np.arange(scenarios.count)).items()}


def assert_optimal(frame):
    for row in frame.to_dicts():
        given = COSTS | MODEL | row
        cdf = partial(reference.geometric, b=given["b"])
        release, kept, cost = reference.cheapest(reference.surface(cdf, given["omega"], given, 300))
        assert (row["release"], row["maintenance"], row["status"]) == (release, kept, "optimal")
        assert row["cost"] == pytest.approx(cost, rel=1e-12)


def test_the_published_table_from_the_command_line(cli, configs, tmp_path):
    run = cli("sweep", configs / "maintenance_published.toml", "-o", tmp_path / "out.csv")
    assert run.code == 0 and "7 optimal" in run.out
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["environment", "release", "maintenance", "cost", "status"]
    assert [int(row["release"]) for row in rows] == [58, 47, 44, 43, 43, 42, 41]
    assert [int(row["maintenance"]) for row in rows] == [0, 16, 17, 16, 14, 12, 9]
    assert float(rows[2]["cost"]) == pytest.approx(108.475996, abs=1e-6)
    assert {path.name for path in tmp_path.iterdir()} == {"out.csv", "out.csv.srjax.json"}


@pytest.mark.parametrize(("name", "rows"), [("sweep_grid", 390), ("sweep_sample", 4096)])
def test_the_examples_run(cli, configs, name, rows):
    assert cli("sweep", configs / f"{name}.toml", "--json").json["counts"] == {"optimal": rows}


@pytest.mark.parametrize("name", [None, "out.csv", "out.parquet"])
def test_every_form_holds_the_reference_optimum(tmp_path, name):
    tables = study(
        omega={"from": 50, "to": 300, "steps": 3}, lifetime=[30, 100], environment=[0.29, 2]
    )
    tables["policy"]["max_release"] = 1000
    result = srjax.sweep(tables | {"seed": 5}, name and tmp_path / name, chunk_size=5)
    if name:
        result = Sweep.open(tmp_path / name)
        plain = (
            pd.read_csv(result.path) if "csv" in name else pq.read_table(result.path).to_pandas()
        )
        # Which type pandas gives to text depends on the version of PyArrow.
        as_text = {"status": str}
        pd.testing.assert_frame_equal(plain.astype(as_text), result.to_pandas().astype(as_text))
    frame = result.to_polars()
    assert frame["omega"].to_list() == [50] * 4 + [175] * 4 + [300] * 4
    assert_optimal(frame)
    assert (result.seed, result.version) == (5, srjax.__version__)
    assert result.study["sweep"] == tables["sweep"]
    assert result.ranges["cost"] == [frame["cost"].min(), frame["cost"].max()]
    assert [part for batch in result.batches(["cost"]) for part in batch["cost"]] == [
        *frame["cost"]
    ]
    cell = result.to_xarray().sel(omega=175, lifetime=100, environment=0.29)
    assert (cell.cost.item(), cell.status.item()) == (frame["cost"][6], "optimal")


def test_the_record_is_strict_json_even_with_infinity(tmp_path):
    srjax.sweep(study(omega=np.array([100, np.inf])), tmp_path / "out.parquet")
    text = pq.read_table(tmp_path / "out.parquet").schema.metadata[b"srjax"]
    assert json.loads(text, parse_constant=pytest.fail)["study"]["sweep"]["omega"] == [100, np.inf]


def test_with_data_the_model_is_fitted_and_time_tested_is_spent():
    data = srjax.FaultData.from_counts([30, 22, 15, 12, 8, 6, 4, 3, 2, 2])
    tables = study(test_cost=[0.02, 1000]) | {"model": {"name": "geometric"}}
    rows = srjax.sweep(tables, data=data).to_polars()
    policy = srjax.policies.Maintenance(**COSTS)
    best = srjax.optimize(srjax.fit(data, "geometric").model, policy)
    assert rows["release"].to_list() == [best.release, 10]


def test_a_data_file_and_reading_flags(cli, tmp_path):
    (tmp_path / "data.csv").write_text("faults\n30\n22\n15\n12\n8\n6\n4\n3\n")
    costs = "".join(f"{key} = {value}\n" for key, value in COSTS.items())
    text = f'[model]\nname = "geometric"\n[policy]\n{costs}[sweep]\ntest_cost = [1000]'
    (tmp_path / "study.toml").write_text(text)
    options = ["--data", tmp_path / "data.csv", "--until", 6, "--json"]
    shown = cli("sweep", tmp_path / "study.toml", *options).json
    assert shown["ranges"]["release"] == [6, 6]
    assert shown["study"]["data"]["path"] == str(tmp_path / "data.csv")


@given(st.integers(0, 500), st.integers(-99, 99), st.integers(2, 60), st.integers(0, 4))
def test_linear_ranges_give_the_decimals_one_would_type(start, step, steps, places):
    typed = [float(Decimal(start + step * i).scaleb(-places)) for i in range(steps)]
    span = {"from": typed[0], "to": typed[-1], "steps": steps}
    assert values(test_cost=span)["test_cost"] == typed


def test_log_and_whole_ranges():
    decades = values(omega={"from": 1e-3, "to": 1e3, "steps": 7, "log": True})["omega"]
    assert decades == [0.001, 0.01, 0.1, 1, 10, 100, 1000]
    assert values(lifetime={"from": 10, "to": 20, "steps": 4})["lifetime"] == [10, 13, 17, 20]
    drawn = values(lifetime={"from": 1, "to": 4}, samples=64)["lifetime"]
    assert np.bincount(np.array(drawn, int)).tolist() == [0, 16, 16, 16, 16]


def test_a_huge_axis_is_never_stored():
    span = {"from": 1, "to": 1001, "steps": 10**11 + 1}
    scenarios = Scenarios(srjax.Study.from_dict(study(omega=span)))
    assert scenarios.at(np.array([1, 10**11]))["omega"].tolist() == [1.00000001, 1001]


@pytest.mark.parametrize("count", [1, 2, 2**17])
def test_sobol_points_are_scipys(count):
    ours = [Sobol.of(3, count, 7).shares(axis, np.arange(count)) for axis in range(3)]
    assert np.array_equal(ours, qmc.Sobol(3, rng=7).random(count).T + 2.0**-31)


@given(st.integers(1, 3000), st.integers(0, 100))
def test_a_latin_hypercube_has_one_point_in_every_slice(count, seed):
    shares = LatinHypercube.of(2, count, seed).shares(1, np.arange(count))
    assert np.array_equal(np.sort(shares * count).astype(int), np.arange(count))


def test_latin_hypercube_dimensions_are_independent():
    sample, index = LatinHypercube.of(4, 20_000, 0), np.arange(20_000)
    shares = [sample.shares(axis, index) for axis in range(4)]
    assert np.abs(np.corrcoef([*shares, index]) - np.eye(5)).max() < 0.03
    assert kstest(shares[0] * 20_000 % 1, "uniform").pvalue > 0.001


@pytest.mark.parametrize("sampling", ["sobol", "latin_hypercube"])
def test_samples_depend_on_the_seed_and_not_on_the_chunks(sampling):
    spans = {"omega": {"from": 10, "to": 1000, "log": True}, "b": {"from": 0.1, "to": 0.3}}
    tables = study(sampling=sampling, samples=16, environment=[1, 2], **spans)
    result = srjax.sweep(tables)
    frame = result.to_polars()
    assert_optimal(frame)
    assert (frame["omega"] < 100).sum() == 16 and frame["b"].n_unique() == 16
    assert frame.equals(srjax.sweep(tables, chunk_size=5).to_polars())
    assert not frame.equals(srjax.sweep(tables | {"seed": 1}).to_polars())
    with pytest.raises(srjax.InputError, match="no grid"):
        result.to_xarray()


def test_bad_scenarios_get_a_status_and_a_warning(tmp_path):
    tables = study({"min_release": 5}, b=[1.5, 0.1557], max_release=[2, 20, 200])
    result = srjax.sweep(tables, tmp_path / "out.csv", chunk_size=2)
    frame = result.to_polars()
    assert frame["status"].to_list() == ["invalid"] * 4 + ["at_limit", "optimal"]
    assert frame["release"].to_list() == [None] * 4 + [20, 44]
    assert frame["cost"].null_count() == 4
    assert result.counts == {"invalid": 4, "at_limit": 1, "optimal": 1}
    assert "1 of 6" in result.warnings[0] and "b must be" in result.warnings[1]
    assert str(result).startswith("Warning: ")


def test_a_scenario_that_optimize_refuses_spoils_no_other():
    result = srjax.sweep(study(omega=[107.3, 1e308], environment=[1, 2, 3]))
    assert result.to_polars()["release"].to_list() == [44, 42, 41, None, None, None]
    assert "overflows" in result.warnings[0]


@pytest.mark.parametrize(
    ("swept", "message"),
    [
        ({}, "nothing to sweep"),
        ({"enviroment": [1]}, "Did you mean 'environment'"),
        ({"b": [1.5, 2]}, "none of its values"),
        ({"b": []}, "list of numbers"),
        ({"b": [0.1, True]}, "list of numbers"),
        ({"b": ["0.1"]}, "must be a number"),
        ({"b": {"from": 0.1, "to": 0.2}}, "needs `steps`"),
        ({"b": {"from": 0.1, "to": 0.2, "step": 3}}, "Did you mean 'steps'"),
        ({"b": {"from": 0.1, "to": 0.2, "steps": 0.05}}, "whole number"),
        ({"b": {"from": 0.1, "to": 0.2, "steps": 1}}, "at least 2"),
        ({"b": {"from": 0, "to": 0.2, "steps": 3, "log": True}}, "log scale"),
        ({"lifetime": {"from": 1, "to": 3, "steps": 9}}, "repeat"),
        ({"b": [0.1], "samples": 8}, "nothing to sample"),
        ({"method": "sobol"}, "sampling ="),
        ({"table": "absent.csv"}, "cannot read"),
        ({"omega": [1e308, 1.5e308]}, "overflows"),
        ({"omega": {"from": 1, "to": 2, "steps": 10**9}}, "give an output file"),
        ({key: {"from": 0.1, "to": 0.2, "steps": 10**7} for key in MODEL}, "the most is"),
    ],
)
def test_a_bad_sweep_is_refused(swept, message):
    with pytest.raises(srjax.InputError, match=message):
        srjax.sweep(study(**swept))


def test_checking_a_sweep_loads_no_heavy_library():
    modules = "srjax.studies._spec.sweep_table, srjax.cli._commands.sweep"
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"jax", "scipy", "polars", "pyarrow"} & set(loaded)


@pytest.mark.parametrize(
    "raw",
    [
        b"omega,fix_cost_after\n100,20.5\n200,5\n",
        b"\xef\xbb\xbfOmega ; Fix cost after\r\n100;20,5\r\n\r\n200;5\r\n;\r\n",
        "Spring cases\n\nomega\tfix_cost_after\n100\t20.5\n200\t5".encode("utf-16"),
        b"omega,Notes,fix_cost_after\n100,as now,20.5\n200,,5\n",
        b'"","omega","fix_cost_after"\n"1",1e2,20.5\n"2",200,5\n',
    ],
)
def test_a_table_as_people_save_it(tmp_path, raw):
    (tmp_path / "cases.csv").write_bytes(raw)
    found = values(table=str(tmp_path / "cases.csv"))
    assert found == {"omega": [100, 200], "fix_cost_after": [20.5, 5]}


@pytest.mark.parametrize(
    "cells", [('"1,234.5"', "7"), ('"1.234,5"', "7"), ("1 234.5", "7e0"), ("１２３４．５", "7")]
)
def test_a_table_reads_numbers_as_fault_data_do(tmp_path, cells):
    (tmp_path / "cases.csv").write_text("omega,b\n{},0.1\n{},0.1\n".format(*cells), "utf-8")
    as_data = srjax.data.read_numbers(tmp_path / "cases.csv")["omega"].tolist()
    assert values(table=str(tmp_path / "cases.csv"))["omega"] == as_data == [1234.5, 7]


def test_a_table_keeps_infinity_and_rows_that_look_like_remarks(tmp_path):
    (tmp_path / "cases.csv").write_text("scenario;max_release\nNA;inf\n-;1e200\n'a';2,5\nmean;\n")
    found = values(table=str(tmp_path / "cases.csv"))
    assert found["scenario"] == ["NA", "-", "'a'", "mean"]
    np.testing.assert_array_equal(found["max_release"], [np.inf, 1e200, 2.5, np.nan])


def test_a_point_that_may_mark_thousands_gets_a_warning(tmp_path):
    (tmp_path / "cases.csv").write_text("omega;fix_cost_after\n1.200;20\n")
    (warning,) = srjax.sweep(study(table=str(tmp_path / "cases.csv"))).warnings
    assert "1.200 was read as 1.2" in warning


@pytest.mark.parametrize(("encoding", "count"), [("gbk", 1), ("utf-8", 0), ("cp932", 0)])
def test_names_that_may_be_garbled_get_a_warning(tmp_path, encoding, count):
    name = "们这 a" if encoding == "gbk" else "ふつうの場合"
    (tmp_path / "cases.csv").write_bytes(f"scenario,omega\n{name},100\n".encode(encoding))
    result = srjax.sweep(study(table=str(tmp_path / "cases.csv")))
    assert sum("garbled" in text for text in result.warnings) == count
    assert count or result.to_polars()["scenario"].to_list() == [name]


def test_only_columns_that_repeat_are_compressed(tmp_path):
    tables = study(environment=[1, 2], samples=64, omega={"from": 10, "to": 1000})
    result = srjax.sweep(tables, tmp_path / "out.parquet")
    group = pq.read_metadata(result.path).row_group(0).to_dict()["columns"]
    codecs = {column["path_in_schema"]: column["compression"] for column in group}
    assert (codecs["omega"], codecs["environment"]) == ("UNCOMPRESSED", "SNAPPY")
    assert result.to_polars().equals(srjax.sweep(tables).to_polars())


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_table_crossed_with_an_axis(tmp_path, kind):
    cases = pd.DataFrame({"scenario": ["+1+1", "高い, high", "blank"], "omega": [100, 200.5, None]})
    path = tmp_path / f"cases.{kind}"
    getattr(cases, f"to_{kind.replace('xlsx', 'excel')}")(path, index=False)
    result = srjax.sweep(study(table=str(path), environment=[1, 2]), tmp_path / "out.csv")
    frame = result.to_polars()
    assert frame["scenario"][::2].to_list() == ["'+1+1", "高い, high", "blank"]
    assert frame["omega"][:4].to_list() == [100, 100, 200.5, 200.5]
    assert_optimal(frame[:4])
    assert frame["status"][4:].to_list() == ["invalid"] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("omega\n", "no rows"),
        ("omga,b\n1,0.1\n", "Did you mean 'omega'"),
        ("omega,omega\n1,2\n", "two columns"),
        ("omega,b\n100,0.1\nmany,0.2\n", "row 3, column 'omega'"),
        ("omega,b\n100,0,1\n", "row 2"),
        ("omega;b\n1.200;0,1\n", "decimals or thousands"),
        ("scenario,omega\nlow,50\nTotal,50\n", "row 3 is a total"),
        ("omega;b\n1,200;0,1\n", "decimals or thousands"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(srjax.InputError, match=f"cases.csv[:,] .*{message}"):
        values(table=str(tmp_path / "cases.csv"))


@pytest.mark.parametrize("chunk_size", [7, 5000])
def test_a_summary_has_the_figures_of_the_rows(chunk_size, tmp_path):
    policy = {"kind": "release", "test_cost": 2, "fix_cost_test": 1, "fix_cost_field": 9}
    table = {"omega": [-1, 50, 200], "lifetime": [90, float("inf")]}
    table["rate"] = {"from": 0.01, "to": 0.41, "steps": 41}
    study = {"model": {"name": "exponential"}, "policy": policy, "sweep": table}
    whole = srjax.sweep(study, tmp_path / "rows.csv")
    summary = srjax.sweep(study, summary=True, chunk_size=chunk_size)
    assert summary.to_dict() == whole.to_dict() | {"path": None}
    assert str(summary).splitlines()[2:] == str(srjax.sweep(study)).splitlines()[2:]
    rows = whole.to_pandas().dropna()
    for key, count in ("rate", 41), ("omega", 2), ("lifetime", 2):
        groups = rows.groupby(key).cost
        expected = groups.agg(["size", "mean", "min", "max"])
        for found in summary.profile(key), whole.profile(key):
            assert len(found) == count
            np.testing.assert_allclose(found[key], expected.index)
            np.testing.assert_allclose(
                found["scenarios", "cost", "cost_low", "cost_high"], expected
            )
    with pytest.raises(srjax.InputError, match="only a summary"):
        summary.to_polars()
    with pytest.raises(srjax.InputError, match="keeps no rows"):
        srjax.sweep(study, tmp_path / "more.csv", summary=True)


def test_no_limit_is_not_blamed_for_invalid_rows():
    policy = {"kind": "release", "test_cost": 2, "fix_cost_test": 1, "fix_cost_field": 9}
    table = {"max_release": [10, float("inf")], "min_release": [0, 20]}
    model = {"name": "exponential", "omega": 100, "rate": 0.5}
    found = srjax.sweep({"model": model, "policy": policy | {"lifetime": 90}, "sweep": table})
    assert found.counts["invalid"] == 1 and "inf" not in " ".join(found.warnings)
