from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import srjax
from benchmarks.reference import fix_times as reference
from benchmarks.reference.continuous import durations
from srjax import FaultData
from srjax.data import FixRecords

END = 25.0


def records(seed, fix, dependence, omega=1500):
    random, law = np.random.default_rng(seed), stats.expon(scale=12)
    found, fixed = reference.simulate(random, omega, law, fix, dependence, END)
    return replace(FaultData.from_times(found, END), fixes=FixRecords(found, fixed, END))


def test_the_maximum_matches_a_scipy_search():
    data = records(0, durations("weibull", 6, 0.8), 0.5, omega=400)
    fit = srjax.fit_fix_times(data, "exponential", distribution="weibull")

    def loss(x):
        laws = stats.expon(scale=1 / x[1]), durations("weibull", x[2], x[3])
        return -reference.loglik(x[0], *laws, x[4], data.fixes.found, data.fixes.fixed, END)

    ours = [fit.model.omega, fit.model.rate, fit.mean_fix_time, fit.fix_shape, fit.dependence]
    assert fit.status == "converged" and fit.loglik == pytest.approx(-loss(ours))
    assert optimize.minimize(loss, ours, method="Nelder-Mead").fun > loss(ours) - 1e-6


def test_known_parameters_are_recovered_despite_open_bugs():
    fits = [
        srjax.fit_fix_times(
            records(seed, stats.expon(scale=6), -0.5), "exponential", distribution="exponential"
        )
        for seed in range(40)
    ]
    estimates = np.mean([(f.model.omega, f.mean_fix_time, f.dependence) for f in fits], 0)
    assert estimates == pytest.approx([1500, 6, -0.5], rel=0.08)
    assert sum(f.interval[0] < -0.5 < f.interval[1] for f in fits) >= 35
    still_open = np.mean([np.isnan(f.data.fixes.fixed).sum() for f in fits])
    assert np.mean([f.backlog(END) for f in fits]) == pytest.approx(still_open, rel=0.03)


def test_the_distribution_is_chosen_by_aic():
    fit = srjax.fit_fix_times(records(1, durations("lognormal", 3, 1.2), 0.3), "exponential")
    assert fit.fix_distribution == "lognormal" and len(fit.aic) == 4
    assert fit.fix_shape == pytest.approx(1.2, rel=0.1)


def test_a_link_beyond_the_copula_is_said_to_sit_at_its_limit():
    data = records(2, stats.expon(), 0)
    found = data.fixes.found
    data = replace(data, fixes=FixRecords(found, 1.2 * found, 2 * END))
    fit = srjax.fit_fix_times(data, "exponential", distribution="exponential")
    assert (fit.status, fit.dependence, fit.interval[1]) == ("boundary", 1, 1)
    assert "sits at +1" in fit.warnings[0]


def test_a_plan_takes_its_fix_times_from_an_export(cli, configs):
    costs = {"test_cost": 5, "work_cost_test": 1, "work_cost_field": 9, "lifetime": 200}
    policy = {"kind": "fix_time", "fix_distribution": "exponential", **costs}
    plan = srjax.plan({"model": {"name": "weibull"}, "policy": policy}, data=configs / "bugs.csv")
    options = "--model", "weibull", "--distribution", "exponential", "--json"
    fit = cli("fix-times", configs / "bugs.csv", *options).json
    assert plan.policy.mean_fix_time == fit["mean_fix_time"] == pytest.approx(2, rel=0.15)
    assert fit["interval"][0] < 0.6 < fit["interval"][1]
    with pytest.raises(srjax.InputError, match="give mean_fix_time"):
        srjax.plan({"policy": policy}, data=configs / "faults.csv")


@pytest.mark.parametrize(("period", "days"), [("week", 7), ("month", 30.4), (None, 1)])
def test_quick_fixes_are_unbiased_when_only_their_dates_are_kept(period, days):
    chance = np.random.default_rng(3)
    found = np.sort(chance.exponential(60, 640))[:600]
    found, fixed = np.floor([found, found + chance.exponential(0.5, 600)])
    if period is None:
        data = srjax.FaultData.from_bugs(found + 1, fixed + 1, end=fixed.max() + 1)
    else:
        dates = (np.datetime64("2024-01-01") + each.astype("m8[D]") for each in (found, fixed))
        frame = pl.DataFrame(dict(zip(("Date found", "Fixed"), dates, strict=True)))
        data = srjax.read(frame, period=period)
    fit = srjax.fit_fix_times(data, "exponential", distribution="exponential")
    # The mean of 600 such times has a standard error of about 0.025.
    assert fit.mean_fix_time * days == pytest.approx(0.5, abs=0.06)
    assert fit.interval[0] < 0 < fit.interval[1]
