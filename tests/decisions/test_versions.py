import pickle
import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import FaultData, InputError
from srjax.models import DelayedS, Exponential
from srjax.policies import FixTime, Maintenance, Policy, Release, Warranty

# So many faults leave little doubt, so the advice can be held against the true optimum.
TRUTH, PACE, RELEASED = Exponential(2e5, 0.08), 0.5, 30
TEAM = Maintenance(2000, 150, 1, 3, 9, 104)


def record(end, released=RELEASED, seed=0):
    """The field goes on along the true curve at its own pace."""
    times = np.arange(end + 1.0)
    clock = times if released is None else np.minimum(times, released + PACE * (times - released))
    counts = np.random.default_rng(seed).poisson(np.diff(TRUTH.found(clock)))
    return FaultData.from_counts(counts, released=released, unit="week")


EARLIER = [record(RELEASED + age, seed=age) for age in (200, 160, 120, 80, 40)]


def words(result):
    return " ".join(str(result).split())


def true_costs(release, stays, policy=TEAM):
    """The maintenance cost with no rounding of the field's clock."""
    found = [TRUTH.found(release + PACE * each) for each in (0, stays, policy.lifetime)]
    fixes = policy.fix_cost_test * found[0] + policy.fix_cost_team * (found[1] - found[0])
    time = policy.test_cost * release + policy.team_cost * stays
    return time + fixes + policy.fix_cost_after * (found[2] - found[1])


@pytest.mark.parametrize(
    ("end", "action"), [(25, "release_on_date"), (30, "release_now"), (40, "keep_team")]
)
@pytest.mark.parametrize("field", ["learnt", "published"])
def test_a_given_release_gets_nearly_the_true_stay(end, action, field):
    options = {"earlier": EARLIER} if field == "learnt" else {"model": "exponential"}
    policy = TEAM if field == "learnt" else TEAM.replace(environment=PACE)
    advice, costs = srjax.recommend(record(end), policy, **options), true_costs(30, np.arange(105))
    assert (advice.release, advice.action, advice.status) == (30, action, "optimal")
    assert advice.situation == ("shipped" if end > 30 else "planned") and not advice.warnings
    # The published model counts whole periods of testing, each of which is two in this field.
    assert field == "learnt" or advice.maintenance == pytest.approx(costs.argmin(), abs=2)
    assert costs[advice.maintenance] < 1.002 * costs.min()
    assert advice.cost == pytest.approx(costs.min(), rel=0.03)
    assert advice.cost_low < costs[advice.maintenance] < advice.cost_high
    assert advice.rules["maintenance"].break_even == pytest.approx(150 / (9 - 3))


def test_the_team_stands_down_once_faults_are_rare():
    advice = srjax.recommend(record(130), TEAM, earlier=EARLIER)
    assert (advice.action, advice.maintenance) == ("stand_down", 100)
    assert "can stand down now" in words(advice)
    over = srjax.recommend(record(150), TEAM, earlier=EARLIER)
    assert over.maintenance == 104 and words(over).startswith(
        "The lifetime of this version is over"
    )


def test_an_open_date_is_chosen_with_the_field_of_earlier_versions():
    data, policy = record(24, None), TEAM
    costs = true_costs(np.arange(24, 90)[:, None], np.arange(105), policy)
    advice = srjax.recommend(data, policy, earlier=EARLIER)
    spent = 2000 * 24 + TRUTH.found(24)
    assert advice.situation == "open" and advice.release > 24
    assert costs[advice.release - 24, advice.maintenance] - spent < 1.05 * (costs.min() - spent)
    limited = srjax.recommend(data, policy, earlier=EARLIER, max_release=25)
    assert (limited.release, limited.status) == (25, "at_limit")


@pytest.mark.parametrize("team_cost", [20, 150, 3000])
def test_no_pair_of_decisions_prices_below_an_open_date_s_advice(team_cost):
    data, policy = record(24, None), TEAM.replace(team_cost=team_cost, lifetime=60)
    advice, grid = srjax.recommend(data, policy, earlier=EARLIER), np.indices((70, 61))
    costs = srjax.price(data, policy, earlier=EARLIER, release=24 + grid[0], maintenance=grid[1])
    assert advice.cost == pytest.approx(costs.min(), rel=1e-12)


def test_a_rising_rate_cannot_choose_the_date():
    data = DelayedS(4000, 0.02).simulate(16, seed=0)
    advice = srjax.recommend(data, TEAM, earlier=EARLIER)
    assert advice.action == "keep_testing" and "no release date can be named" in words(advice)
    assert (advice.release, advice.limit) == (20, "no_growth")
    assert advice.cost == pytest.approx(srjax.price(data, TEAM, earlier=EARLIER, release=20))


def test_a_given_environment_holds():
    policy, data = TEAM.replace(environment=2), record(24, None)
    alone, beside = srjax.recommend(data, policy), srjax.recommend(data, policy, earlier=EARLIER)
    assert (alone.decision, alone.cost) == (beside.decision, beside.cost)
    assert [note.code for note in beside.warnings] == ["earlier_versions_unused"]
    paced = TEAM.replace(environment=[0.5, 1.001, 3])
    stays = srjax.recommend(record(30), paced, model="exponential").maintenance
    assert stays[0] > stays[1] > stays[2]


@pytest.mark.slow
def test_costs_and_data_broadcast():
    members, prices = [record(30), record(24, None), record(40)], np.array([[100.0], [900.0]])
    together = srjax.recommend(
        FaultData.stack(members), TEAM.replace(team_cost=prices), earlier=EARLIER[:2]
    )
    assert together.situation[0].tolist() == ["planned", "open", "shipped"]
    for (row, column), cost in np.ndenumerate(together.cost):
        alone = srjax.recommend(
            members[column], TEAM.replace(team_cost=prices[row, 0]), earlier=EARLIER[:2]
        )
        assert alone.maintenance == together.maintenance[row, column]
        assert_allclose(cost, alone.cost)


@pytest.mark.slow
def test_a_warranty_is_set_on_the_learnt_field():
    policy = Warranty(300, 1, 6, 0.3, 104, 0.01, 1, 0.02, 1)
    field = Exponential(TRUTH.remaining(30), 0.08 * PACE)
    best, advice = (
        srjax.optimize(field, policy),
        srjax.recommend(record(30), policy, earlier=EARLIER),
    )
    assert policy.cost(field, advice.warranty) < 1.02 * best.cost
    assert advice.cost == pytest.approx(best.cost, rel=0.15)
    capped = srjax.recommend(record(30), policy.replace(user_cost_cap=1000), earlier=EARLIER)
    assert capped.warranty > advice.warranty and capped.meets_target == pytest.approx(0.9, abs=0.02)
    with pytest.raises(InputError, match="starts at 12, but the data have their release at 30"):
        srjax.recommend(record(30), policy.replace(release=12))


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", [Release(3000, 1, 9, 400), FixTime(3000, 1, 9, 400, 1.0)], ids=lambda each: each.kind
)
def test_policies_that_decide_the_release_alone(policy):
    advice, best = (
        srjax.recommend(record(24, None), policy, earlier=EARLIER, model="exponential"),
        srjax.optimize(TRUTH, policy),
    )
    assert policy.cost(TRUTH, advice.release) < 1.01 * best.cost
    shipped = srjax.recommend(record(40), policy, earlier=EARLIER)
    assert shipped.action == "shipped" and "nothing left to decide" in words(shipped)
    assert shipped.cost == pytest.approx(policy.cost(TRUTH, 30), rel=0.05)
    assert shipped.cost_low < policy.cost(TRUTH, 30) < shipped.cost_high
    strict = policy.replace(reliability_target=0.5, mission_time=0.1)
    later = srjax.recommend(record(24, None), strict, earlier=EARLIER)
    assert later.release > advice.release and later.meets_target >= 0.85
    assert srjax.recommend(record(30), strict, earlier=EARLIER).status == "unreachable"


class AnyLengths(Policy):
    """The maintenance cost with continuous decisions, which must bring a search of its own."""

    lifetime: float
    decisions = ("release", "maintenance")

    def cost(self, model, release, maintenance):
        found = [model.found(release + wait) for wait in (0, maintenance, self.lifetime)]
        return 2000 * release + 150 * maintenance - 2 * found[0] - 6 * found[1] + 9 * found[2]

    def cheapest(self, model, limits, method):
        raise AssertionError("a search for one fixed curve cannot choose a version's date")


@pytest.mark.slow
def test_two_continuous_decisions_are_searched_for_an_open_date():
    data = record(24, None)
    whole, free = (srjax.recommend(data, each, earlier=EARLIER) for each in (TEAM, AnyLengths(104)))
    assert [*free.decision.values()] == pytest.approx([*whole.decision.values()], abs=1)
    assert 0.999 * whole.cost < free.cost <= whole.cost


@pytest.mark.slow
def test_a_version_s_costs_can_be_traced():
    def cost(team_cost, data):
        return srjax.recommend(data, TEAM.replace(team_cost=team_cost), earlier=EARLIER).cost

    for data in (record(40), record(24, None)):
        with jax.enable_x64(True):
            value, slope = jax.value_and_grad(cost)(150.0, data)
        advice = srjax.recommend(data, TEAM, earlier=EARLIER)
        assert (value, slope) == pytest.approx((advice.cost, advice.maintenance))


SITUATIONS = {"open": record(24, None), "planned": record(25), "shipped": record(40)}


def with_versions(data, count):
    return replace(data, earlier=tuple(EARLIER[len(EARLIER) - count :]))


def test_an_environment_of_1_means_one_thing_everywhere(configs):
    study = srjax.load_study(configs / "product.toml").to_dict()
    study["data"] |= {key: str(configs / study["data"][key]) for key in ("path", "releases")}
    plain = srjax.explore(study)
    written = srjax.explore(study | {"policy": study["policy"] | {"environment": 1.0}})
    policy = plain.recommended._policy
    batch = srjax.recommend(plain.data, policy.replace(environment=[1, 2]))
    alone = srjax.recommend(plain.data, policy.replace(environment=2))
    assert written.recommended.cost == plain.recommended.cost
    assert_allclose(batch.cost, [plain.recommended.cost, alone.cost], rtol=1e-12)
    assert "field_learnt_in_some" in [note.code for note in batch.warnings]


def test_earlier_versions_travel_with_their_record():
    members = [with_versions(record(40), 3), record(24, None), with_versions(record(25), 1)]
    batch, alone = FaultData.stack(members), [srjax.recommend(each, TEAM).cost for each in members]
    assert_allclose(srjax.recommend(batch, TEAM).cost, alone, rtol=1e-12)
    assert [len(batch[row].earlier) for row in range(3)] == [3, 0, 1]
    assert_allclose(srjax.recommend(batch[::-1], TEAM).cost, alone[::-1], rtol=1e-12)
    mapped = jax.tree.map(lambda leaf: leaf[2] * 1.0, batch)
    assert srjax.recommend(mapped, TEAM).cost == pytest.approx(alone[2], rel=1e-12)
    ahead = [srjax.forecast(each, 60).mean for each in members]
    assert_allclose(srjax.forecast(batch, 60).mean, ahead, rtol=1e-9)


def test_a_batch_of_prefixes_has_the_versions_of_each_day():
    data, times = replace(record(80), earlier=(record(90), record(150))), [10, 30, 75]
    prefixes = data.until(times)
    for row, time in enumerate(times):
        found, expected = (each.earlier for each in (prefixes[row], data.until(time)))
        assert [(e.end, e.faults) for e in found] == [(e.end, e.faults) for e in expected]
    assert [len(prefixes[row].earlier) for row in range(3)] == [1, 2, 2]


@pytest.mark.slow
def test_whole_versions_can_be_traced_and_mapped():
    members = [
        with_versions(data, count)
        for data, count in zip(SITUATIONS.values(), (2, 0, 1), strict=True)
    ]
    members += [record(24, None), with_versions(record(40).with_release(30.5), 2)]
    batch, paces = FaultData.stack(members), np.array([1, 1, 1, 1, 1.0, 1, 0.5, 0.5, 2, 0.5])
    batch = jax.tree.map(lambda leaf: np.concatenate([leaf, leaf]), batch)

    def figures(data, pace):
        advice = srjax.recommend(data, TEAM.replace(environment=pace))
        return advice.release, advice.maintenance, advice.cost, srjax.forecast(data, 60).mean

    with jax.enable_x64(True):
        traced = jax.jit(jax.vmap(figures))(batch, paces)
    assert_allclose(traced, figures(batch, paces), rtol=1e-6)


@pytest.mark.slow
def test_a_version_s_gradient_in_its_counts_follows_a_large_change():
    data = with_versions(FaultData.from_counts(record(40).counts // 300, released=30), 0)

    def cost(factor):
        counts = data.counts * jax.numpy.where(np.arange(40) < 30, 1.0, factor)
        return srjax.price(replace(data, counts=counts), TEAM, release=30, maintenance=20)

    with jax.enable_x64(True):
        slope, cost = jax.jit(jax.grad(cost))(1.0), jax.jit(cost)
        assert slope == pytest.approx((cost(1.2) - cost(0.8)) / 0.4, rel=0.25)


def test_a_release_inside_a_period_is_kept_as_it_is():
    advice = srjax.recommend(record(40).with_release(30.5), TEAM, earlier=EARLIER)
    assert advice.release == 30.5 and advice.maintenance >= 10
    assert pickle.loads(pickle.dumps(advice)).cost == advice.cost


def test_the_example_in_each_situation(cli, configs):
    study = configs / "product.toml"
    planned = cli("plan", study, "--json").json
    advice, field = planned["recommended"], planned["field"]
    assert (advice["situation"], advice["dates"]["release"]) == ("planned", "2026-12-07")
    assert (field["basis"], field["pooled"], len(field["ages"])) == ("earlier_versions", 5, 52)
    assert field["dates"][0]["cost"] == pytest.approx(advice["cost"])
    slips = [each["faults"]["median"] for each in field["dates"]]
    assert (
        slips == sorted(slips, reverse=True)
        and slips[-1] < slips[0] == field["in_all"]["median"][-1]
    )
    assert [each["name"] for each in field["versions"]] == ["1.6", "1.7", "1.8", "1.9", "1.10"]
    assert planned["optimum"] is None or planned["optimum"]["release"] == advice["release"]
    is_open = words(cli("plan", study, "--released", "open").out)
    assert "not a firm choice" in is_open and "Some dates to choose from" in is_open
    shipped = words(cli("plan", study, "--affects", "1.10").out)
    assert "Version 1.10 shipped on 2026-07-20" in shipped and "about as well as similar" in shipped


def test_a_version_s_track_record_is_the_forecast_of_its_release_day(configs):
    study = srjax.load_study(configs / "product.toml")
    last = srjax.plan(study).field.versions[-1]
    then = srjax.plan(study.with_data(affects="1.10", until="2026-07-19")).data
    ahead = srjax.forecast(then, then.end + last.span)
    assert (last.low, last.median, last.high) == (ahead.low, ahead.median, ahead.high)


@pytest.mark.parametrize(("factor", "verdict"), [(4, "worse"), (1, "usual"), (0.25, "better")])
def test_a_shipped_version_is_set_against_earlier_ones(configs, factor, verdict):
    counts = record(36).counts * np.repeat([1, factor], [30, 6]) // 1
    data = FaultData(
        **vars(FaultData.from_counts(counts, released=30)) | {"earlier": tuple(EARLIER)}
    )
    standing = srjax.plan(configs / "study.toml", data=data).field.standing
    assert standing.verdict == verdict
    assert standing.earlier == [each.counts[30:36].sum() for each in EARLIER]


def test_a_study_can_fit_or_give_the_environment(configs):
    study = srjax.load_study(configs / "study.toml").to_dict() | {"model": {"name": "exponential"}}
    study["data"]["released"], data = 30, record(50).with_release(None)

    def planned(environment):
        return srjax.plan(
            study | {"policy": study["policy"] | {"environment": environment}}, data=data
        )

    fitted = planned("fit")
    estimate = fitted.field.environment
    assert estimate.low < PACE < estimate.high and fitted.policy.environment == estimate.environment
    assert fitted.model.rate == pytest.approx(0.08, rel=0.01) and "is estimated at" in words(fitted)
    assert fitted.recommended.cost == planned(estimate.environment).recommended.cost
    assert planned(2).field.basis == "environment" and planned(2).optimum.release == 30
    study["data"]["released"] = 50
    with pytest.raises(InputError, match="some time after it"):
        planned("fit")


def test_release_dates_in_the_study_and_paths_on_the_command_line(
    cli, configs, tmp_path, monkeypatch
):
    text = (configs / "product.toml").read_text()
    shutil.copy(configs / "product.csv", tmp_path)
    inline = text.replace('"product_releases.csv"', "{ 1.10 = 2026-07-20, 1.11 = 2026-12-07 }")
    (tmp_path / "inline.toml").write_text(inline)
    assert srjax.plan(tmp_path / "inline.toml").data.account.earlier == ["1.10"]
    monkeypatch.chdir(configs)
    run = cli("plan", tmp_path / "inline.toml", "--releases", "product_releases.csv", "--json")
    assert run.json["field"]["pooled"] == 5
    (tmp_path / "number.toml").write_text(text.replace('"1.11"', "1.10"))
    run = cli("plan", tmp_path / "number.toml")
    assert run.code == 2 and "1.10 is not 1.1" in run.err


def test_other_studies_say_that_they_do_not_learn_the_field(configs):
    study = srjax.load_study(configs / "study.toml").with_data(released=26)
    on_fit = srjax.uncertainty(study, basis="fit", draws=64)
    assert "field_not_learnt" in [note.code for note in on_fit.warnings]
    assert srjax.backtest(study).decisions is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "version", "before"),
    [("kafka", "0.9.0.0", "2015-10-25"), ("derby", "10.9.1.0", "2012-05-27")],
)
def test_real_exports_in_each_situation(cli, configs, shared, tmp_path, name, version, before):
    folder = shared / "data/projects/versions"
    files = "--data", folder / f"{name}_bugs.csv", "--releases", folder / f"{name}_releases.csv"
    situations = {
        "open": ("--until", before, "--released", "open"),
        "planned": ("--until", before),
        "shipped": (),
    }
    for situation, flags in situations.items():
        report = "--report", tmp_path / "plan.html", "--json"
        found = cli(
            "plan", configs / "study.toml", *files, "--affects", version, *flags, *report
        ).json
        assert found["recommended"]["situation"] == situation and found["field"]["pooled"] == 7
        assert "lined up on their releases" in (tmp_path / "plan.html").read_text()


def test_a_large_release_is_not_set_against_patches(configs):
    patches = [FaultData.from_counts([1, 0, 2, 1, *[0] * age], released=2) for age in (30, 20, 10)]
    data = FaultData(**vars(record(36)) | {"earlier": (*EARLIER, *patches)})
    assert srjax.plan(configs / "study.toml", data=data).field.standing.verdict == "usual"


def test_the_track_record_is_of_the_method_in_use(configs):
    study = srjax.load_study(configs / "study.toml").to_dict()
    data = FaultData(**vars(record(30)) | {"earlier": tuple(EARLIER[-1:])})
    for pace, share in ((PACE, 1), (0.01, -np.expm1(-0.032) / -np.expm1(-1.6))):
        study["policy"]["environment"] = pace
        (past,) = srjax.plan(study, data=data).field.versions
        assert past.median == pytest.approx(share * past.after, rel=0.3)
