"""Policies with one continuous decision, and their global search."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._domains import NON_NEGATIVE
from srjax._errors import InputError
from srjax._parameters import Value, broadcast_shape
from srjax._precision import float64, is_traced
from srjax.execution._blocks import map_blocks
from srjax.models import Model
from srjax.models._window import Window
from srjax.policies._base import Policy, Search, parts_of, total_cost

BLOCK = 512
_GRID_POINTS = {"auto": 48, "grid": 1024}
_HALVINGS = 18
# Costs this close, in relative terms, tie; the shorter time is then kept.
_TIE = 1e-15


class ContinuousPolicy(Policy):
    """A cost with a cheap slope in its one decision, a time from 0 to `lifetime`."""

    def _slope(self, model: Model, time: Array) -> Array:
        """The derivative of the cost in the decision."""
        raise NotImplementedError

    def _cost_at(self, model: Model, time: Value) -> Value:
        return float64(total_cost)(self, model, self._checked(model, time))

    def _parts_at(self, model: Model, time: Value) -> dict[str, Value]:
        parts = float64(parts_of)(self, model, self._checked(model, time))
        return dict(zip(self._parts, parts, strict=True))

    def _checked(self, model: Model, time: Value) -> Value:
        (name,), lifetime = self.decisions, self.params["lifetime"]
        if not isinstance(model, Model):
            raise InputError("give a model, such as `fit.model`, as the first argument.")
        self._check_model(model)
        time = time * 1.0 if is_traced(time) else NON_NEGATIVE.check(name, time)
        broadcast_shape(model.params | self.params | {"the decision": time})
        if not is_traced((time, lifetime)) and np.any(time > lifetime):
            raise InputError(f"{name} must be at most lifetime.")
        return time

    def _cheapest(
        self, model: Model, low: np.ndarray, high: np.ndarray, search: Search
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best time from `low` to `high` and its cost, for each scenario. Host code."""
        points = _GRID_POINTS[search.method]
        minimise = functools.partial(_minimise, points=points)
        block = BLOCK if search.method == "auto" else BLOCK // 8
        return map_blocks(minimise, (self, model, low, high), block=block)


@kernel
def _minimise(rows: tuple[ContinuousPolicy, Model, Array, Array], *, points: int) -> Any:
    """Compare both ends with every point where the slope turns from falling to rising."""
    policy, model, low, high = rows
    offsets = Window.of(model, policy._origin() + low, high - low).grid(points)
    is_rising = ~(policy._slope(model, low + jnp.maximum(offsets, 1e-300)) <= 0)
    turns = ~is_rising[:-1] & is_rising[1:]
    steps = jnp.arange(points - 1)[:, None]

    def root(left: Array, right: Array) -> Array:
        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = jnp.sqrt(bracket[0]) * jnp.sqrt(bracket[1])
            is_past = policy._slope(model, low + middle) > 0
            return jnp.where(is_past, bracket[0], middle), jnp.where(is_past, middle, bracket[1])

        left, right = jax.lax.fori_loop(0, _HALVINGS, halve, (jnp.maximum(left, 1e-300), right))
        before, after = policy._slope(model, low + jnp.stack([left, right]))
        share = jnp.clip(jnp.nan_to_num(before / (before - after)), 0.0, 1.0)
        return jnp.minimum(low + left + share * (right - left), high)

    def consider(state: Any) -> Any:
        candidate, done, time, cost = state
        found = policy._cost(model, candidate)
        is_better = found < cost * (1 - _TIE)
        time, cost = jnp.where(is_better, candidate, time), jnp.where(is_better, found, cost)
        # Candidates go from short to long: `low`, each turn, then `high`.
        step = jnp.where(turns & (steps > done), steps, points).min(0)
        step = jnp.where(done >= points, points + 1, step)
        bracket = [
            jnp.where(steps == step, ends, 0.0).sum(0) for ends in (offsets[:-1], offsets[1:])
        ]
        following = jax.lax.cond((step < points).any(), root, lambda *_: high, *bracket)
        return jnp.where(step < points, following, high), step, time, cost

    start = low, jnp.full(low.shape, -1), low, jnp.full(low.shape, jnp.inf)
    return jax.lax.while_loop(lambda state: (state[1] <= points).any(), consider, start)[2:]
