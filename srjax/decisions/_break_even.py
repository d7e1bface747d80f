"""The rate of faults below which one more unit of time costs more than it saves."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import jax
import numpy as np

from srjax.decisions._costs import Costs
from srjax.decisions._decide import Decision, cheapest, for_each_draw
from srjax.decisions._scenarios import Cases, Shared
from srjax.execution.internal import library_of
from srjax.models.internal import MANY_KNOTS, Piecewise, knots

if TYPE_CHECKING:
    from jaxtyping import Float

# The probe has this many times the record's faults to come, which fall by e in this share of it.
_PROBE_SIZE, _PROBE_TIME = 3.0, 0.125
# Whole periods must be short beside the probe, however short the record is.
_FEWEST_WHOLE_PERIODS = 24


def break_even_rates(
    cases: Cases, shared: Shared, decision: Decision
) -> Float[np.ndarray, "scenario decision"]:
    """Return each decision's rate, or NaN if faults save nothing. Any policy's cost shows it.

    A probe is a curve whose rate starts high and soon dies, and each period is lengthened about the
    optimum on it. With no faults to come, that shows the price of time. On the probe it also moves
    some faults from one kind to another, and what it then saves is their price.
    """
    xp, policy, line = library_of(cases, decision), cases.policy, cases.timeline
    count = len(policy.decisions)
    if "release" not in policy.decisions:
        return np.full((len(line.today), count), np.nan)
    span = xp.maximum(line.length, _FEWEST_WHOLE_PERIODS * policy.whole)
    span = xp.clip(policy.params.get("lifetime", math.inf), 1e-3 * span, span)
    rates = _PROBE_SIZE / _PROBE_TIME * np.exp(-knots(MANY_KNOTS) / _PROBE_TIME)
    rates = xp.maximum(line.faults, 100)[:, None] * rates
    probe = Piecewise.of(0 * span, line.today, line.faults[:, None] / 8, span, rates)
    limits = [
        (low + 0 * span, xp.maximum(high, low) + 0 * span)
        for low, high in policy._limits(line.today, math.inf)
    ]
    low, high = (xp.stack(ends, 1) for ends in zip(*limits, strict=True))
    around = cheapest(policy, probe, limits)[0]
    around = xp.where(xp.isfinite(around), around, low)
    # Whole periods in the field may pass with no faults moved, so the step there is long.
    steps = xp.stack([_PROBE_TIME * span, xp.maximum(line.length, span)][:count], 1)
    steps = xp.ceil(steps) if policy.whole else steps
    shorter = xp.maximum(xp.minimum(around, high - steps), low)
    longer = xp.minimum(shorter + steps, high)

    def rate(place: int) -> np.ndarray:
        is_moved = np.arange(count) == place
        trials = xp.stack([xp.where(is_moved, end, around) for end in (shorter, longer) * 2], 1)
        curves = jax.tree.map(lambda a, b: xp.stack([a, a, b, b], 1), probe.so_far(), probe)
        each, flat = for_each_draw(policy, curves)
        costs = Costs(flat, each, tuple(trials.reshape(-1, count).T), np.zeros(flat.batch_shape))
        ahead = jax.tree.map(lambda leaf: leaf.reshape(-1, 2, 2), costs.ahead((math.inf,) * count))
        of_time, in_all = xp.diff(ahead.cost)[..., 0].T
        moved = sum(xp.maximum(xp.diff(faults)[:, 1, 0], 0.0) for faults, _ in ahead.kinds)
        with np.errstate(all="ignore"):
            found = of_time / (longer - shorter)[:, place] * moved / (of_time - in_all)
        return xp.where((found > 0) & (found < np.inf) & (of_time > 0), found, np.nan)

    found = [rate(place) for place in range(count)]
    if cases.mean._moves_with_release:
        # A version's field follows its rate of testing, so the rate that counts is the release's.
        found[0] = cases.mean.testing.rate_at(decision.values[:, 0])
    found[0] = xp.where(line.is_given, np.nan, found[0])
    return xp.stack(found, 1)
