"""How long to test, and how long to keep the team after release."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import COUNT, InputError, Value, parameter
from srjax.execution.internal import float64, is_traced, jax, jnp, kernel
from srjax.models import Model
from srjax.policies._formulas import require_model, scenario_shape
from srjax.policies._optimum import MaintenanceOptimum, PartialOptimum
from srjax.policies._periods import oversized, usage
from srjax.policies._policy import Limits, Policy

if TYPE_CHECKING:
    from jax import Array

_MAX_SURFACE_CELLS = 100_000_000


class Maintenance(Policy[MaintenanceOptimum]):
    """Test for n₀ periods, then keep the team for n_W of the product's n_L (Rinsaka and Dohi).

        C = k₀ n₀ + c₀ M(n₀) + k_W n_W + c_W [M(n₀ + ⌊a n_W⌋) − M(n₀)]
          + c_L [M(n₀ + ⌊a n_L⌋) − M(n₀ + ⌊a n_W⌋)]

    Ties go to the smaller n₀, then the smaller n_W.

    Example:
        >>> import srjax
        >>> costs = srjax.policies.Maintenance(0.02, 0.01, 1, 2, 20, lifetime=100)
        >>> print(costs.cost(srjax.models.Geometric(107.3, 0.1557), 44, 17).round(6))
        108.475996
    """

    test_cost: Value = parameter("The cost of a period of testing (k₀).", at_least=0)
    team_cost: Value = parameter("The cost of a period in which the team stays (k_W).", at_least=0)
    fix_cost_test: Value = parameter("The cost of a fault found before release (c₀).", at_least=0)
    fix_cost_team: Value = parameter(
        "The cost of a fault found while the team stays (c_W).", at_least=0
    )
    fix_cost_after: Value = parameter(
        "The cost of a fault found after it has left (c_L).", at_least=0
    )
    lifetime: Value = parameter(
        "The periods from release to the end of support (n_L).", at_least=0, whole=True
    )
    environment: Value = parameter(
        "How many times as fast as testing the field finds faults (a).", above=0, default=1.0
    )

    kind = "maintenance"
    decisions = ("release", "maintenance")
    whole = True
    stepped = ("lifetime", "environment")

    def cost_parts(self, model: Model, release: Value, maintenance: Value) -> dict[str, Value]:
        """The five terms of the cost, in the formula's order.

        Args:
            model: The fault model.
            release: The periods of testing, n₀.
            maintenance: The periods for which the team stays, n_W.
        """
        in_test, by_team, after_team = self.fault_counts(model, release, maintenance).values()
        return {
            "testing": self.test_cost * release,
            "fixes_in_test": self.fix_cost_test * in_test,
            "team": self.team_cost * maintenance,
            "fixes_by_team": self.fix_cost_team * by_team,
            "fixes_after_team": self.fix_cost_after * after_team,
        }

    def fault_counts(self, model: Model, release: Value, maintenance: Value) -> dict[str, Value]:
        handover = release + usage(self.environment, maintenance)
        end = release + usage(self.environment, self.lifetime)
        return {
            "fixes_in_test": model.found(release),
            "fixes_by_team": model.found_between(release, handover),
            "fixes_after_team": model.found_between(handover, end),
        }

    def decision_limits(self, min_release: Value, max_release: Value) -> Limits:
        return [(min_release, max_release), (0.0, self.lifetime)]

    def cheapest(self, model: Model, limits: Limits, method: str) -> tuple[np.ndarray, ...]:
        from srjax.policies._maintenance.search import search

        return search(self, model, limits, method)

    def _cheapest_on_forecast(self, model: Model, limits: Limits) -> tuple[Value, ...]:
        """Return what `cheapest` does, with a cost of inf where the closed form does not hold."""
        from srjax.policies._maintenance.quadratics import search

        return search(self, model, limits)

    def _is_plain_arithmetic(self) -> bool:
        return True

    def _is_linear(self) -> bool:
        return True

    @float64
    def surface(self, model: Model, *, max_release: int) -> Value:
        """Every cost, indexed [..., n₀, n_W]; inf where n_W exceeds a scenario's own lifetime.

        Args:
            model: The fault model.
            max_release: The last n₀. It and the lifetime set the shape, so neither can be traced.
        """
        if is_traced((self.lifetime, max_release)) or np.ndim(max_release):
            raise InputError("surface needs one fixed max_release and an untraced lifetime.")
        require_model(self, model)
        releases = int(COUNT.check("max_release", max_release)) + 1
        lengths = int(np.max(self.lifetime)) + 1
        if releases * lengths > _MAX_SURFACE_CELLS:
            raise oversized(releases, lengths)
        scenarios = math.prod(scenario_shape(model, self, {}))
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

        Args:
            model: The fault model.
            maintenance: The periods for which the team stays, n_W.
        """
        from srjax.policies._maintenance.theorems import best_release

        return best_release(self, model, maintenance, self._keeps_behaviour_of(Maintenance))

    def best_maintenance(self, model: Model, release: Value) -> PartialOptimum:
        """The cheapest n_W for a given n₀. Its `case` is `no_team`, `interior` or `whole_lifetime`.

        Outside the theorem's assumptions it is `not_applicable`, as for `best_release`.

        Args:
            model: The fault model.
            release: The periods of testing, n₀.
        """
        from srjax.policies._maintenance.theorems import best_maintenance

        return best_maintenance(self, model, release, self._keeps_behaviour_of(Maintenance))


@kernel
def _surface(policy: Maintenance, model: Model, releases: Array, lengths: Array) -> Array:
    policy, model = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None, None], (policy, model))
    costs = policy._cost(model, releases[:, None], lengths)
    return jnp.where(lengths <= policy.lifetime, costs, jnp.inf)
