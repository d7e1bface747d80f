"""The learnt forecast's mean and the cheapest maintenance plan on it, in tuned NumPy.

It takes counts in unit periods, an `environment` of 1 and one lifetime. The faults left are
tabulated by period, as far as a release could pay, and the team's stay is a sliding minimum.
"""

import json

import numpy as np
from scipy.ndimage import minimum_filter1d

AGES = np.array([0, 0.1, 0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.0])
KNOTS = 0.15 * (1.5 ** np.arange(16) - 1)
ROWS = 256


def forecast(counts, prior_file):
    """Each record's time scale, and its mean rate at each knot, in faults per time scale."""
    with open(prior_file) as file:
        weights = {
            name: np.array(v)
            for name, v in json.load(file).items()
            if "weights" in name or "bias" in name
        }
    parts = [
        _forecast(counts[at : at + 4 * ROWS] * 1.0, weights)
        for at in range(0, len(counts), 4 * ROWS)
    ]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _forecast(counts, weights):
    newest_first, periods = counts[:, ::-1], counts.shape[1]
    faults, ages = counts.sum(1), np.arange(periods)
    scale = newest_first @ (2.0 * ages + 1) / faults
    memory = 0.12 * scale
    recent = (
        (newest_first * np.exp(-ages / memory[:, None])).sum(1) * -np.expm1(-1 / memory) * memory
    )
    log_rate = np.log((recent + 0.5) / 0.12)

    # The second integral of the counts over age, whose differences are triangular windows.
    once = np.cumsum(np.pad(newest_first, ((0, 0), (1, 0))), 1)
    twice = np.cumsum(np.pad((once[:, 1:] + once[:, :-1]) / 2, ((0, 0), (1, 0))), 1)
    edges = scale[:, None] * AGES
    whole = np.minimum(edges.astype(int), periods)
    rate, first, second = (
        np.take_along_axis(each, whole, 1)
        for each in (np.pad(newest_first, ((0, 0), (0, 1))), once, twice)
    )
    ramps = second + (edges - whole) * (first + (edges - whole) * rate / 2)
    windows = np.maximum(
        np.diff(np.diff(ramps) / np.diff(edges), prepend=0, append=faults[:, None]), 0
    )

    lengths = np.convolve(np.diff(AGES), [0.5, 0.5])
    cubic = np.vander(np.convolve(AGES, np.ones(3) / 3, "same")[:6], 4)
    misfit = np.sqrt(windows[:, :6] / lengths[:6] + 1) @ (np.eye(6) - cubic @ np.linalg.pinv(cubic))
    features = np.column_stack(
        [
            np.arcsinh(np.log((windows + 0.5) / lengths) - log_rate[:, None]),
            2 * np.sqrt(windows / faults[:, None] + 1e-4) - 0.6,
            (log_rate - np.log(faults + 0.5)) / 2,
            0.5 - 6 / (2.5 + faults),
            0.5 - 6 / (2 + np.exp(log_rate)),
            2 * np.minimum(1 / scale, 1) ** 2,
            3 / (1 + 500 * ((misfit**2).sum(1) + 4) / (windows[:, :6].sum(1) + 1)),
        ]
    )
    hidden = np.tanh(features @ weights["hidden_weights"] + weights["hidden_bias"])
    points = np.clip(
        hidden @ weights["output_weights"][:, :6] + weights["output_bias"][:6], -40, 20
    )
    places = 5 * np.minimum(np.arange(16) / 9, 1) ** 0.8
    between = np.maximum(1 - abs(places - np.arange(6)[:, None]), 0)
    rates = np.exp(log_rate[:, None] + points @ between - np.log1p(KNOTS) - KNOTS / 5)
    return scale, rates * (KNOTS[-1] > KNOTS)


def to_come(scale, rates, periods):
    """The faults expected within 0, 1, ... periods."""
    times = np.minimum(np.arange(periods) / scale[:, None], KNOTS[-1])
    knot = np.minimum(np.log1p(times / 0.15) / np.log(1.5), 14).astype(int)
    before = np.cumsum(
        np.pad((rates[:, 1:] + rates[:, :-1]) / 2 * np.diff(KNOTS), ((0, 0), (1, 0))), 1
    )
    slopes = np.pad(np.diff(rates) / np.diff(KNOTS) / 2, ((0, 0), (0, 1)))
    places, since = knot + 16 * np.arange(len(scale))[:, None], times - KNOTS[knot]
    return before.take(places) + since * (rates.take(places) + since * slopes.take(places))


def cheapest(counts, prices, lifetime, prior_file):
    """The release and its cost, for many records or many `prices`, with no limit on the release."""
    scale, rates = forecast(counts, prior_file)
    count = max(len(counts), prices.shape[1])
    test, team, in_test, by_team, after = np.broadcast_to(prices, (5, count))
    # Once the rate has fallen for good below this, a later release can only cost more.
    least_rate = test / (np.maximum(by_team - in_test, 0) + np.maximum(after - by_team, 0))
    if len(counts) == 1:
        table = to_come(scale, rates, int(scale[0] * KNOTS[-1]) + lifetime + 3)
        highest = np.maximum.accumulate(np.diff(table[0])[::-1])
        reach = len(highest) - np.searchsorted(highest, least_rate) + 1
    else:
        is_above = rates > (least_rate * scale)[:, None]
        last = np.where(is_above.any(1), 15 - is_above[:, ::-1].argmax(1), 0)
        high, low = (np.take_along_axis(rates, (last + k)[:, None], 1)[:, 0] for k in (0, 1))
        share = np.clip((high - least_rate * scale) / np.maximum(high - low, 1e-300), 0, 1)
        reach = (scale * (KNOTS[last] + share * np.diff(KNOTS)[last])).astype(int) + 2
    order, release, cost = np.argsort(reach), np.empty(count), np.empty(count)
    for rows in np.split(order, range(ROWS, count, ROWS)):
        releases = reach[rows[-1]]
        width = releases + lifetime
        found = table[:, :width] if len(counts) == 1 else to_come(scale[rows], rates[rows], width)
        periods = np.arange(width)
        handover = team[rows, None] * periods + (by_team[rows] - after[rows])[:, None] * found
        best = minimum_filter1d(handover, lifetime + 1, 1, origin=-((lifetime + 1) // 2))[
            :, :releases
        ]
        best += (test[rows] - team[rows])[:, None] * periods[:releases] + after[rows, None] * found[
            :, lifetime:
        ]
        best += (in_test[rows] - by_team[rows])[:, None] * found[:, :releases]
        release[rows], cost[rows] = best.argmin(1), best.min(1)
    return release + counts.shape[1], cost + test * counts.shape[1] + in_test * counts.sum(1)
