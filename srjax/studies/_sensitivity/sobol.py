"""Sobol indices, by Saltelli's first-order and Jansen's total estimators."""

from collections.abc import Callable, Mapping

import numpy as np

_RESAMPLES = 200


def sobol_indices(
    function: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    inputs: int,
    samples: int,
    level: float,
    seed: int,
) -> tuple[dict[str, np.ndarray], int]:
    """For each output, [first or total, estimate or low or high, input]; and the samples lost.

    `function` takes uniform numbers [input, point]. A sample with any NaN output is left out.
    Intervals are bootstrap percentiles, which for quasi-random points err on the wide side.
    """
    from scipy.stats import qmc

    random = np.random.default_rng(seed)
    points = qmc.Sobol(2 * inputs, rng=random).random_base2((samples - 1).bit_length())
    first, second = np.split(points.T, 2)
    mixed = [
        np.where(np.arange(inputs)[:, None] == swapped, second, first) for swapped in range(inputs)
    ]
    outputs = {
        name: values.reshape(inputs + 2, -1)
        for name, values in function(np.concatenate([first, second, *mixed], axis=1)).items()
    }
    is_kept = np.isfinite(np.concatenate(list(outputs.values()))).all(0)
    kept = int(is_kept.sum())
    if kept < 2:
        return {name: np.full((2, 3, inputs), np.nan) for name in outputs}, len(points)
    found = {}
    for name, values in outputs.items():
        a, b, *ab = values[:, is_kept] - values[:2, is_kept].mean()
        terms = np.array([*(b * (ab - a)), *(0.5 * (ab - a) ** 2), 0.5 * (a * a + b * b)])
        weights = [
            np.bincount(random.integers(kept, size=kept), minlength=kept) for _ in range(_RESAMPLES)
        ]
        sums = np.column_stack([terms.sum(1), *(terms @ each for each in weights)])
        # An output that never varies owes nothing to any input.
        shares = (sums[:-1] / np.maximum(sums[-1], 1e-300)).reshape(2, inputs, -1)
        low, high = np.quantile(shares[..., 1:], [0.5 - level / 2, 0.5 + level / 2], axis=-1)
        found[name] = np.stack([shares[..., 0], low, high], axis=1)
    return found, len(points) - kept
