"""The maintenance cost in the form that the searches share.

With G = F − 1 or G = F, and up to a constant,

    C = k₀ n₀ + ω (c₀ − c_W) G(n₀) + ω c_L G(n₀ + ⌊a n_L⌋)     (depends on the release alone)
      + k_W n_W + ω (c_W − c_L) G(n₀ + ⌊a n_W⌋)                (the team's part)

F − 1 keeps its digits when few faults are left. F is used for an `early` scenario, one whose
faults have hardly begun to show, as when a fit's ω is huge.
"""

from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import exp
from srjax.models import Model
from srjax.models.internal import Parameters
from srjax.policies._periods import usage

# Costs this close, in relative terms, differ by rounding alone and count as a tie.
TIE = 1e-14
# A scenario is early if a smaller share of faults than this shows by the earliest end of life.
EARLY_SHARE = 1e-3
# Below this, a margin for rounding would itself round to 0.
UNDERFLOW = 1e-280
# Float64 counts whole periods exactly well past this.
HORIZON = 2.0**50

_Tree = TypeVar("_Tree")


def tie_limit(least: Value) -> Value:
    """The dearest cost that ties with `least`."""
    return least + TIE * abs(least)


def least_of(rows: Array) -> Array:
    """`rows.min(0)` by halving, which runs in vector registers where XLA's reduction does not."""
    while len(rows) > 1:
        half = (len(rows) + 1) // 2
        rows = jnp.minimum(rows[:half], rows[-half:])
    return rows[0]


def take(rows: _Tree, index: Any) -> _Tree:
    return jax.tree.map(lambda leaf: leaf[index], rows)


class Box(NamedTuple):
    """Releases from `first` to `last`, with the team kept from `shortest` to `longest`."""

    first: Value
    last: Value
    shortest: Value
    longest: Value


class Problem(NamedTuple):
    """A model and costs, one entry per scenario."""

    model: Model
    test_cost: Value
    team_cost: Value
    fix_cost_test: Value
    fix_cost_team: Value
    fix_cost_after: Value
    lifetime: Value
    environment: Value

    @classmethod
    def of(cls, policy: Parameters, model: Model) -> "Problem":
        return cls(model, *(policy.params[key] for key in cls._fields[1:]))

    @property
    def life(self) -> Value:
        """The lifetime in periods of testing."""
        return usage(self.environment, self.lifetime)

    def level(self, t: Array, early: Value) -> Array:
        """G(t). A trace does not know which scenarios are `early`, and gives an array."""
        if isinstance(early, bool):
            return self.model._cdf(t) if early else -self.model._survival(t)
        return jnp.where(early, 1.0, -1.0) * exp(jnp.where(early, *self.model._tails(t)))

    def constant(self, early: Value) -> Value:
        """What the two parts lack of the full cost."""
        return self.model._total * self.fix_cost_test * (1 - early)

    def release_part(self, release: Array, at_release: Array, at_end: Array) -> Array:
        fixes = (self.fix_cost_test - self.fix_cost_team) * at_release
        return self.test_cost * release + self.model._total * (fixes + self.fix_cost_after * at_end)

    def handover_part(self, at_handover: Array) -> Array:
        """The team's part, less its wages."""
        return self.model._total * (self.fix_cost_team - self.fix_cost_after) * at_handover
