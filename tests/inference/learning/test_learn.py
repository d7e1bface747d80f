import json
import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srjax
from benchmarks import histories
from benchmarks.releases import simulated_releases
from benchmarks.scoring import Reviews
from srjax import FaultData, InputError
from srjax.inference import Prior
from srjax.inference._field.experience import ROUGH_GUESS
from srjax.inference._forecast.prior import SHIPPED
from srjax.inference._learning.field import trained_field
from srjax.inference._learning.learn import listed, trained
from srjax.inference.internal import as_prior
from srjax.models import DelayedS

FINISHED = DelayedS(np.linspace(100, 400, 12), 0.15).simulate(70, seed=0)
TEAM = srjax.policies.Maintenance(3000, 1200, 400, 2500, 9000, 104)


@pytest.fixture(scope="module")
def learnt():
    return srjax.learn(FINISHED)


@pytest.mark.slow
def test_histories_of_one_kind_teach_its_true_mean(learnt):
    truth = DelayedS(250, 0.15)
    unseen, left = truth.simulate(22, size=40, seed=1), truth.found_between(22, 70)
    before, after = (srjax.forecast(unseen, 70, prior=prior) for prior in (None, learnt))
    assert abs(np.log(after.mean / left)).mean() < 0.6 * abs(np.log(before.mean / left)).mean()
    assert np.mean((after.low <= left) & (left <= after.high)) >= 0.85
    (comparison,) = learnt.comparisons
    assert (comparison.subject, comparison.histories, comparison.verdict) == (
        "testing",
        12,
        "better",
    )
    assert learnt.is_better and "better than the prior it started from" in " ".join(
        str(learnt).split()
    )


@pytest.mark.slow
def test_a_prior_is_the_same_from_its_file_and_in_a_study(learnt, configs, tmp_path, cli):
    learnt.save(tmp_path / "our.prior")
    data = srjax.read(configs / "faults.csv")
    cost = srjax.recommend(data, TEAM, prior=learnt).cost
    for same in (tmp_path / "our.prior", pickle.loads(pickle.dumps(learnt))):
        assert (
            srjax.recommend(data, TEAM, prior=same).cost == cost != srjax.recommend(data, TEAM).cost
        )
    assert Prior.load(tmp_path / "our.prior").to_dict() == learnt.to_dict()
    shutil.copy(configs / "faults.csv", tmp_path)
    (tmp_path / "study.toml").write_text(
        'prior = "our.prior"\n' + (configs / "study.toml").read_text()
    )
    plan = srjax.plan(tmp_path / "study.toml")
    assert plan.recommended.cost == pytest.approx(cost)
    assert plan.faults_left.high == srjax.forecast(data, np.inf, prior=learnt).high
    rows = srjax.portfolio(tmp_path / "study.toml", data={"a": data}).rows
    assert rows[0]["recommended_cost"] == pytest.approx(cost)
    ahead = cli(
        "forecast", configs / "faults.csv", "--prior", tmp_path / "our.prior", "--json"
    ).json
    assert ahead["mean"] == pytest.approx(srjax.forecast(data, prior=learnt).mean)
    with pytest.raises(InputError, match="already exists"):
        learnt.save(tmp_path / "our.prior")


@pytest.mark.slow
def test_the_command_reads_a_folder_with_versions(cli, configs, tmp_path):
    (folder := tmp_path / "finished").mkdir()
    for name in ("product.csv", "product_releases.csv", "faults.csv"):
        shutil.copy(configs / name, folder)
    found = cli("learn", folder, "-o", tmp_path / "our.prior", "--json").json
    assert found["histories"] == 6 and [c["subject"] for c in found["comparisons"]] == [
        "testing",
        "field",
    ]
    assert "already exists" in cli("learn", folder, "-o", tmp_path / "our.prior").err
    (folder / "notes.csv").write_text("who,what\nme,this\n")
    run = cli("learn", folder, "-o", tmp_path / "other.prior")
    assert run.code == 2 and "notes.csv" in run.err and not (tmp_path / "other.prior").exists()


@pytest.mark.slow
@pytest.mark.parametrize("organisation", ["apache", "jquery"])
def test_five_real_histories_do_no_harm(shared, organisation):
    own = histories.by_organisation(histories.versions(shared))[organisation]
    prior = trained(
        as_prior(None), listed([FaultData.from_counts(h.counts) for h in own[:5]], None), 0
    )
    before, after = (Reviews(own[5:]).forecast_scores(each).mean(1) for each in (None, prior))
    assert after[0] >= 0.85 and after[1] <= 1.05 * before[1]


@pytest.mark.slow
def test_the_field_s_time_is_recovered_from_simulated_products():
    releases = simulated_releases(0, 12, slowness=0.25, earlier=3)
    products = [[*earlier, data] for data, earlier in (each.seen(52) for each in releases)]
    found = trained_field(ROUGH_GUESS._replace(median_weeks=4.0), products, 0)
    assert found.median_weeks == pytest.approx(3 * np.log(2), rel=0.3)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "nothing to learn"),
        ([FaultData.from_counts([0, 0, 9])], {}, "nothing to learn"),
        ([[5, 3, 1]], {}, r"histories\[0\] must be the FaultData"),
        ("folder", {}, "read_histories"),
        (FINISHED, {"organisations": ["a"]}, "12 histories but 1 organisations"),
        (FINISHED, {"prior": 3}, "prior must be"),
        (FINISHED, {"prior": "absent.prior"}, "absent.prior: cannot read"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(InputError, match=message):
        srjax.learn(given, **options)


DOCUMENT = json.loads(SHIPPED.read_text())
JUNK = st.sampled_from([None, "1", True, [], [[1]], {}, {"a": 1}, -1e300, float("nan"), [[1], 2]])


@given(st.sampled_from(sorted(DOCUMENT.keys() - {"comparisons"})), JUNK)
def test_a_damaged_file_is_refused_by_name(tmp_path, key, junk):
    (file := tmp_path / "bad.prior").write_text(json.dumps(DOCUMENT | {key: junk}))
    with pytest.raises(InputError, match=r"bad\.prior: .*(damaged|format)"):
        Prior.load(file)


@pytest.mark.parametrize("content", [b"", b"\xff\x00", SHIPPED.read_bytes()[:999], b"[" * 10**5])
def test_other_files_are_refused(tmp_path, content):
    (file := tmp_path / "bad.prior").write_bytes(content)
    with pytest.raises(InputError, match="is not a prior"):
        Prior.load(file)
