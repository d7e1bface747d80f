import numpy as np
import pytest

import srjax
from srjax import FaultData
from srjax.models import Weibull
from srjax.policies import Release

DATA = Weibull(400, 1.6, 20).simulate(70, seed=2)
FOUND = np.append(0, DATA.counts.cumsum())
RELEASE = {
    "kind": "release",
    "test_cost": 4,
    "fix_cost_test": 1,
    "fix_cost_field": 3,
    "lifetime": 70,
}
METHODS = ("recommended", "textbook", "rule_of_thumb", "hindsight")


def test_a_release_is_replayed_as_by_hand():
    replay = srjax.backtest(DATA, study={"policy": RELEASE}).decisions
    assert replay.reviews.tolist() == [8, 10, 13, 17, 22, 28, 35, 44, 55]
    costs = 4 * np.arange(71) + FOUND + 3 * (FOUND[-1] - FOUND)
    assert replay.hindsight.cost == pytest.approx(costs[8:].min())

    def followed(advice):
        steps = zip(replay.reviews, [*replay.reviews[1:], np.inf], strict=True)
        return next(time for now, later in steps if (time := advice(int(now))) < later)

    policy = Release(4, 1, 3, 70)

    def textbook(now):
        best = srjax.rank(DATA.until(now), srjax.inference.internal.CONTINUOUS).best
        return srjax.optimize(best.model, policy, min_release=now).release if best else np.inf

    by_hand = {
        "recommended": lambda now: srjax.recommend(DATA.until(now), policy).release,
        "textbook": textbook,
        "rule_of_thumb": lambda now: now if DATA.counts[int(0.85 * now) : now].mean() < 2 else 99,
    }
    for name, advice in by_hand.items():
        outcome, release = getattr(replay, name), followed(advice)
        assert outcome.decision == {"release": pytest.approx(release)}
        assert outcome.cost == pytest.approx(np.interp(release, np.arange(71), costs))
        assert outcome.excess == pytest.approx(outcome.cost / costs[8:].min() - 1)


@pytest.mark.slow
def test_the_team_is_priced_on_the_record_alone(cli, configs, shared):
    tohma = shared / "data/failures/tohma.csv"
    run = cli("backtest", configs / "study.toml", "--data", tohma, "--json").json
    assert run == cli("backtest", tohma, "--study", configs / "study.toml", "--json").json
    assert run["forecast"] == cli("backtest", tohma, "--json").json["forecast"]
    found = np.append(0, srjax.read(tohma).counts.cumsum())

    def cost(release, maintenance):
        by_team, after = np.diff(
            found[np.minimum([release, release + maintenance, release + 104], 111)]
        )
        return (
            3000 * release
            + 400 * found[release]
            + 1200 * maintenance
            + 2500 * by_team
            + 9000 * after
        )

    replay = run["decisions"]
    for name in METHODS:
        assert replay[name]["cost"] == pytest.approx(cost(**replay[name]["decision"]))
    least = min(cost(n, m) for n in range(8, 112) for m in range(112 - n))
    assert replay["hindsight"]["cost"] == pytest.approx(least)
    assert replay["recommended"]["excess"] < 0.15 < replay["textbook"]["excess"]


def test_a_warranty_is_replayed_from_one_release():
    costs = {"team_cost": 2, "repair_cost_free": 1, "repair_cost_shared": 3, "user_share": 0}
    test = srjax.backtest(DATA, study={"policy": {"kind": "warranty", "lifetime": 40, **costs}})
    (start,) = test.decisions.reviews.astype(int)
    later = FOUND[start : start + 41] - FOUND[start]
    least = (2 * np.arange(41) + later + 3 * (later[-1] - later)).min()
    assert test.decisions.hindsight.cost == pytest.approx(least)
    assert test.decisions.rule_of_thumb.decision == {"warranty": 10}
    assert list(srjax.figures(test)) == ["decisions", "backtest"] and "hindsight" in str(test)


def test_a_record_that_says_little_says_so():
    short = srjax.backtest(FaultData.from_counts([9, 7, 5, 3, 1]), study={"policy": RELEASE})
    assert short.decisions is None and short.warnings[0].code == "no_replay"
    early = srjax.backtest(DATA.until(20), study={"policy": RELEASE})
    assert early.decisions.recommended.excess == 0 and "ends too soon" in early.warnings[0]
    assert not early.decisions.is_conclusive and "would have cost" not in str(early)


def test_a_study_with_nothing_to_fit_is_refused(cli, configs):
    run = cli("backtest", configs / "warranty.toml")
    assert run.code == 2 and "leave omega out" in run.err
    assert cli("backtest", configs / "faults.csv", "--data", configs / "bugs.csv").code == 2
