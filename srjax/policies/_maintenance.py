"""How long to test, and how long to keep the team after release."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._domains import COUNT, Domain
from srjax._errors import InputError
from srjax._parameters import Value, broadcast_shape
from srjax._precision import float64, is_traced
from srjax._tables import quantity
from srjax.models import Model
from srjax.policies._base import (
    OPTIMAL,
    Optimum,
    Policy,
    Search,
    parts_of,
    release_advice,
    total_cost,
)
from srjax.policies._maintenance_grid import oversized
from srjax.policies._maintenance_problem import Problem, usage, whole_periods
from srjax.policies._maintenance_search import solve
from srjax.policies._maintenance_theorems import PartialOptimum, maintenance_case, release_case
from srjax.policies._optimize import optimize

_MAX_SURFACE_CELLS = 100_000_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaintenanceOptimum(Optimum):
    """Periods of testing in all, and periods for which the team stays after release."""

    release: Any
    maintenance: Any


class Maintenance(Policy):
    """Test for n₀ periods, then keep the team for n_W of the product's n_L (Rinsaka and Dohi).

        C = k₀ n₀ + c₀ M(n₀) + k_W n_W + c_W [M(n₀ + ⌊a n_W⌋) − M(n₀)]
          + c_L [M(n₀ + ⌊a n_L⌋) − M(n₀ + ⌊a n_W⌋)]

    `test_cost` (k₀) and `team_cost` (k_W) are per period. A fault costs `fix_cost_test` (c₀) before
    release, `fix_cost_team` (c_W) while the team stays and `fix_cost_after` (c_L) afterwards.
    `lifetime` (n_L) counts from release, and use in the field runs `environment` (a) times as fast
    as testing. Ties go to the smaller n₀, then the smaller n_W.
    """

    test_cost: Value
    team_cost: Value
    fix_cost_test: Value
    fix_cost_team: Value
    fix_cost_after: Value
    lifetime: Value
    environment: Value = 1.0

    kind = "maintenance"
    decisions = ("release", "maintenance")
    _parts = ("testing", "fixes_in_test", "team", "fixes_by_team", "fixes_after_team")
    _whole = True
    _stepped = ("lifetime", "environment")

    @float64
    def cost(self, model: Model, release: Value, maintenance: Value) -> Value:
        """C(n₀, n_W). Arguments broadcast, and it traces under jit, vmap and grad."""
        return total_cost(
            self, model, *self._checked(model, release=release, maintenance=maintenance)
        )

    def cost_parts(self, model: Model, release: Value, maintenance: Value) -> dict[str, Value]:
        """The five terms of `cost`, in the formula's order."""
        decision = self._checked(model, release=release, maintenance=maintenance)
        return dict(zip(self._parts, float64(parts_of)(self, model, *decision), strict=True))

    @float64
    def surface(self, model: Model, *, max_release: int) -> Value:
        """Every cost, indexed [..., n₀, n_W]; inf where n_W exceeds a scenario's own lifetime.

        `max_release` and the lifetime set the shape, so neither can be traced.
        """
        if is_traced((self.lifetime, max_release)) or np.ndim(max_release):
            raise InputError("surface needs one fixed max_release and an untraced lifetime.")
        releases = int(self._checked(model, max_release=max_release)[0]) + 1
        lengths = int(np.max(self.lifetime)) + 1
        if releases * lengths > _MAX_SURFACE_CELLS:
            raise oversized(releases, lengths)
        scenarios = math.prod(broadcast_shape(model.params | self.params))
        if scenarios * releases * lengths > _MAX_SURFACE_CELLS:
            raise InputError(
                f"surfaces for {scenarios:,} scenarios exceed {_MAX_SURFACE_CELLS:,} cells; "
                "take fewer at a time, or use optimize, which stores none."
            )
        return _surface(self, model, np.arange(releases * 1.0), np.arange(lengths * 1.0))

    def best_release(self, model: Model, maintenance: Value) -> PartialOptimum:
        """The cheapest n₀ for a given n_W. Its `case` is `no_testing` or `interior`.

        Outside the theorem's assumptions (geometric F, whole a, c_L > c_W > c₀) the case is
        `not_applicable`, and the optimum is still exact.
        """
        (held,) = self._checked(model, maintenance=maintenance)
        return optimize(model, _HeldTeam(**self.params, maintenance=held))

    def best_maintenance(self, model: Model, release: Value) -> PartialOptimum:
        """The cheapest n_W for a given n₀. Its `case` is `no_team`, `interior` or `whole_lifetime`.

        Outside the theorem's assumptions it is `not_applicable`, as for `best_release`.
        """
        (held,) = self._checked(model, release=release)
        return optimize(model, _HeldRelease(**self.params), min_release=held, max_release=held)

    def _checked(self, model: Model, **periods: Value) -> list[Value]:
        if not isinstance(model, Model):
            raise InputError("give a model, such as `fit.model`, as the first argument.")
        periods = {k: v * 1.0 if is_traced(v) else COUNT.check(k, v) for k, v in periods.items()}
        broadcast_shape(model.params | self.params | periods)
        kept = periods.get("maintenance", 0)
        if not is_traced((kept, self.lifetime)) and np.any(kept > np.asarray(self.lifetime)):
            raise InputError("maintenance must be at most lifetime, which counts from release.")
        return list(periods.values())

    def _milestones(self, release: Array, maintenance: Array) -> tuple[Array, Array]:
        """When the team leaves and when support ends, on the clock of testing."""
        handover = release + usage(self.environment, maintenance)
        return handover, release + usage(self.environment, self.lifetime)

    def _fault_counts(self, model: Model, *decision: Array) -> dict[str, Array]:
        release, (handover, end) = decision[0], self._milestones(*decision)
        return {
            "fixes_in_test": model._total * model._cdf(release),
            "fixes_by_team": model._total * model._share_between(release, handover),
            "fixes_after_team": model._total * model._share_between(handover, end),
        }

    def _cost_parts(self, model: Model, *decision: Array) -> dict[str, Array]:
        in_test, by_team, after_team = self._fault_counts(model, *decision).values()
        return self._named(
            self.test_cost * decision[0],
            self.fix_cost_test * in_test,
            self.team_cost * decision[1],
            self.fix_cost_team * by_team,
            self.fix_cost_after * after_team,
        )

    def _decision_limits(self, min_release: Value, max_release: Value) -> list[tuple[Value, Value]]:
        return [whole_periods(min_release, max_release), (0.0, self.lifetime)]

    def _problem(self, model: Model) -> Problem:
        return Problem(model, *(getattr(self, key) for key in Problem._fields[1:]))

    def _optimize(self, model: Model, search: Search) -> Optimum:
        release, maintenance, cost, code = solve(self._problem(model), search)
        return MaintenanceOptimum(release=release, maintenance=maintenance, cost=cost, _code=code)

    def _advice(
        self, model: Model, decision: Mapping[str, float], tested: float, unit: str
    ) -> list[str]:
        release, kept = decision["release"], decision["maintenance"]
        when = release_advice(release, tested, unit)
        if kept == 0:
            return [when, "Do not keep the team after release."]
        whole = ", the product's whole lifetime" if kept == self.lifetime else ""
        return [when, f"Keep the team for {quantity(kept, unit)} after release{whole}."]


class _HeldTeam(Maintenance):
    """Carries the given n_W through `optimize`, which broadcasts it with the rest."""

    maintenance: Value = 0.0

    domains: ClassVar[Mapping[str, Domain]] = {**Maintenance.domains, "maintenance": COUNT}

    def _optimize(self, model: Model, search: Search) -> Optimum:
        problem = self._problem(model)
        release, kept, cost, code = solve(problem, search, held=self.maintenance)
        case = release_case(problem, self.maintenance)
        return PartialOptimum(release=release, maintenance=kept, case=case, cost=cost, _code=code)


class _HeldRelease(Maintenance):
    """For a search whose two limits are the given n₀, which is then no limit to report."""

    def _optimize(self, model: Model, search: Search) -> Optimum:
        problem = self._problem(model)
        release, kept, cost, code = solve(problem, search)
        case, code = maintenance_case(problem, search.min_release), np.full_like(code, OPTIMAL)
        return PartialOptimum(release=release, maintenance=kept, case=case, cost=cost, _code=code)


@kernel
def _surface(policy: Maintenance, model: Model, releases: Array, lengths: Array) -> Array:
    policy, model = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None, None], (policy, model))
    costs = policy._cost(model, releases[:, None], lengths)
    return jnp.where(lengths <= policy.lifetime, costs, jnp.inf)
