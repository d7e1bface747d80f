"""The parts that make and sum up draws, on the host and on a device, against NumPy and SciPy."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from srjax._core import REAL
from srjax.inference.internal import count_noise
from srjax.studies._spec.distributions import Distribution
from srjax.studies._uncertainty.statistics import ranked
from srjax.studies._uncertainty.streams import Stream

traced_ranked = jax.jit(ranked)


def test_a_device_makes_numpy_s_stream():
    stream, expected = Stream.of([3, 99]), np.random.default_rng([3, 99]).random(10**7)
    places = np.append(np.arange(600), np.random.default_rng(0).integers(10**7, size=2000))
    with jax.enable_x64(True):
        assert np.array_equal(jax.jit(Stream.at)(stream, places), expected[places])
    assert np.array_equal(stream.at(np.arange(70_000, 70_100)), expected[70_000:70_100])


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.booleans()), min_size=12, max_size=12))
def test_a_device_ranks_as_a_sort_would(pairs):
    values, kept = map(np.array, zip(*pairs, strict=True))
    with jax.enable_x64(True):
        found = np.array(traced_ranked(values, kept, np.arange(12)))
    np.testing.assert_allclose(found[: kept.sum()], np.sort(values[kept]), rtol=0, atol=1e-300)


@pytest.mark.parametrize("mode", [0, 0.01, 0.3, 0.5, 1])
def test_pert_quantiles_are_scipy_s(mode):
    shares = np.append(np.geomspace(1e-12, 0.5, 200), 1 - np.geomspace(1e-12, 0.5, 200))
    found = Distribution("pert", {"low": 0, "mode": mode, "high": 1}, REAL).quantile(shares)
    np.testing.assert_allclose(found, stats.beta.ppf(shares, 1 + 4 * mode, 5 - 4 * mode), 1e-9)


@pytest.mark.parametrize("dispersion", [1, 1.3, 4, 60])
@pytest.mark.parametrize("mean", [0.02, 1, 3.9, 4.1, 30, 1e6])
def test_counts_from_the_noise_are_negative_binomial(mean, dispersion):
    counts = np.concatenate([count_noise(seed).counts(mean, dispersion) for seed in range(30)])
    law = stats.nbinom(mean / (dispersion - 1 + 1e-9), 1 / (dispersion + 1e-9))
    points = np.unique(law.ppf(np.linspace(0.005, 0.995, 100)))
    assert abs((counts[:, None] <= points).mean(0) - law.cdf(points)).max() < 0.005
    assert counts.mean() == pytest.approx(mean, abs=4 * (mean * dispersion / len(counts)) ** 0.5)
