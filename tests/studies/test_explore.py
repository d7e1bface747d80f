import datetime

import numpy as np
import pytest

import srjax
from srjax import InputError
from srjax.report._live.charts import cost_chart
from srjax.studies._explore import explorer as explorer_module

SLOW = pytest.mark.slow
CASES = {
    "plain": ("study.toml", {}, {"fix_cost_after": 20_000, "lifetime": 60}),
    "target": ("release.toml", {}, {"reliability_target": 0.5}),
    "planned": ("product.toml", {}, {"team_cost": 900}),
    "open": ("product.toml", {"released": "open"}, {"test_cost": 100}),
    "shipped": ("product.toml", {"affects": "1.10"}, {"team_cost": 900}),
    "given": ("warranty.toml", {}, {"team_cost": 4}),
}


@pytest.mark.parametrize(
    "name", [n if n == "plain" else pytest.param(n, marks=SLOW) for n in CASES]
)
def test_other_costs_give_what_a_plan_gives_with_no_new_fit(configs, monkeypatch, name):
    file, reading, changes = CASES[name]
    first = srjax.explore(srjax.load_study(configs / file).with_data(**reading))
    usual = first.recommended.cost
    with monkeypatch.context() as patch:
        patch.setattr(explorer_module, "prepare", None)
        changed = first.with_costs(**changes)
        advice, costs = changed.recommended, changed.cost_map
    expected = srjax.plan(changed.study).recommended
    assert advice.decision == pytest.approx(expected.decision)
    assert (advice.cost, advice.cost_high) == pytest.approx(
        (expected.cost, expected.cost_high), nan_ok=True
    )
    assert usual == first.recommended.cost != advice.cost

    same = changed.price(**{key: float(value) for key, value in advice.decision.items()})
    assert same.cost == pytest.approx(advice.cost) and same.keeps_target
    assert changed.price(**costs.cheapest).above_cheapest == pytest.approx(0, abs=1e-9 * same.cost)
    corner = changed.price(**{key: values[-1] for key, values in costs.axes.items()})
    assert corner.cost == pytest.approx(costs.cost.flat[-1])
    assert corner.above_cheapest == pytest.approx(corner.cost - costs.least_cost)


def test_a_given_model_s_map_is_its_formula():
    costs = {"test_cost": 1, "fix_cost_test": 5, "fix_cost_field": 100, "lifetime": 720}
    model = {"name": "exponential", "omega": 100, "rate": 0.01}
    explorer = srjax.explore({"model": model, "policy": {"kind": "release", **costs}})
    times = explorer.cost_map.axes["release"]
    found, in_all = (100 * -np.expm1(-0.01 * t) for t in (times, 720))
    assert explorer.cost_map.cost == pytest.approx(times + 5 * found + 100 * (in_all - found))
    assert explorer.cost_map.cheapest["release"] == pytest.approx(100 * np.log(95))


@SLOW
def test_a_choice_that_misses_the_target_is_not_the_cheapest(configs):
    explorer = srjax.explore(configs / "release.toml")
    early = explorer.price(release=100)
    assert early.above_cheapest < 0 and "sooner than the recommendation allows" in " ".join(
        str(early).split()
    )
    assert explorer.cost_map.cheapest["release"] >= explorer.recommended.earliest
    layers = cost_chart(explorer, label_of=str)["layers"]
    (band,) = (each for each in layers if each["style"] == "missed")
    assert band["x"][0] < 100 < band["x"][1] == explorer.recommended.earliest


@SLOW
def test_a_slip_costs_what_the_plan_says(configs):
    explorer, slip = (
        srjax.explore(configs / "product.toml"),
        srjax.plan(configs / "product.toml").field.dates[-1],
    )
    choice = explorer.price(release=slip.date)
    assert (choice.decision, choice.dates["release"]) == (slip.decision, slip.date)
    assert choice.above_recommended == pytest.approx(-slip.saving)


@SLOW
def test_what_the_fit_rests_on_is_fitted_again(configs):
    product = srjax.explore(configs / "product.toml")
    paced = product.with_costs(environment=0.5).with_costs(environment=2)
    assert paced.recommended.cost == pytest.approx(srjax.plan(paced.study).recommended.cost)
    assert paced.with_costs(environment=None).recommended.cost == product.recommended.cost


def test_bad_input(configs):
    explorer = srjax.explore(configs / "study.toml")
    for decision, message in [
        ({"release": 3}, "at least 26"),
        ({"release": datetime.date(2026, 1, 1)}, "has no date"),
        ({"maintenance": 105}, "at most 104"),
        ({"warranty": 1}, "unknown decision"),
    ]:
        with pytest.raises(InputError, match=message):
            explorer.price(**decision)
    with pytest.raises(InputError, match="team_cost"):
        explorer.with_costs(team_cost=-1)
    with pytest.raises(InputError, match="lifetime counts from the start"):
        srjax.explore(configs / "release.toml").with_costs(lifetime=5)


@SLOW
def test_a_planned_date_holds_against_the_limits_and_slips_within_them(configs):
    product = srjax.explore(configs / "product.toml")
    planned = float(product.recommended.release)
    capped = product.with_costs(fix_cost_after=90_000, max_release=planned + 1)
    assert capped.cost_map.axes["release"].tolist() == [planned, planned + 1]
    assert "holds although" not in str(capped.warnings)
    for limit in ({"max_release": planned - 2}, {"min_release": planned + 5}):
        outside = product.with_costs(**limit)
        assert outside.recommended.release == planned
        for warnings in (outside.warnings, srjax.plan(outside.study).warnings):
            assert "holds although" in str(warnings)


@pytest.mark.parametrize(("omega", "is_doubted"), [(30, True), (95, False), (400, True)])
def test_a_given_model_that_the_data_contradict_is_doubted(omega, is_doubted):
    costs = {"test_cost": 1, "fix_cost_test": 5, "fix_cost_field": 100, "lifetime": 720}
    model = {"name": "exponential", "omega": omega, "rate": 0.5}
    study = {"model": model, "policy": {"kind": "release", **costs}}
    warnings = srjax.explore(study, data=srjax.FaultData.from_counts([40, 24, 15, 9])).warnings
    said = f"expects about {omega * -np.expm1(-2):.0f} faults by now, but the data have 88"
    assert (said in str(warnings)) == is_doubted
