import datetime
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from benchmarks import bench_breaks
from benchmarks.reference import stability as reference
from srjax import FaultData
from srjax.data import Calendar
from srjax.models import DelayedS
from tests.examples import failures


def test_the_tohma_values(cli, shared):
    result = cli("stability", shared / "data/failures/tohma.csv", "--json").json
    assert result["stable_at"] == 56
    assert result["interval"] == pytest.approx([439.864, 526.219], abs=1e-3)
    assert result["checkpoints"]["omega"][54:56] == pytest.approx([529.108, 519.617], abs=1e-3)
    assert result["share_of_test"] == pytest.approx(0.5045, abs=1e-4)
    assert result["share_of_target"] == pytest.approx(56 / 100.568, rel=1e-5)
    assert result["reliability_at_stable"] == pytest.approx(0.06998, abs=1e-5)


def test_every_prefix_matches_scipy():
    data = DelayedS(300, 0.12).simulate(50, seed=0)
    assert_allclose(srjax.stability(data).omega[8:], reference.totals(data.counts)[8:], rtol=1e-5)


def test_a_project_under_way_settles_only_late(shared):
    tohma = failures(shared, "tohma")
    verdicts = [srjax.stability(tohma.until(time)).is_settled for time in (15, 30, 45, 90, 111)]
    assert verdicts == [False, False, False, True, True]


def test_no_finite_total_has_no_stable_point():
    result = srjax.stability(FaultData.from_counts([1, 3, 6, 10, 15, 21, 30]))
    assert (result.stable_at, result.interval, result.is_settled) == (None, None, False)
    assert "no finite total" in str(result)
    assert result.piecewise_found(7) == pytest.approx(86)


def test_a_family_at_its_limit_has_the_limit_s_interval():
    data = DelayedS(300, 0.12).simulate(60, seed=0)
    limit, plain = (srjax.stability(data, name) for name in ("pareto", "exponential"))
    assert limit.fit.status == "boundary" and limit.interval == pytest.approx(plain.interval, 1e-5)


def test_versions_by_date_and_an_unmarked_break(configs):
    data = srjax.read(configs / "versions.csv")
    dated = replace(data, calendar=Calendar(datetime.date(2024, 1, 1), "week"))
    result = srjax.stability(dated, versions=["2024-10-09"])
    assert result.release == 40 and result.breaks == pytest.approx([62], abs=2)
    before, after = (result.shifts[0][side] for side in ("before", "after"))
    assert before["omega"] == pytest.approx(reference.total(data.counts[:40]), rel=1e-5)
    assert after["omega"] > before["high"] and 40 < result.broke_at < 55
    assert "no longer holds" in str(result)
    assert [piece.fit.model.omega for piece in result.pieces] == pytest.approx([200, 60, 70], 0.25)
    assert abs(result.piecewise_found(data.ends) - data.counts.cumsum()).max() < 12


def test_a_break_among_failure_times():
    first, second = (
        DelayedS(n, r).simulate_times(t, seed=1) for n, r, t in [(150, 1, 9), (90, 2, 3)]
    )
    times = np.sort([*first.ends[first.exact > 0], *(6 + second.ends[second.exact > 0])])
    assert srjax.stability(FaultData.from_times(1e5 * times)).breaks == pytest.approx([6e5], 0.05)


@pytest.mark.parametrize(
    ("noise", "power"),
    [(bench_breaks.poisson, 0.9), (bench_breaks.clusters, 0.6), (bench_breaks.surges, 0.4)],
)
@pytest.mark.slow
def test_false_alarms_are_rare_and_planted_breaks_are_found(noise, power):
    assert np.mean([bool(times) for times in bench_breaks.breaks_found(noise, 0, 200)]) <= 0.05
    planted = bench_breaks.breaks_found(noise, 0.5, 45, bench_breaks.CURVES[:3])
    assert np.mean([bool(times) for times in planted]) > power


@pytest.mark.parametrize(("when", "message"), [("99", "their end"), ("2024-01-01", "no dates")])
def test_bad_versions(cli, configs, when, message):
    run = cli("stability", configs / "versions.csv", "--version", when)
    assert run.code == 2 and message in run.err
