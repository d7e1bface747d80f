import numpy as np
import pytest
from scipy import stats

import srjax
from srjax import FaultData
from srjax.models import DelayedS, Exponential


def test_p_values_are_even_under_the_true_model_and_small_under_a_wrong_one():
    data = DelayedS(150, 0.15).simulate(30, size=60, seed=0)
    true, wrong = (
        [srjax.check(srjax.fit(data[at], name), draws=99, seed=at) for at in range(count)]
        for name, count in (("delayed_s", 60), ("exponential", 5))
    )
    for test in ("ks", "cvm"):
        assert stats.kstest([getattr(each, test).p_value for each in true], "uniform").pvalue > 0.01
        assert np.median([getattr(each, test).p_value for each in wrong]) < 0.05
    assert "more than chance allows" in wrong[0].warnings[-1]
    # Where the model is right, the optimism is the number of parameters, as AIC assumes.
    assert np.mean([each.eic - each.fit.aic for each in true]) == pytest.approx(0, abs=0.4)


def test_on_failure_times_the_statistics_are_scipy_s():
    data = Exponential(200, 0.1).simulate_times(25, seed=1)
    fit, times = srjax.fit(data, "exponential"), data.ends[data.exact > 0]
    result, ranks = srjax.check(fit, draws=99), fit.model.cdf(times) / fit.model.cdf(25)
    assert result.ks.statistic == pytest.approx(stats.kstest(ranks, "uniform").statistic, abs=0.006)
    assert result.cvm.statistic == pytest.approx(
        stats.cramervonmises(ranks, "uniform").statistic, abs=0.01
    )
    gaps = np.diff(fit.model.found(times), prepend=0.0)
    assert result.residuals[: len(times)] == pytest.approx(gaps - 1)


def test_the_holdout_is_a_true_refit_and_trends_follow_the_prefixes(cli, configs):
    data = srjax.read(configs / "faults.csv")
    result = cli(
        "check", configs / "faults.csv", "--model", "weibull", "--holdout", 0.2, "--json"
    ).json
    early = srjax.fit(FaultData.from_counts(data.counts[:20]), "weibull").model
    errors = early.found(data.ends[20:]) - data.counts.cumsum()[20:]
    assert result["holdout"]["sse"] == pytest.approx(errors @ errors)
    assert result["trends"]["running_mean"] == pytest.approx(data.counts.cumsum() / data.ends)
    assert result["trends"]["laplace"][9] == pytest.approx(
        srjax.laplace_trend(data.until(10)).statistic
    )


def test_a_fit_with_no_finite_total_can_be_checked():
    result = srjax.check(
        srjax.fit(FaultData.from_counts([5, 6, 5, 5, 6, 6]), "exponential"), draws=199
    )
    assert result.fit.status == "unbounded" and result.ks.p_value > 0.5 and np.isfinite(result.eic)
