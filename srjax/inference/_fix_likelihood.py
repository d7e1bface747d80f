"""The joint likelihood of when faults were found and how long they took to fix, and its ascent.

A point is (the chart's coordinates, log mean fix time, log fix shape, arcsin α). With
u = 1 − 2 F(found), a fix that took s adds log f_S(s) [1 + α u (1 − 2 F_S(s))], and a fault still
open at age s adds log (1 − F_S(s)) [1 − α u F_S(s)]. The detection part is that of `fit`, so
faults not yet found are allowed for.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from srjax._compile import kernel
from srjax.data import FaultData
from srjax.inference._charts import Chart
from srjax.inference._likelihood import log_factorial
from srjax.models._fix_times import duration_law
from srjax.models._special import log_between

_MAX_STEPS = 300
SLOPE_TOLERANCE = 1e-7
"""On the log-likelihood per fault."""


class Records(NamedTuple):
    """Intervals and bug records, padded with rows of no weight so that sizes repeat."""

    starts: Any
    ends: Any
    counts: Any
    exact: Any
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
        earliest = 1e-12 * data.end
        return cls(
            _padded(np.append(0.0, data.ends[:-1]), data.end),
            _padded(np.maximum(data.ends, earliest), data.end),
            _padded(data.counts, 0),
            _padded(data.exact, 0),
            _padded(np.maximum(found, earliest), data.end),
            _padded(age, age[0]),
            *(_padded(flags, 0) for flags in (is_timed, is_instant, is_open)),
        )

    @property
    def constant(self) -> float:
        """What the log-likelihood lacks once ω is profiled out."""
        faults = self.counts.sum() + self.exact.sum()
        return faults * (np.log(faults) - 1) - log_factorial(self.counts).sum()


def _padded(values: np.ndarray, filler: float) -> np.ndarray:
    size = max(512, 4 ** int(np.ceil(np.log2(len(values)) / 2)))
    return np.concatenate([values, np.full(size - len(values), filler, float)])


def _loglik(point: Array, records: Records, chart: Chart, distribution: str) -> tuple[Array, Array]:
    """log L without its constant, and log F at the end of the data."""
    low, high = (bound[:, 0] for bound in chart.box)
    end = records.ends[-1]
    curve = chart.curve(jnp.clip(point[:-3], 0.5 * low + 0.5 * np.minimum(low, 0), high), end)
    is_start = records.starts == 0
    found, left = curve._log_tails(jnp.where(is_start, end, records.starts))
    earlier = jnp.where(is_start, -jnp.inf, found), jnp.where(is_start, 0.0, left)
    later = curve._log_tails(records.ends)
    detection = records.counts @ log_between(earlier, later, records.counts > 0)
    detection += records.exact @ curve._log_density(records.ends)
    detection -= (records.counts.sum() + records.exact.sum()) * later[0][-1]

    law = duration_law(distribution, jnp.exp(point[-3]), jnp.exp(point[-2]))
    tilt = jnp.sin(point[-1]) * (1 - 2 * jnp.exp(curve._log_tails(records.found)[0])) * (1 - 1e-12)
    log_done, log_waiting = law._log_tails(records.age)
    done = jnp.exp(log_done)
    fixing = records.is_timed @ (law._log_density(records.age) + jnp.log1p(tilt * (1 - 2 * done)))
    fixing += records.is_instant @ (log_done + jnp.log1p(tilt * (1 - done)))
    fixing += records.is_open @ (log_waiting + jnp.log1p(-tilt * done))
    return detection + fixing, later[0][-1]


@kernel
def ascend(
    start: Array, is_free: Array, records: Records, *, chart: Chart, distribution: str
) -> tuple[Array, Array, Array, Array]:
    """L-BFGS over the free coordinates: the point, log L, log F at the end, and the slope left."""
    faults = records.counts.sum() + records.exact.sum()

    def loss(point: Array) -> Array:
        value = _loglik(jnp.where(is_free, point, start), records, chart, distribution)[0]
        return jnp.where(jnp.isnan(value), jnp.inf, -value / faults)

    search = optax.scale_by_backtracking_linesearch(40, decrease_factor=0.5, increase_factor=4.0)
    solver = optax.lbfgs(linesearch=search)

    def step(state: Any) -> Any:
        count, point, memory, _, _ = state
        value, slope = jax.value_and_grad(loss)(point)
        move, memory = solver.update(slope, memory, point, value=value, grad=slope, value_fn=loss)
        steepness = jnp.abs(slope).max()
        is_done = ~(steepness > SLOPE_TOLERANCE) | (count == _MAX_STEPS)
        return count + 1, jnp.where(is_done, point, point + move), memory, steepness, is_done

    first = 0, start, solver.init(start), jnp.asarray(jnp.inf), jnp.asarray(False)
    _, point, _, steepness, _ = jax.lax.while_loop(lambda state: ~state[-1], step, first)
    return point, *_loglik(point, records, chart, distribution), steepness
