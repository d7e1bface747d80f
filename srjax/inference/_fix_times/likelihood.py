"""The joint likelihood of when faults were found and how long they took to fix, and its ascent.

A point is (the chart's coordinates, log mean fix time, log fix shape, arcsin α). With
u = 1 − 2 F(found), a fix that took s adds log f_S(s) [1 + α u (1 − 2 F_S(s))], and a fault still
open at age s adds log (1 − F_S(s)) [1 − α u F_S(s)]. The detection part is that of `fit`, so
faults not yet found are allowed for.
"""

from typing import Any, NamedTuple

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


class Records(NamedTuple):
    """The data and its bug records, padded with rows of no weight so that sizes repeat."""

    periods: Periods
    found: Any
    age: Any
    is_timed: Any
    is_instant: Any
    is_open: Any

    @classmethod
    def of(cls, data: FaultData) -> "Records":
        assert data.fixes is not None
        found, fixed = data.fixes.found, data.fixes.fixed
        is_open = np.isnan(fixed)
        age = np.where(is_open, data.fixes.end, fixed) - found
        is_instant = ~is_open & (age == 0)
        is_timed = ~is_open & ~is_instant
        # A fix that shows no time took less than the shortest that the records can show.
        age = np.where(age > 0, age, age[is_timed].min())
        is_open &= data.fixes.end > found
        return cls(
            Periods.of(data),
            padded(np.maximum(found, 1e-12 * data.end), data.end),
            padded(age, age[0]),
            *(padded(flags, 0) for flags in (is_timed, is_instant, is_open)),
        )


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
    fixing = records.is_timed @ (law.log_density(records.age) + jnp.log1p(tilt * (1 - 2 * done)))
    fixing += records.is_instant @ (log_done + jnp.log1p(tilt * (1 - done)))
    fixing += records.is_open @ (log_waiting + jnp.log1p(-tilt * done))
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
