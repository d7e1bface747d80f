"""The joint likelihood of when faults were found and how long they took to fix, and its ascent.

A point is (the chart's coordinates, log mean fix time, log fix shape, arcsin α). With
u = 1 − 2 F(found), a fix that took s adds log f_S(s) [1 + α u (1 − 2 F_S(s))], and a fault still
open at age s adds log (1 − F_S(s)) [1 − α u F_S(s)]. The detection part is that of `fit`, so
faults not yet found are allowed for.

Where times are known only to the day, a fix that shows k days adds the chance that it ended k dates
after it began, averaged over the time of day at which it began.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.data import FaultData
from srjax.execution.internal import kernel
from srjax.inference._common.bfgs import ascend, with_slopes
from srjax.inference._common.periods import Periods, padded
from srjax.inference._mle.space import Space
from srjax.models.internal import duration_law

_MAX_STEPS = 300
_NODES = 8
# A day is not the same share of every month.
_UNEVENNESS = 0.12


class Rounded(NamedTuple):
    """Fix times in whole steps: the step, the distinct times, and which of them each bug has."""

    step: Any
    ages: Any
    index: Any


class Records(NamedTuple):
    """The data and its bug records, padded with rows of no weight so that sizes repeat."""

    periods: Periods
    found: Any
    age: Any
    is_timed: Any
    is_instant: Any
    is_open: Any
    rounded: Rounded | None

    @classmethod
    def of(cls, data: FaultData) -> "Records":
        assert data.fixes is not None
        found, fixed = data.fixes.found, data.fixes.fixed
        is_open = np.isnan(fixed)
        age = np.where(is_open, data.fixes.end, fixed) - found
        is_instant = ~is_open & (age == 0)
        is_timed = ~is_open & ~is_instant
        rounded = None
        if step := resolution(np.append(found, fixed[~is_open])):
            ages, index = np.unique(np.where(is_open, 0, age).round(9), return_inverse=True)
            rounded = Rounded(step, padded(ages, 0), padded(index, 0).astype(np.int32))
        # A fix that shows no time took less than the shortest that the records can show.
        age = np.where(age > 0, age, age[is_timed].min())
        is_open &= data.fixes.end > found
        return cls(
            Periods.of(data),
            padded(np.maximum(found, 1e-12 * data.end), data.end),
            padded(age, age[0]),
            padded(is_timed, 0),
            padded(is_instant, 0),
            padded(is_open, 0),
            rounded,
        )


def resolution(times: np.ndarray) -> float:
    """Return the step to which times were rounded, such as a day, or 0 if they show none."""
    gaps = np.diff(np.unique(times.round(6)))
    if not 0 < len(gaps) < len(times) - 1:
        return 0.0
    step = float(np.quantile(gaps, 0.05, method="lower"))
    steps = gaps[gaps < 3.5 * step] / step
    is_whole = np.abs(steps - steps.round()) <= _UNEVENNESS * steps.round()
    return float(np.mean(gaps[np.abs(gaps / step - 1) <= _UNEVENNESS])) * (is_whole.mean() > 0.9)


def _rounded_fixes(law: Any, rounded: Rounded, tilt: Array) -> Array:
    """Return the log of each fix's chance to show its number of steps."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    # The time left in the first day, with nodes crowded at 0, where a density may be infinite.
    left, weights = rounded.step * ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
    longest = rounded.ages[:, None] + left
    has_least = longest > rounded.step
    log_after = law.log_tails(longest)[1]
    log_before = law.log_tails(jnp.where(has_least, longest - rounded.step, longest))[1] * has_least
    log_chances = log_before + jnp.log(-jnp.expm1(jnp.minimum(log_after - log_before, -1e-300)))
    log_chance = jax.nn.logsumexp(log_chances, 1, weights)
    shares = weights * jnp.exp(log_chances - log_chance[:, None])
    lean = (shares * (jnp.exp(log_before) + jnp.exp(log_after) - 1)).sum(1)
    return log_chance[rounded.index] + jnp.log1p(tilt * lean[rounded.index])


def _loglik(point: Array, records: Records, space: Space, distribution: str) -> tuple[Array, Array]:
    """log L without its constant, and log F at the end of the data."""
    low, high = (bound[:, 0] for bound in space.box)
    ends = records.periods.ends
    # The search may go a little below a limit's bound, but not as far as the limit itself.
    curve = space.curve(jnp.clip(point[:-3], np.where(low > 0, low / 2, low), high), ends[-1])
    later = curve.log_tails(ends)
    detection = records.periods.loglik(later, curve.log_density(ends))

    law = duration_law(distribution, jnp.exp(point[-3]), jnp.exp(point[-2]))
    tilt = jnp.sin(point[-1]) * (1 - 2 * jnp.exp(curve.log_tails(records.found)[0])) * (1 - 1e-12)
    log_done, log_waiting = law.log_tails(records.age)
    done = jnp.exp(log_done)
    fixing = records.is_open @ (log_waiting + jnp.log1p(-tilt * done))
    if records.rounded is None:
        log_density = law.log_density(records.age)
        fixing += records.is_timed @ (log_density + jnp.log1p(tilt * (1 - 2 * done)))
        fixing += records.is_instant @ (log_done + jnp.log1p(tilt * (1 - done)))
    else:
        is_fixed = records.is_timed + records.is_instant
        fixing += is_fixed @ _rounded_fixes(law, records.rounded, tilt)
    return detection + fixing, later[0][-1]


@kernel
def climb_from(
    start: Array, is_free: Array, records: Records, *, space: Space, distribution: str
) -> tuple[Array, Array, Array, Array]:
    """BFGS over the free coordinates: the point, log L, log F at the end, and the slope left."""

    def per_fault(point: Array) -> Array:
        point = jnp.where(is_free, point, start)
        return _loglik(point, records, space, distribution)[0] / records.periods.faults

    top = ascend(with_slopes(per_fault), start[:, None], _MAX_STEPS)
    point = top.x[:, 0]
    return point, *_loglik(point, records, space, distribution), top.steepness[0]
