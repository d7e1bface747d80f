"""The models beyond the fifteen families, against closed forms, SciPy and simulation."""

import itertools
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import srjax
from benchmarks.reference import peers as reference
from benchmarks.reference.models import loglik as family_loglik
from srjax import FaultData, InputError
from srjax._keys import COVARIATE_MODELS
from srjax.data import read_covariates, read_modules
from srjax.models import Exponential, Model, MusaOkumoto, PowerLaw, Weibull, phase_type
from srjax.policies import FixTime, Maintenance, Release
from tests.examples import failures

RELEASE = {
    "kind": "release",
    "test_cost": 2,
    "fix_cost_test": 1,
    "fix_cost_field": 9,
    "lifetime": 500,
}
RISING = FaultData.from_counts([2, 5, 6, 9, 9, 12, 13, 15])


def assert_is_the_maximum(loglik, fit):
    best = list(fit.params.values())
    assert fit.status == "converged" and fit.loglik == pytest.approx(loglik(best), abs=1e-7)
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda x: -loglik(x), best, method="Nelder-Mead")
    assert -found.fun < fit.loglik + 1e-6


def test_the_power_law_and_the_constant_rate_in_closed_form():
    data = PowerLaw(3, 0.6).simulate_times(5000, seed=0)
    times, fit = data.ends[data.exact > 0], srjax.fit(data, "power_law")
    shape = len(times) / np.log(5000 / times).sum()
    assert fit.params == pytest.approx({"coefficient": len(times) / 5000**shape, "shape": shape})
    assert fit.stderr["shape"] == pytest.approx(shape / np.sqrt(len(times)), rel=1e-5)
    assert shape == pytest.approx(0.6, rel=0.1) and fit.model.omega == np.inf
    flat = srjax.fit(RISING, "constant_rate")
    assert flat.params == pytest.approx({"coefficient": 71 / 8})
    assert flat.aic == pytest.approx(2 - 2 * stats.poisson.logpmf(RISING.counts, 71 / 8).sum())


def test_musa_okumoto_matches_scipy():
    data = MusaOkumoto(40, 0.5).simulate(60, seed=1)

    def loglik(x):
        return stats.poisson.logpmf(
            data.counts, x[0] * np.diff(np.log1p(x[1] * np.arange(61)))
        ).sum()

    assert_is_the_maximum(loglik, srjax.fit(data, "musa_okumoto"))


@pytest.mark.parametrize("name", ["exponential", "weibull", "pareto"])
def test_an_unbounded_fit_offers_the_limit_that_it_runs_to(name):
    data = RISING if name == "exponential" else PowerLaw(30, 0.4).simulate(40, seed=2)
    data = FaultData.from_counts([2, 6, 6, 9, 9, 12, 15, 19]) if name == "weibull" else data
    fit = srjax.fit(data, name)
    assert fit.status == "unbounded" and fit.limit in fit.warnings[0]
    assert srjax.fit(data, fit.limit).loglik == pytest.approx(fit.loglik, abs=1e-4)


def test_endless_models_in_policies_and_forecasts():
    model = MusaOkumoto(40, 0.5)
    assert srjax.optimize(model, Release(2, 1, 9, 500)).release == pytest.approx(8 * 40 / 2 - 2)
    assert model.reliability(model.time_to_reliability(0.8)) == pytest.approx(0.8)
    policy = Maintenance(2, 1, 1, 3, 9, 60)
    best, costs = srjax.optimize(model, policy), policy.surface(model, max_release=400)
    assert (best.release, best.maintenance) == np.unravel_index(costs.argmin(), costs.shape)
    assert costs[10, 0] == pytest.approx(20 + 40 * np.log(6) + 9 * 40 * np.log(36 / 6))
    plan = srjax.plan(
        {"model": {"name": "musa_okumoto"}, "policy": RELEASE}, data=model.simulate(60, seed=1)
    )
    assert "never run out" in str(plan) and plan.uncertainty.optimum["release"].high > 158
    ahead = srjax.forecast(FaultData.from_counts([10] * 40), 50, model="constant_rate")
    assert (ahead.low, ahead.high) == pytest.approx(
        stats.nbinom(400.5, 0.8).ppf([0.05, 0.95]), abs=2
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: srjax.optimize(PowerLaw(1, 1), Release(1, 1, 2, np.inf)), "must be finite"),
        (lambda: srjax.optimize(PowerLaw(1, 1), FixTime(1, 1, 2, 9, 1)), "use the release policy"),
        (lambda: PowerLaw(1, 1).cdf(3), "no total"),
        (lambda: srjax.fit(RISING, "moranda"), "exact failure times"),
        (lambda: srjax.fit(RISING, "logit"), "needs the effort"),
        (lambda: srjax.fit(RISING, "weibull", order=3), "no meaning"),
        (lambda: srjax.plan({"model": {"name": "logit"}, "policy": RELEASE}), "no policy can use"),
        (lambda: srjax.fit(RISING.with_covariates({"x": [1] * 8}), "logit"), "never changes"),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("name", ["jelinski_moranda", "moranda"])
def test_inter_failure_models(name):
    def rates(x, fixed):
        return x[1] * (x[0] - fixed) if name == "jelinski_moranda" else x[0] * x[1] ** fixed

    truth = (300, 0.01) if name == "jelinski_moranda" else (3, 0.992)
    times = (np.random.default_rng(0).exponential(size=290) / rates(truth, np.arange(290))).cumsum()
    data = FaultData.from_times(times[:230], end=(times[229] + times[230]) / 2)
    fit = srjax.fit(data, name)
    assert_is_the_maximum(
        lambda x: reference.gaps_loglik(rates(x, np.arange(231)), times[:230], data.end), fit
    )
    assert all(
        abs(fit.params[k] - v) < 3 * fit.stderr[k] for k, v in zip(fit.params, truth, strict=True)
    )
    ahead = srjax.forecast(data, times[269], model=name, level=0.98)
    assert ahead.low <= 40 <= ahead.high < 150


def test_jelinski_moranda_without_growth_has_no_total():
    fit = srjax.fit(FaultData.from_times(np.sqrt(np.arange(1, 30))), "jelinski_moranda")
    assert (fit.status, fit.params["omega"], fit.model) == ("unbounded", np.inf, None)


def test_phase_type_curves_match_the_matrix_exponential():
    starts, rates, t = (
        np.array([0.5, 0.2, 0.3]),
        np.array([0.01, 0.4, 7.0]),
        np.array([0.1, 3, 80, 900]),
    )
    model = pickle.loads(pickle.dumps(phase_type(10, starts, rates)))
    assert_allclose(
        model.remaining(t), 10 * reference.phase_type_survival(starts, rates, t), rtol=1e-9
    )
    erlang = phase_type(1, [1, 0, 0], [2, 2, 2])
    assert_allclose(erlang.density(t[:3]), stats.gamma(3, scale=0.5).pdf(t[:3]), rtol=1e-9)


def test_phase_type_recovers_its_order_and_plans():
    truth = phase_type(3000, [0.6, 0, 0.4], [0.2, 0.2, 1.0])
    data = truth.simulate(50, seed=0)
    fit = srjax.fit(data, "phase_type")
    means = np.diff(fit.model.found(np.arange(51)))
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(data.counts, means).sum())
    assert fit.loglik > stats.poisson.logpmf(data.counts, np.diff(truth.found(np.arange(51)))).sum()
    assert fit.order == 3 and fit.aic_by_order[1] == pytest.approx(
        srjax.fit(data, "exponential").aic
    )
    study = {"model": {"name": "phase_type", "order": 3}, "policy": RELEASE | {"min_release": 0}}
    expected = srjax.optimize(truth, Release(2, 1, 9, 500)).release
    assert srjax.plan(study, data=data).optimum.release == pytest.approx(expected, rel=0.1)
    ahead = srjax.forecast(data.until(20), 50, model="phase_type")
    assert ahead.low <= data.counts[20:].sum() <= ahead.high


@pytest.mark.parametrize("name", COVARIATE_MODELS)
def test_covariate_models_match_scipy(configs, name):
    data = read_covariates(configs / "effort.csv")
    fit = srjax.fit(data, name)

    def loglik(x):
        params = dict(zip(fit.params, x, strict=True))
        return reference.covariate_loglik(name, params, data.covariates, data.counts)

    if name == "hazard_truncated_logistic" and fit.status == "boundary":
        assert fit.loglik == pytest.approx(srjax.fit(data, "hazard_geometric").loglik, abs=1e-4)
    else:
        assert_is_the_maximum(loglik, fit)


def test_selection_recovers_the_real_covariates_and_a_penalty_shrinks():
    random = np.random.default_rng(1)
    effort = {name: random.uniform(0, 10, 50) for name in ("a", "noise", "b")}
    truth = {"omega": 5000, "intercept": -5, "a": 0.2, "b": 0.1}
    counts = random.poisson(
        reference.period_means(5000, reference.detection_chances("logit", truth, effort))
    )
    data = FaultData.from_counts(counts).with_covariates(effort)
    fit, shrunk = srjax.fit(data, "logit", select=True), srjax.fit(data, "logit", penalty=3000)
    assert fit.covariates == ("a", "b")
    assert all(abs(fit.params[key] - value) < 3 * fit.stderr[key] for key, value in truth.items())
    assert 0 < shrunk.params["a"] < 0.8 * fit.params["a"] and 2 < shrunk.aic / 2 + shrunk.loglik < 5


def test_pysrat_s_published_selection(shared):
    data = read_covariates(
        shared / "data/covariates/dmetrics1.csv", ["day", "tc", "ctc", "cov", "ccov"]
    )
    assert 82.8 < srjax.fit(data, "logit").aic <= 82.895 + 1e-3
    assert srjax.fit(data, "logit", select=True).aic <= 79.074 + 1e-3


def test_planned_effort_and_its_best_split(cli, configs):
    data = read_covariates(configs / "effort.csv")
    fit = srjax.fit(data, "logit")

    def found(effort):
        both = {name: np.append(data.covariates[name], effort[name]) for name in effort}
        chances = reference.detection_chances("logit", fit.params, both)
        return reference.period_means(fit.params["omega"], chances)[24:].sum()

    options = "--model", "logit", "--json"
    plan = cli(
        "effort", configs / "effort.csv", "--plan", configs / "effort_plan.csv", *options
    ).json
    assert plan["expected"][-1] == pytest.approx(found(plan["effort"]))
    assert plan["low"][-1] < plan["expected"][-1] < plan["high"][-1]
    limits = {"test_hours": 30, "review_hours": 10}
    best = fit.allocate(60, periods=2, prices={"review_hours": 1.5}, limits=limits)
    assert best.effort["test_hours"].sum() + 1.5 * best.effort[
        "review_hours"
    ].sum() == pytest.approx(60)
    splits = itertools.product(*[np.linspace(0, 30, 13)] * 2, *[np.linspace(0, 10, 7)] * 2)
    most = max(
        found({"test_hours": x[:2], "review_hours": x[2:]})
        for x in splits
        if sum(x[:2]) + 1.5 * sum(x[2:]) <= 60 + 1e-9
    )
    assert best.expected[-1] == pytest.approx(most, rel=1e-3) and best.expected[-1] > most - 1e-6


def test_module_totals_are_regressed_on_their_metrics():
    random = np.random.default_rng(0)
    size, rates = random.uniform(1, 9, 8), random.uniform(0.05, 0.2, 8)
    data = Exponential(np.exp(3 + 0.3 * size), rates).simulate(20, seed=0)
    fit = srjax.fit(data, "exponential", metrics={"size": size})

    def loglik(x):
        def own(at):
            def loss(rate):
                params = {"omega": np.exp(x[0] + x[1] * size[at]), "rate": rate}
                return -family_loglik(
                    "exponential", params, data.ends[at], data.counts[at], data.exact[at]
                )

            return -optimize.minimize_scalar(loss, bounds=(0.01, 1), options={"xatol": 1e-9}).fun

        return sum(map(own, range(8)))

    best = np.array(list(fit.params.values()))
    assert fit.loglik == pytest.approx(loglik(best)) and abs(best[1] - 0.3) < 3 * fit.stderr["size"]
    assert all(loglik(best + step) < fit.loglik for step in [*np.eye(2) * 1e-3, *np.eye(2) * -1e-3])
    assert_allclose(fit.predict({"size": size}), fit.model.omega)


def test_tomcat_s_modules(cli, shared):
    folder = shared / "data/modules"
    arguments = "modules", folder, folder / "tomcat5_smetrics.csv", "--json"
    assert "give a penalty" in cli(*arguments).err
    result = cli(*arguments, "--metric", "LOC", "--metric", "Ac").json
    data, metrics = read_modules(folder, folder / "tomcat5_smetrics.csv")
    assert [module["module"] for module in result["modules"]] == metrics["module"]
    assert result["loglik"] < srjax.fit(data, "exponential").loglik.sum()


def test_the_fit_command_ranks_models_of_every_kind(cli, shared):
    names = ["exponential", "moranda", "jelinski_moranda", "musa_okumoto"]
    flags = itertools.chain(*(("--model", name) for name in names))
    arguments = "fit", shared / "data/failures/sys1.csv", *flags
    fits = cli(*arguments, "--json").json["fits"]
    assert {fit["model"] for fit in fits[:2]} == {"moranda", "musa_okumoto"}
    assert all(name in cli(*arguments).out for name in names)
    assert srjax.fit(failures(shared, "sys1"), "exponential").loglik == fits[-1]["loglik"]


class Rayleigh(Model):
    name = "my_rayleigh"
    peak: float

    def cdf(self, t):
        return -jnp.expm1(-0.5 * (t / self.peak) ** 2)


def test_one_cdf_gets_fitting_policies_and_sweeps():
    data = Weibull(200, 2, 3e4).simulate(2000.0 * np.arange(1, 20), seed=0)
    own, same = srjax.fit(data, Rayleigh), srjax.fit(data, "weibull", fixed={"shape": 2})
    assert (own.loglik, own.model.peak * np.sqrt(2)) == pytest.approx(
        (same.loglik, same.model.scale), rel=1e-5
    )
    study = {
        "model": {"name": "my_rayleigh", "omega": 200},
        "policy": RELEASE,
        "sweep": {"peak": [5, 9]},
    }
    expected = srjax.optimize(Weibull(200, 2, np.sqrt(2) * np.array([5, 9])), Release(2, 1, 9, 500))
    assert_allclose(srjax.sweep(study).to_polars()["release"], expected.release, rtol=1e-7)
