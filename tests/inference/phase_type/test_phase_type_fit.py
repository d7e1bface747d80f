"""The phase-type search, against SciPy's matrix exponential and other fits."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srjax
from benchmarks.reference import peers as reference
from srjax import FaultData
from srjax.inference._common.periods import Periods
from srjax.inference._phase_type.likelihood import Contour, pack
from srjax.models import phase_type
from tests.examples import failures

# With four phases, a thousand times the faults in a first phase that much slower fit better.
STEADY_TAIL = [2, 7, 2, 6, 11, 17, 12, 5, 11, 6, 12, 14, 12, 15, 4, 2, 2, 7, 1, 4, 8, 2, 1, 1, 1, 6]


@pytest.mark.parametrize("order", [3, 16])
def test_the_transform_gives_the_likelihood_and_its_slopes(order):
    random = np.random.default_rng(order)
    ends = np.append(np.geomspace(1e-3, 0.1, 5), np.linspace(0.2, 1, 9))
    counts, exact = random.poisson(2.0, (2, len(ends))) * 1.0
    contour = Contour.of(Periods.of(FaultData.from_intervals(ends, counts, exact)), order)
    point = pack(random.random((order, 1)), np.log(order * np.linspace([1], [4], order)), order)

    def loglik(point):
        starts = point[:order] ** 2 / (point[:order] ** 2).sum()
        rates = np.exp(np.cumsum([point[order], *point[order + 1 :] ** 2]))
        found, after, before = (
            1 - reference.phase_type_survival(starts, rates, ends + step)
            for step in (0, 1e-5, -1e-5)
        )
        terms = counts @ np.log(np.diff(found, prepend=0)) + exact @ np.log((after - before) / 2e-5)
        return terms / (counts + exact).sum() - np.log(found[-1])

    with jax.enable_x64(True):
        value, slopes = map(np.asarray, jax.jit(contour.loglik)(point))
    way = random.normal(size=2 * order)
    ahead, behind = (loglik(point[:, 0] + step * way) for step in (1e-4, -1e-4))
    assert value[0] == pytest.approx(loglik(point[:, 0]), abs=1e-6)
    assert slopes[:, 0] @ way == pytest.approx((ahead - behind) / 2e-4, abs=1e-4)


def test_a_batch_equals_its_members():
    truth = phase_type(400, [0.6, 0, 0.4], [0.2, 0.2, 1.0])
    counts = truth.simulate(30, size=(2, 2), seed=0).counts * [[[1], [0]], [[1], [1]]]
    data = FaultData.from_counts(counts)
    fits = srjax.fit(data, "phase_type", order=3)
    assert fits.status.tolist() == [["converged", "failed"], ["converged", "converged"]]
    assert [note.facts["count"] for note in fits.warnings] == [1] and "failed" in str(fits)
    alone = srjax.fit(data[1, 0], "phase_type", order=3)
    assert (fits.aic[1, 0], fits[1][0].params) == (alone.aic, alone.params)
    assert np.isnan(fits.params["omega"][0, 1]) and fits.to_dict()["loglik"][0][1] is None
    means = np.diff(alone.model.found(np.arange(31)))
    assert alone.loglik == pytest.approx(stats.poisson.logpmf(counts[1, 0], means).sum())
    assert srjax.rank(data, ["exponential", "phase_type"], order=3).best_index[0, 1] == -1


@pytest.mark.slow
def test_a_batch_is_advised_as_its_members_are():
    data = srjax.models.DelayedS(80, 0.2).simulate(20, size=2, seed=0)
    policy = srjax.policies.Release(2, 1, 9, 500)
    together, alone = (
        srjax.recommend(each, policy, model="phase_type") for each in (data, data[1])
    )
    assert together.cost[1] == pytest.approx(alone.cost)


@pytest.mark.slow
def test_a_share_too_small_for_the_transform_is_still_fitted_exactly():
    data = FaultData.from_counts([900, 100, 10, *[0] * 56, 1])
    fit, exponential = srjax.fit(data, "phase_type", order=1), srjax.fit(data, "exponential")
    assert fit.status == "converged" and fit.loglik == pytest.approx(exponential.loglik, abs=1e-6)


@pytest.mark.slow
def test_no_order_is_worse_than_the_last_or_than_pysrat(shared):
    # pysrat 0.2.7's log-likelihoods, with its defaults.
    for name, order, theirs in (
        ("tohma", 8, -293.858),
        ("sys1", 5, -965.18),
        ("sys1g", 8, -172.435),
    ):
        fit = srjax.fit(failures(shared, name), "phase_type", order=order)
        logliks = [2 * each - aic / 2 for each, aic in fit.aic_by_order.items()]
        assert fit.loglik > theirs and np.diff(logliks).min() > -1e-4
        assert_allclose(logliks[-1], fit.loglik)


@pytest.mark.parametrize(
    ("counts", "order", "status"),
    [
        (STEADY_TAIL, 4, "unbounded"),
        (STEADY_TAIL, 2, "converged"),
        ([9, 5, 2], 4, "unbounded"),
    ],
)
def test_a_total_that_can_grow_at_no_loss_is_no_estimate(counts, order, status):
    assert srjax.fit(FaultData.from_counts(counts), "phase_type", order=order).status == status


@pytest.mark.slow
def test_a_forecast_names_the_member_that_has_no_estimate():
    falling, rising = [20, 15, 11, 9, 6, 4, 3, 1, 1, 1], [1, 2, 3, 5, 7, 9, 12, 15, 19, 24]
    with pytest.raises(srjax.InputError, match=r"^data\[1\]: .* no finite total"):
        srjax.forecast(FaultData.from_counts([falling, rising]), model="phase_type")
