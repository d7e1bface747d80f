import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import srjax
from benchmarks.reference import single_use as reference
from srjax import InputError
from srjax.data import read_verdicts
from srjax.inference import single_use_experiment


def test_the_published_values(cli):
    result = cli("single-use", "--tests", 40, "--failures", 18, "--cases", 100, "--json").json
    figures = [
        result[name][key] for name in ("miller", "corrected") for key in ("mean", "variance")
    ]
    assert figures == pytest.approx([0.547619048, 0.005761219, 0.728571429, 0.003525866], abs=1e-9)


@given(*[st.integers(0, 300)] * 2, st.integers(1, 3000), *[st.floats(0.02, 30)] * 2)
def test_moments_and_intervals_match_scipy(failures, passes, untested, p, q):
    tests, cases = failures + passes, failures + passes + untested
    result = srjax.single_use(tests, failures, cases, prior=(p, q), level=0.9)
    chance, left = reference.posteriors(tests, failures, cases, (p, q))
    for ours, theirs, scale in ((result.miller, chance, 1), (result.corrected, left, cases)):
        assert ours.mean == pytest.approx(1 - theirs.mean() / scale)
        assert ours.variance == pytest.approx(theirs.var() / scale**2)
        assert ours.interval == pytest.approx(1 - theirs.ppf([0.95, 0.05]) / scale, abs=1e-12)


def test_a_billion_cases_in_closed_form():
    # With no tests and a flat prior, the failing cases are uniform on 0..N.
    assert srjax.single_use(0, 0, 10**9).corrected.interval == pytest.approx(
        (0.025, 0.975), abs=1e-12
    )
    many = srjax.single_use(1000, 3, 10**9)
    assert many.corrected.interval == pytest.approx(many.miller.interval, abs=1e-7)
    assert srjax.single_use(50, 7, 50).corrected.interval == (1, 1)


def test_tests_needed_is_the_least_that_suffices():
    assert srjax.single_use(0, 0).miller.tests_needed(0.99, 0.95) == 298  # 1 − 0.99²⁹⁹ ≥ 0.95
    more = srjax.single_use(40, 18, 100).corrected.tests_needed(0.9, 0.95)
    chances = [reference.posteriors(40 + n, 18, 100)[1].cdf(10) for n in (more - 1, more)]
    assert chances[0] < 0.95 <= chances[1]


def test_moments_trace():
    with jax.enable_x64(True):
        means = jax.jit(jax.vmap(lambda f: srjax.single_use(40, f, 100).corrected.mean))(
            np.arange(3)
        )
    assert_allclose(means, 1 - 0.6 * np.arange(1, 4) / 42)


@pytest.mark.parametrize("replacement", [False, True])
def test_the_experiments(replacement):
    runs, random = single_use_experiment(replacement=replacement), np.random.default_rng(0)
    tests = 450 if replacement else 100
    loops = [reference.experiment(random, 100, 50, tests, replacement) for _ in range(1000)]
    means = np.array([runs.truth, runs.miller, runs.corrected]).mean(1)
    assert_allclose(means, np.mean(loops, 0), atol=0.025)
    truth, miller, corrected = means[:, 20:]
    assert (miller < truth - 0.04).all() and (abs(corrected - truth) < truth - miller).all()


def test_a_log_gives_the_path(cli, configs):
    result = cli("single-use", configs / "test_log.csv", "--cases", 200, "--json").json
    failed = np.cumsum(
        [line.endswith("fail") for line in (configs / "test_log.csv").read_text().splitlines()[2:]]
    )
    assert result["path"]["miller"]["mean"] == pytest.approx(1 - (1 + failed) / np.arange(3, 63))
    assert result["path"]["corrected"]["interval"][0][-1] == result["corrected"]["interval"][0]


@pytest.mark.parametrize(
    "text",
    [
        "pass\nfail\npass\npass\n",
        "Case;Outcome\na;PASSED\nb;Failed\nc;skipped\nd;Passed\ne;passed\n",
        "test,passed\n1,1\n2,0\n3,1\n4,1\n",
        "failed\nfalse\ntrue\nfalse\nfalse\n",
        "結果\nOK\nNG\nOK\nOK\n",
    ],
)
def test_logs_as_people_keep_them(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    assert read_verdicts(tmp_path / "log.csv").tolist() == [False, True, False, False]


def test_bare_flags_need_their_meaning(tmp_path):
    (tmp_path / "log.csv").write_text("0\n1\n0\n0\n")
    with pytest.raises(InputError, match="--fail"):
        read_verdicts(tmp_path / "log.csv")
    assert read_verdicts(tmp_path / "log.csv", fail="1").tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("totals", "message"),
    [((101, 1), "more tests than cases"), ((5, 6), "more failures"), ((5.5, 1), "whole number")],
)
def test_bad_totals(cli, totals, message):
    run = cli("single-use", "--tests", totals[0], "--failures", totals[1], "--cases", 100)
    assert run.code == 2 and message in run.err


def test_a_first_test_without_its_number_is_not_lost(tmp_path):
    (tmp_path / "log.csv").write_text("test,result\n,fail\n2,pass\n3,pass\n")
    with pytest.raises(InputError, match="row 2 has no number"):
        read_verdicts(tmp_path / "log.csv")
