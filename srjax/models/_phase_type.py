"""Phase-type detection times in Cumani's canonical acyclic form (Okamura and Dohi).

A fault starts in phase i with chance `start_i`, and then passes through that phase and all later
ones, each of which takes an exponential time. It is found when it leaves the last.
"""

import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import PHASE_ORDERS, InputError, Value, parameter
from srjax.models._model import Model, numbered_family
from srjax.models._special.tails import Tails

_TERMS = 16


def phase_chances(starts: Array, rates: Array, t: Array, doublings: int) -> Array:
    """The chance of each phase at t, and last of having been found, along a last axis.

    t is cut into steps of half the shortest mean. The part of a step is a Poisson series, and the
    whole steps are powers of one step's matrix, by squaring. No term is negative, so small
    chances keep their digits. Times beyond 2^`doublings` steps count as that many.
    """
    fastest = jax.lax.stop_gradient(rates.max(-1, keepdims=True))
    moving = jnp.concatenate([rates / fastest, jnp.zeros_like(fastest)], -1)

    def after(chances: Array, jumps: Array, moving: Array) -> Array:
        def add(total: Array, order: Array) -> tuple[Array, None]:
            moved = total * moving
            return chances + jumps / order * (total - moved + jnp.roll(moved, 1, -1)), None

        start = chances + 0 * (jumps * moving)
        return jnp.exp(-jumps) * jax.lax.scan(add, start, jnp.arange(_TERMS, 0.0, -1))[0]

    steps = jnp.minimum(2 * fastest * t[..., None], 2.0**doublings - 1)
    whole = jax.lax.stop_gradient(jnp.floor(steps))
    first = jnp.concatenate([starts, jnp.zeros_like(starts[..., :1])], -1)
    step = after(jnp.eye(first.shape[-1]), jnp.asarray(0.5), moving[..., None, :])

    def double(state: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        chances, power = state
        onward = (chances[..., None] * power).sum(-2)
        squared = (power[..., None] * power[..., None, :, :]).sum(-2)
        return (jnp.where(jnp.floor(whole / bit) % 2 == 1, onward, chances), squared), None

    state = after(first, 0.5 * (steps - whole), moving), step
    return jax.lax.scan(double, state, jnp.asarray(2.0 ** np.arange(doublings)))[0][0]


def phase_tails(chances: Array) -> Tails:
    found, left = chances[..., -1], chances[..., :-1].sum(-1)
    return jnp.log(jnp.maximum(found, 1e-300)), jnp.log(jnp.maximum(left, 1e-300))


class _PhaseType(Model):
    order: ClassVar[int]

    def _chances(self, t: Array) -> Array:
        values = jnp.stack(jnp.broadcast_arrays(*list(self.params.values())[1:]), -1)
        starts, rates = values[..., : self.order], values[..., self.order :]
        return phase_chances(starts / starts.sum(-1, keepdims=True), rates, t, 44)

    def log_tails(self, t: Array) -> Tails:
        return phase_tails(self._chances(t))

    def log_density(self, t: Array) -> Array:
        return jnp.log(
            jnp.maximum(self._chances(t)[..., -2], 1e-300) * getattr(self, f"rate_{self.order}")
        )

    def __reduce__(self) -> Any:
        return _rebuild, (self.order, self._values())


def phase_type(omega: Value, starts: Any, rates: Any) -> Model:
    """A phase-type model: a fault passes through phases of exponential length before it is found.

    Args:
        omega: The expected number of faults in all.
        starts: For each phase, the chance that a fault begins in it. They add up to 1.
        rates: For each phase, the rate at which a fault leaves it for the next.
    """
    order = int(PHASE_ORDERS.one("the number of phases", len(rates)))
    if len(starts) != order or not np.allclose(np.sum(starts, axis=0), 1):
        raise InputError(
            "a phase-type model needs a start for each rate, and they must add up to 1."
        )
    return _of_order(order)(omega, *starts, *rates)


def _rebuild(order: int, values: dict[str, Any]) -> Model:
    return _of_order(order)._unchecked(**values)


@functools.cache
def _of_order(order: int) -> type[Model]:
    """A class for each order, since every parameter of a model is one broadcastable number."""
    phases = range(1, order + 1)
    declared = {f"start_{phase}": parameter(at_least=0, at_most=1) for phase in phases}
    declared |= {f"rate_{phase}": parameter(above=0) for phase in phases}
    return numbered_family(f"PhaseType{order}", _PhaseType, "phase_type", declared, order=order)
