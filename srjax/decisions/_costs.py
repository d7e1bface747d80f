"""The cost of one decision in each of many draws."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax.execution.internal import (
    hot_kernel,
    in_numpy,
    is_small_job,
    is_traced,
    kernel,
    library_of,
    map_blocks,
)
from srjax.inference.internal import CountNoise
from srjax.models import Model
from srjax.models.internal import Piecewise, Spliced
from srjax.policies import Policy
from srjax.policies.internal import priced_faults

Point = tuple[float, ...]

# A power of two would put the rows of every table in the same few lines of the cache.
_BLOCK, CANDIDATES = 2056, 32

KIND_SHIFT = 97
"""Each kind of fault reads the noise this much further on, so that the kinds are independent."""


class Ahead(NamedTuple):
    """One decision's cost, and the number to come and the mean price of each kind of fault."""

    cost: np.ndarray
    kinds: list[tuple[np.ndarray, np.ndarray]]
    has_prices: np.ndarray

    def realised(self, dispersion: Any, noise_of: Callable[[int], CountNoise]) -> np.ndarray:
        """The cost with the chance in the counts. Each kind takes the noise of its own number."""
        return self.cost + sum(
            (noise_of(kind).counts(mean, dispersion) - mean) * price
            for kind, (mean, price) in enumerate(self.kinds)
        )


@dataclass(frozen=True)
class Costs:
    """A model and a policy with an entry per draw, and the most that each decision may be."""

    model: Model
    policy: Policy[Any]
    most: tuple[np.ndarray, ...]
    offset: np.ndarray
    past: np.ndarray | float = 0.0

    def at(self, points: Any) -> np.ndarray:
        """Indexed [point, draw]. A draw whose lifetime ends sooner cuts the decision short."""
        rows, found = (self.policy, self.model, self.most), []
        if is_traced(rows):
            return _costs(rows, jnp.asarray(points, float), len(points)) + self.offset
        if _suits_numpy(rows):
            decision = self._cut_short(np.array(points, float).T[..., None])
            return in_numpy(_cost_at, (self.policy, self.model, decision)) + self.offset
        for start in range(0, len(points), CANDIDATES):
            some = np.array(points[start : start + CANDIDATES], float)
            padded = np.resize(some, (CANDIDATES, some.shape[1]))
            count = np.int64(len(some))

            def costs(block: Any, padded: np.ndarray = padded, count: Any = count) -> np.ndarray:
                return np.asarray(_costs(block, padded, count))[:count].T.copy()

            found.append(map_blocks(costs, rows, block=_BLOCK).T)
        return np.concatenate(found) + self.offset

    def at_one(self, point: Any) -> np.ndarray:
        """Return the cost of one decision in each draw."""
        return cost_at(self.policy, self.model, self._cut_short(point)) + self.offset

    def knowing(self, tested: Any, faults: Any) -> "Costs":
        """Each draw charged for the faults really found by `tested`, and not for its own."""
        (past, spent), *_ = self._faults([tested] + [0.0] * (len(self.most) - 1))[1].values()
        xp = library_of(past)
        offset = xp.nan_to_num(spent) * (faults / xp.maximum(past, 1e-300) - 1)
        return replace(self, offset=offset, past=past)

    def ahead(self, point: Any, mix: Callable[[np.ndarray], np.ndarray] | None = None) -> Ahead:
        """Return what is to come. `mix` turns a figure of these curves into that of some draws."""
        found = self._faults(point)
        total, faults = found if mix is None else jax.tree.map(mix, found)
        xp, ahead, past = library_of(faults), {}, self.past
        for name, (count, _) in faults.items():
            ahead[name], past = xp.maximum(count - past, 0.0), xp.maximum(past - count, 0.0)
        kinds = [
            (ahead[name], xp.nan_to_num(cost) / xp.maximum(count, 1e-300))
            for name, (count, cost) in sorted(faults.items())
        ]
        has_prices = ~xp.stack([xp.isnan(cost) for _, cost in faults.values()]).any(0)
        return Ahead(total + self.offset, kinds, has_prices)

    def _faults(self, point: Any) -> tuple[np.ndarray, dict[str, tuple[Any, Any]]]:
        """The cost, and for each part of it that faults cause, their expected number and cost."""
        return _priced(_faults, (self.policy, self.model, self._cut_short(point)), block=_BLOCK)

    def _cut_short(self, point: Any) -> tuple[np.ndarray, ...]:
        pairs = zip(point, self.most, strict=True)
        return tuple(library_of(value, most).minimum(value, most) for value, most in pairs)


def cost_at(policy: Policy[Any], model: Model, decision: Sequence[np.ndarray]) -> np.ndarray:
    """Return the cost of each scenario's own decision in a flat batch; inf where it is NaN."""
    rows = policy, model, tuple(decision)
    cost = _priced(_cost_at, rows, block=model._block(_BLOCK), shares_tables=True)
    return library_of(cost).where(cost == cost, cost, np.inf)


def parts_at(
    policy: Policy[Any], model: Model, decision: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the same cost in named parts."""
    return _priced(_parts_at, (policy, model, tuple(decision)), block=model._block(_BLOCK))


def _priced(formula: Callable[..., Any], rows: tuple[Policy[Any], Model, Any], **how: Any) -> Any:
    return in_numpy(formula, rows) if _suits_numpy(rows) else map_blocks(formula, rows, **how)


def _suits_numpy(rows: tuple[Policy[Any], Model, Any]) -> bool:
    """A small job on a forecast's curve compiles nothing, if NumPy can work the cost out."""
    policy, model, _ = rows
    is_plain = policy._has_shortcut("_is_plain_arithmetic")
    is_plain &= isinstance(model, Piecewise | Spliced)
    return is_plain and is_small_job() and not is_traced(rows)


@kernel
def _parts_at(rows: tuple[Policy[Any], Model, Any]) -> OrderedDict[str, Array]:
    return rows[0]._expected(Policy._cost_parts, rows[1], *rows[2])


@hot_kernel
def _cost_at(rows: tuple[Policy[Any], Model, Any]) -> Array:
    return rows[0]._cost(rows[1], *rows[2])


@hot_kernel
def _costs(rows: tuple[Policy[Any], Model, Any], points: Array, count: Array) -> Array:
    policy, model, most = rows

    def fill(index: Array, found: Array) -> Array:
        decision = (jnp.minimum(points[index, axis], end) for axis, end in enumerate(most))
        return found.at[index].set(policy._cost(model, *decision))

    return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(points), len(most[0]))))


@hot_kernel
def _faults(rows: tuple[Policy[Any], Model, Any]) -> tuple[Array, OrderedDict[str, Any]]:
    policy, model, decision = rows
    return policy._cost(model, *decision), priced_faults(policy, model, *decision)
