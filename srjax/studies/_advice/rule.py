"""The rule to act on between plans: stop paying for time once faults are rare enough."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import Floats
from srjax.data import FaultData
from srjax.execution.internal import library_of
from srjax.inference.internal import AHEAD
from srjax.studies._advice.pricing import Pricing
from srjax.studies._advice.prospects import Prospects, in_periods
from srjax.studies._uncertainty.costs import Costs

if TYPE_CHECKING:
    from jaxtyping import Float

    from srjax.studies._advice.prospects import Curves

# The probe has this many times the record's faults to come, which fall by e in this share of it.
_PROBE_SIZE, _PROBE_TIME = 3.0, 0.125
# Whole periods must be short beside the probe, however short the record is.
_FEWEST_WHOLE_PERIODS = 24
# A window is long enough to expect this many faults at the rule's rate.
FAULTS_IN_A_WINDOW = 2.0


@dataclass(frozen=True)
class Rule:
    """End a period, such as testing, once fewer than `rate` faults per unit of time have shown
    over the last `window`, all of it within that period. Both are NaN where no such rule applies.

    Attributes:
        rate: The rate to wait for. It is `break_even`, or less if that would be met today.
        window: The length of time to count over.
        break_even: The rate of faults below which one more unit of time costs more than it saves.
    """

    rate: Floats
    window: Floats
    break_even: Floats


def probe_of(pricing: Pricing, prospects: Prospects) -> Curves:
    """A future whose rate starts high and soon dies, so that it passes every break-even rate."""
    xp = library_of(prospects)
    left = xp.exp(xp.outer(prospects.end / _probe_time(pricing), 1 - AHEAD))
    return prospects.after_record(
        -_PROBE_SIZE * xp.maximum(prospects.seen, 100)[:, None] * xp.diff(left, append=0.0)
    )


def _probe_time(pricing: Pricing) -> np.ndarray:
    """Short beside the record, and beside any lifetime, whose end would blur the prices."""
    xp, lifetime = library_of(pricing.end), pricing.policy.params.get("lifetime", math.inf)
    span = xp.maximum(pricing.end, _FEWEST_WHOLE_PERIODS * pricing.policy.whole)
    return _PROBE_TIME * xp.clip(lifetime, 1e-3 * span, span)


def break_even_rates(
    pricing: Pricing, prospects: Prospects, around: Float[np.ndarray, "decision project"]
) -> Float[np.ndarray, "decision project"]:
    """Measured from any policy's cost, by lengthening each period `around` the probe's optimum.

    With no faults to come, that shows the price of time. On the probe, it also moves some faults
    from one kind to another, and what it then saves is their price. NaN if they save nothing.
    """
    xp, policy, count = library_of(around), pricing.policy, len(around)
    step = _probe_time(pricing)
    # Whole periods in the field may pass with no faults moved, so the step there is long.
    steps = xp.array([step, xp.maximum(prospects.end, step / _PROBE_TIME)])[:count]
    steps = xp.ceil(steps) if policy.whole else steps
    low, high = xp.array(
        [xp.broadcast_arrays(*ends, step)[:2] for ends in policy._limits(prospects.end, math.inf)]
    ).swapaxes(0, 1)
    around = xp.where(xp.isfinite(around), around, low)
    shorter = xp.maximum(xp.minimum(around, high - steps), low)
    longer = xp.minimum(shorter + steps, high)
    # Indexed [decision, project, decision that moves, its side, curve].
    moves = np.eye(count, dtype=bool)[:, None, :, None, None]
    sides = xp.stack([shorter, longer], -1)[:, :, None, :, None]
    trials = xp.where(moves, sides, around[..., None, None, None]).repeat(2, -1)
    curves = xp.tile(
        xp.hstack([prospects.after_record(0.0), probe_of(pricing, prospects)]), (1, 2 * count, 1)
    )
    costs = pricing.costs(curves, trials.reshape(count, len(step), -1))

    def change(values: np.ndarray) -> np.ndarray:
        """Indexed [curve, decision, project]."""
        return xp.diff(values.reshape(trials.shape[1:]), axis=2)[:, :, 0].T

    return break_even_of(costs, change, longer - shorter)


def break_even_of(
    costs: Costs, change: Callable[[np.ndarray], np.ndarray], added: np.ndarray
) -> np.ndarray:
    """From trials of a period and of one `added` longer, on a curve with no faults and one with.

    `change` gives the difference between the two periods, with the curve on its first axis.
    """
    xp, ahead = library_of(added), costs.ahead((math.inf,) * len(costs.most))
    with np.errstate(all="ignore"):
        of_time, in_all = change(ahead.cost)
        moved = sum(xp.maximum(change(faults)[1], 0.0) for faults, _ in ahead.kinds)
        rates = of_time / added * moved / (of_time - in_all)
    return xp.where((rates > 0) & (rates < np.inf) & (of_time > 0), rates, np.nan)


def rules(
    data: FaultData, prospects: Prospects, break_even: np.ndarray, decision: np.ndarray
) -> np.ndarray:
    """The rate and the window of each decision, indexed [2, decision, project]."""
    xp, end, period, release = library_of(decision), prospects.end, prospects.period, decision[0]
    window = xp.maximum(prospects.review - end, FAULTS_IN_A_WINDOW / break_even)
    window = in_periods(xp.where(decision > 0, xp.minimum(window, decision), np.nan), period)
    rate = xp.where(xp.isnan(window), np.nan, break_even)

    # Where the advice is to go on testing, the rule must not be met already.
    faults, first = data.counts + data.exact, xp.where(release <= end, np.nan, window[0])
    recent = (faults * (data.ends > ((end - first) * (1 + 1e-9))[:, None])).sum(1)
    since_last = xp.minimum(release, prospects.review) - (data.ends * (faults > 0)).max(1)
    first = xp.where((recent == 0) & xp.isfinite(first + rate[0]), since_last, first)
    first_rate = xp.minimum(rate[0], xp.maximum(recent, 1) / first)
    return xp.array([[first_rate, *rate[1:]], [in_periods(first, period), *window[1:]]])
