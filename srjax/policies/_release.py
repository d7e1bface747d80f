"""When to release, for a price per fault."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._errors import InputError
from srjax._parameters import Value
from srjax._precision import is_traced
from srjax._tables import number
from srjax.execution._blocks import map_blocks
from srjax.models import Model
from srjax.models._window import HORIZON
from srjax.policies._base import (
    AT_LIMIT,
    INVALID,
    OPTIMAL,
    UNBOUNDED,
    UNREACHABLE,
    Optimum,
    Search,
    release_advice,
)
from srjax.policies._continuous import BLOCK, ContinuousPolicy


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReleaseOptimum(Optimum):
    """The length of testing in all."""

    release: Any


class ReleaseTime(ContinuousPolicy):
    """What `Release` and `FixTime` share: test until T, perhaps with a reliability target."""

    decisions = ("release",)
    _parts = ("testing", "fixes_in_test", "fixes_in_field")

    def cost(self, model: Model, release: Value) -> Value:
        """C(T). Arguments broadcast, and it traces under jit, vmap and grad."""
        return self._cost_at(model, release)

    def cost_parts(self, model: Model, release: Value) -> dict[str, Value]:
        """The three terms of `cost`, in the formula's order."""
        return self._parts_at(model, release)

    def _check(self) -> None:
        if "mission_time" in self.params and "reliability_target" not in self.params:
            raise InputError("mission_time belongs to a reliability_target; give both or neither.")

    def _check_model(self, model: Model) -> None:
        super()._check_model(model)
        lifetime = self.params["lifetime"]
        if not model.finite and not is_traced(lifetime) and np.any(lifetime == np.inf):
            raise InputError(
                f"under {model.name} faults never run out, so lifetime must be finite."
            )

    def _fault_counts(self, model: Model, *decision: Array) -> dict[str, Array]:
        (release,) = decision
        return {
            "fixes_in_test": model._total * model._cdf(release),
            "fixes_in_field": model._total * model._share_between(release, self.params["lifetime"]),
        }

    def _decision_limits(self, min_release: Value, max_release: Value) -> list[tuple[Value, Value]]:
        return [(min_release, np.minimum(max_release, self.params["lifetime"]))]

    def _least_allowed(self, model: Model) -> np.ndarray | None:
        if "reliability_target" not in self.params:
            return None
        target = self.params["reliability_target"]
        mission = self.params.get("mission_time", np.ones_like(target))
        return map_blocks(_reliable_from, (model, target, mission), block=BLOCK)

    def _optimize(self, model: Model, search: Search) -> Optimum:
        lifetime, reliable = self.params["lifetime"], self._least_allowed(model)
        high = np.minimum(np.minimum(search.max_release, lifetime), HORIZON)
        low = search.min_release if reliable is None else np.maximum(search.min_release, reliable)
        release, cost = self._cheapest(model, np.minimum(low, high), high, search)
        code = np.select(
            [
                (search.min_release > lifetime) | ~np.isfinite(cost),
                low > high,
                release == HORIZON,
                (release == search.max_release) & (release < lifetime),
            ],
            [INVALID, UNREACHABLE, UNBOUNDED, AT_LIMIT],
            OPTIMAL,
        ).astype(np.int8)
        release, cost = (np.where(code <= AT_LIMIT, value, np.nan) for value in (release, cost))
        return ReleaseOptimum(release=release, cost=cost, _code=code)

    def _advice(
        self, model: Model, decision: Mapping[str, float], tested: float, unit: str
    ) -> list[str]:
        release, mission = decision["release"], self.params.get("mission_time", 1.0)
        chance = f"{model.reliability(release, mission):.1%}"
        span = f"first {unit}" if mission == 1 else f"first {number(mission)} × {unit}"
        advice = [
            release_advice(release, tested, unit),
            f"The chance of no fault in the {span} after release is {chance}.",
        ]
        if release == self.params["lifetime"]:
            advice.append("That is the whole lifetime: at these costs, releasing never pays.")
        return advice


class Release(ReleaseTime):
    """Test until T, in a life that ends at L (Okumoto and Goel).

        C = c₁ T + c₂ M(T) + c₃ (M(L) − M(T))

    `test_cost` (c₁) is per unit of time. A fault costs `fix_cost_test` (c₂) before release and
    `fix_cost_field` (c₃) after. `lifetime` (L) counts from the start of testing, and may be inf.
    With a `reliability_target`, the chance of no fault in a `mission_time` (default 1) must be
    at least that from the release on.
    """

    test_cost: Value
    fix_cost_test: Value
    fix_cost_field: Value
    lifetime: Value
    reliability_target: Value = None
    mission_time: Value = None

    kind = "release"

    def _cost_parts(self, model: Model, *decision: Array) -> dict[str, Array]:
        in_test, in_field = self._fault_counts(model, *decision).values()
        fixes = self.fix_cost_test * in_test, self.fix_cost_field * in_field
        return self._named(self.test_cost * decision[0], *fixes)

    def _slope(self, model: Model, time: Array) -> Array:
        saving = (self.fix_cost_field - self.fix_cost_test) * model._total
        return self.test_cost - saving * jnp.exp(model._log_density(time))


@kernel
def _reliable_from(rows: tuple[Model, Array, Array]) -> Array:
    model, target, mission = rows
    # A hair above the target, so that rounding never leaves a release just short of it.
    faults = -jnp.log(target) * (1 - 1e-11)
    return model._time_below(lambda t: model._log_share(t, t + mission), faults)
