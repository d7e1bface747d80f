import numpy as np
import pytest

import srjax
from benchmarks import bench_forecast
from benchmarks.histories import count_files
from srjax import FaultData, InputError
from srjax.models import DelayedS, Exponential, Weibull


def test_real_data_are_covered_and_usual_practice_is_reproduced(shared):
    cases, ours, usual = bench_forecast.scores(map(srjax.read, count_files(shared)))
    assert cases == 51 and ours[0] >= 0.85 and ours[1] <= 3.6
    assert usual == pytest.approx([0.22, 14.3], abs=0.05)


def test_clean_data_are_covered_and_a_named_family_gives_a_tight_range():
    data = DelayedS(np.array([[300.0] * 12, [100_000.0] * 12]), 0.15).simulate(60, seed=0)
    result, later = srjax.forecast(data.until(20), 60), data.counts[..., 20:].sum(-1)
    assert ((result.low <= later) & (later <= result.high)).mean() >= 0.85
    assert (np.median(result.high / result.low, 1) < [60, 15]).all()
    named = srjax.forecast(data[1, 0].until(20), 60, model="delayed_s")
    assert named.low < later[1, 0] < named.high < 1.1 * named.low
    assert named.mean == pytest.approx(named.draws.mean(), rel=0.005)


def test_a_named_family_gives_its_posterior_by_quadrature():
    data = Exponential(90, 0.07).simulate(24, seed=5)
    rates = np.linspace(1e-4, 0.3, 3000)[:, None]
    shares = -np.diff(np.exp(-rates * np.arange(25))) / -np.expm1(-24 * rates)
    # Jeffreys' prior is the standard deviation of a fault's time.
    times = np.arange(24) - shares @ np.arange(24)[:, None]
    ahead = srjax.forecast(data, 40, model="exponential")
    weights = np.exp(np.log(shares) @ data.counts / ahead.dispersion)
    weights *= np.sqrt((shares * times**2).sum(1))
    ratios = -np.expm1(-16 * rates[:, 0]) / np.expm1(24 * rates[:, 0])
    expected = (data.faults + ahead.dispersion / 2) * weights @ ratios / weights.sum()
    assert ahead.mean == pytest.approx(expected, rel=0.03)


def test_one_model_reports_the_dispersion_that_it_used():
    counts = np.array([30, 2, 25, 1, 22, 0, 14, 1, 9, 0])
    data = srjax.FaultData.from_counts(counts)
    means = np.diff(srjax.fit(data, "exponential").model.found(np.arange(11)))
    pearson = ((counts - means) ** 2 / means).sum() / 8
    assert srjax.forecast(data, 20, model="exponential").dispersion == pytest.approx(pearson)
    batch = srjax.FaultData.from_counts([counts, [20, 16, 13, 10, 8, 7, 5, 4, 3, 3]])
    assert srjax.forecast(batch, 20, model="exponential").dispersion == pytest.approx([pearson, 1])


def test_it_answers_when_no_family_has_a_finite_total():
    result = srjax.forecast(FaultData.from_counts([20] * 30), [30, 35, 40, np.inf])
    assert result.high[0] == 0 and result.low[1] < 100 < result.high[1] < 300
    assert (np.diff([result.low, result.median, result.high]) > 0).all()
    assert "no reliability growth" in result.warnings[0]


def test_the_time_unit_and_a_second_call_change_nothing():
    data = Weibull(90, 1.3, 15).simulate_times(30, seed=3)
    scaled = FaultData.from_intervals(3600 * data.ends, 0, data.exact)
    first, second = srjax.forecast(data, 45), srjax.forecast(scaled, 45 * 3600)
    assert (first.low, first.median, first.high) == (second.low, second.median, second.high)


@pytest.mark.parametrize("counts", [[1], [0, 0, 1], [50, 0, 0, 0], [0, 0, 0, 50], [10**9, 10**8]])
def test_degenerate_data_get_an_ordered_range(counts):
    result = srjax.forecast(FaultData.from_counts(counts), 2 * len(counts))
    assert 0 <= result.low <= result.median <= result.high < np.inf


def test_a_flare_up_is_followed_and_an_old_burst_forgotten():
    calm = Weibull(300, 1.3, 12).simulate(40, seed=0).counts
    flare, burst = calm + np.append([0] * 37, [9, 12, 11]), calm + 40 * (np.arange(40) == 20)
    result = srjax.forecast(FaultData.from_counts([calm, flare, burst]), 45)
    assert result.median[0] < 3 < 15 < result.median[1] and result.median[2] <= result.high[0]
    assert sum(result.weights.values()) == pytest.approx([1, 1, 1])


def test_a_batch_equals_its_members_and_marks_those_with_no_faults():
    rows = [[9, 7, 8, 3, 1], [0, 0, 0], [1, 4, 9, 6, 7, 3, 2, 2]]
    batch = srjax.forecast(FaultData.from_counts(rows), [[12], [np.inf]])
    alone = srjax.forecast(FaultData.from_counts(rows[2]), [12, np.inf])
    assert batch.high[:, 2].tolist() == alone.high.tolist() and batch.high[0, 1] == -1
    assert batch.dispersion[2] == alone.dispersion and "1 data sets" in batch.warnings[0]


def test_tails_that_tohma_s_record_cannot_confirm_stay_small(shared):
    ever = srjax.forecast(srjax.read(shared / "data/failures/tohma.csv"), np.inf)
    assert ever.low <= 2 < ever.high < 100


def test_the_commands_take_dates_and_replay_history(cli, configs):
    by_date = cli("forecast", configs / "bugs.csv", "--until", "2026-10-11", "--json").json
    by_time = cli("forecast", configs / "bugs.csv", "--until", 40, "--json").json
    assert by_date == by_time and by_date["low"] <= by_date["median"] < by_date["high"]
    replay = cli("backtest", configs / "faults.csv", "--cut", 0.5, "--json").json
    assert replay["actual"] == [srjax.read(configs / "faults.csv").counts[13:].sum()]


def test_a_time_in_the_past_is_refused():
    with pytest.raises(InputError, match="from the start of the data"):
        srjax.forecast(FaultData.from_counts([5, 3, 1]), 2)
