"""The derivatives of an optimum, from the envelope and implicit function theorems."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import kernel, on_flat_batch
from srjax.models import Model
from srjax.policies._policy import Limits, Policy, total_cost

# A minimum is smooth if Newton's step from it is under this share of its size. Else it is a corner.
_SMOOTH = 1e-4


def search_with_gradients(
    search: Callable[..., Any], policy: Policy[Any], model: Model, limits: Limits, method: str
) -> tuple[Value, ...]:
    """`search` inside a trace, for a flat batch. Whole decisions, and corners, have no slope."""
    run = functools.partial(_run, search=search, method=method)
    *decision, cost = on_flat_batch(run, (policy, model, limits))
    if not policy.whole:
        (low, high), is_endless = limits[0], decision[0] == jnp.inf
        time = jnp.where(is_endless, low, decision[0])
        is_first, is_last = time <= low, time >= high
        inner = _stationary(time, ~(is_first | is_last), policy, model)
        decision[0] = jnp.where(
            is_endless, jnp.inf, jnp.where(is_first, low, jnp.where(is_last, high, inner))
        )
    finite = [
        jnp.where(jnp.isfinite(each), each, low)
        for each, (low, _) in zip(decision, limits, strict=True)
    ]
    return *decision, _cost_at(cost, policy, model, *finite)


@kernel
def _run(
    rows: tuple[Policy[Any], Model, Limits], *, search: Callable[..., Any], method: str
) -> Any:
    return search(*rows, method)


@kernel
def _slope(policy: Any, model: Model, time: Array) -> Array:
    if policy._has_shortcut("cost_slope") and model._is_one_curve:
        return policy.cost_slope(model, time)
    return jax.jvp(lambda time: policy._cost(model, time), (time,), (jnp.ones_like(time),))[1]


@jax.custom_jvp
def _cost_at(found: Array, policy: Policy[Any], model: Model, *decision: Array) -> Array:
    """The cost that the search `found`, which changes as the cost of this decision does."""
    return found


@_cost_at.defjvp
def _cost_at_jvp(values: Any, changes: Any) -> tuple[Array, Array]:
    return _cost_at(*values), jax.jvp(total_cost, values[1:], changes[1:])[1]


@jax.custom_jvp
def _stationary(time: Array, is_inside: Array, policy: Policy[Any], model: Model) -> Array:
    """`time`, which moves so that the cost's slope stays 0 wherever it `is_inside` its limits."""
    return time


@_stationary.defjvp
def _stationary_jvp(values: Any, changes: Any) -> tuple[Array, Array]:
    time, (_, is_inside, policy, model) = _stationary(*values), values
    at = jnp.where(is_inside, time, 1.0)
    slope, bend = jax.jvp(lambda time: _slope(policy, model, time), (at,), (jnp.ones_like(at),))
    is_smooth = is_inside & (abs(slope) < _SMOOTH * bend * at)
    shift = jax.jvp(lambda *both: _slope(*both, at), (policy, model), changes[2:])[1]
    return time, shift * jnp.where(is_smooth, -1 / jnp.where(is_smooth, bend, 1.0), 0.0)
