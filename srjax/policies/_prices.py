"""The number and the cost of each kind of fault, which give a cost's range in real life.

Without a policy's `fault_counts`, time is cut into stretches. If the cost is linear in the faults,
doubling those of one stretch shows what they cost. If it is not, their cost is NaN.
"""

import itertools
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import Value, parameter, unknown
from srjax.models import Model
from srjax.policies._policy import Policy

# Where later stretches end, in lifetimes after the last decision's period.
_LATER = (*2.0 ** np.arange(-7, 4), np.inf)


def priced_faults(
    policy: Policy[Any], model: Model, *decision: Array
) -> OrderedDict[str, tuple[Array, Array]]:
    """For each kind of fault, their expected number and cost. Those of testing come first."""
    model = policy._curve(model, *decision)
    if not policy._has_shortcut("fault_counts"):
        return _by_stretch(policy, model, decision)
    parts, counts = policy._cost_parts(model, *decision), policy.fault_counts(model, *decision)
    for name in counts.keys() - parts.keys():
        raise unknown(f"part in {type(policy).__name__}.fault_counts:", name, parts)
    return OrderedDict(
        (name, (count + 0 * parts[name], parts[name])) for name, count in counts.items()
    )


def _by_stretch(
    policy: Policy[Any], model: Model, decision: Sequence[Array]
) -> OrderedDict[str, tuple[Array, Array]]:
    edges = list(itertools.accumulate(decision, initial=policy.time_origin() + 0 * decision[0]))
    lifetime = policy.params.get("lifetime", jnp.inf)
    scale = jnp.where((lifetime > 0) & (lifetime < jnp.inf), lifetime, jnp.maximum(edges[-1], 1.0))
    edges += [edges[-1] + scale * share for share in _LATER]
    # Three more trials give the cost as it is, and with all faults twice and three times over.
    start, never = edges[0], edges[-1]
    trials = [(*ends, 1.0) for ends in itertools.pairwise(edges)]
    trials += [(start, never, extra) for extra in (0.0, 1.0, 2.0)]

    def evaluate(trial: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        return model.found_between(*trial[:2]), policy._cost(
            _Multiplied.of(model, *trial), *decision
        )

    counts, costs = jax.lax.map(evaluate, tuple(map(jnp.array, zip(*trials, strict=True))))
    *doubled, plain, twice, thrice = costs
    is_bent = abs(thrice - 2 * twice + plain) > 1e-4 * abs(thrice - plain) + 1e-10 * abs(plain)
    # A forbidden decision costs inf whatever the faults do.
    added = jnp.where(
        jnp.isfinite(plain), jnp.where(is_bent, jnp.nan, jnp.stack(doubled) - plain), 0.0
    )
    return OrderedDict((f"stretch {at}", (counts[at], added[at])) for at in range(len(doubled)))


class _Multiplied(Model):
    """A model that finds 1 + `extra` times as many faults as `base` from `start` to `stop`."""

    base: Any = parameter()
    start: Value = parameter()
    stop: Value = parameter()
    extra: Value = parameter()
    # What is worked out once: the growth of the total, and F and 1 − F at the two ends.
    growth: Value = parameter()
    ends: Any = parameter()

    @classmethod
    def of(cls, base: Model, start: Array, stop: Array, extra: Array) -> Self:
        growth = 1 + extra * base._share_between(start, stop)
        ends = jax.tree.map(jnp.exp, (base._tails(start), base._tails(stop)))
        given = {"base": base, "start": start, "stop": stop, "extra": extra}
        return cls._unchecked(omega=base.omega * growth, growth=growth, ends=ends, **given)

    @property
    def params(self) -> dict[str, Value]:
        return {"omega": self.omega}

    def __getattribute__(self, name: str) -> Any:
        is_of_base = name in ("name", "discrete", "finite", "_is_tabulated")
        return getattr(self.base, name) if is_of_base else super().__getattribute__(name)

    def __getattr__(self, name: str) -> Any:
        """A cost that was written for one family may ask for its parameters."""
        if name.startswith("_") or name == "base":
            raise AttributeError(name)
        return getattr(self.base, name)

    @property
    def _total(self) -> Value:
        return self.base._total * self.growth

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        (first_found, first_left), (last_found, last_left) = self.ends
        found, left = map(jnp.exp, self.base._tails(t))
        found += self.extra * (jnp.clip(found, first_found, last_found) - first_found)
        left += self.extra * (jnp.clip(left, last_left, first_left) - last_left)
        return jnp.log(found / self.growth), jnp.log(left / self.growth)

    def log_density(self, t: Array) -> Array:
        is_inside = (t > self.start) & (t <= self.stop)
        return self.base.log_density(t) + jnp.log((1 + self.extra * is_inside) / self.growth)
