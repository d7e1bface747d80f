"""Every batched result gives a frame, with a row for each member."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import FaultData
from srjax.models import DelayedS
from srjax.policies import Maintenance

BATCH = FaultData.stack(
    [*DelayedS(180, 0.17).simulate(26, size=2, seed=1), FaultData.from_counts([0])]
)
ONE, TEAM = BATCH[0], Maintenance([[3000], [9000]], 1200, 400, 2500, 9000, 104)


def fitted():
    return srjax.fit(BATCH, "delayed_s")


@pytest.mark.parametrize(
    ("make", "column", "figure"),
    [
        (lambda: srjax.recommend(BATCH, TEAM), "cost_high", lambda r: r.cost_high),
        (lambda: srjax.optimize(fitted().model, TEAM), "cost", lambda r: r.cost),
        (lambda: srjax.forecast(BATCH, [[30], [40]]), "mean", lambda r: r.mean),
        (fitted, "rate_stderr", lambda r: r.stderr["rate"]),
        (lambda: fitted().interval(), "omega_high", lambda r: r.high["omega"]),
        (
            lambda: srjax.rank(BATCH, ["exponential", "delayed_s"]),
            "aic",
            lambda r: [f.aic for f in r],
        ),
        (lambda: srjax.laplace_trend(BATCH), "statistic", lambda r: r.statistic),
        (lambda: srjax.single_use([40, 50], 18, 100), "corrected", lambda r: r.corrected.mean),
        (lambda: srjax.stability(ONE), "omega", lambda r: r.omega),
        (lambda: srjax.uncertainty(ONE, TEAM, draws=64), "cost_expected", lambda r: r.costs()),
    ],
)
def test_a_column_is_the_figure_in_order(make, column, figure):
    result = make()
    of_polars, of_pandas = result.to_polars(), result.to_pandas()
    assert of_polars.columns == list(of_pandas) and of_polars.shape == of_pandas.shape
    for frame in (of_polars, of_pandas):
        assert_allclose(frame[column].to_numpy(), np.ravel(figure(result)))


def test_a_member_with_no_answer_has_empty_cells():
    for result in (srjax.recommend(BATCH, TEAM), srjax.optimize(fitted().model, TEAM)):
        frame = result.to_polars()
        assert frame["release"].dtype.is_integer() and frame["status"][2] == "invalid"
        assert frame["release"].is_null().to_list() == [False, False, True] * 2
