"""When to release, for a price per fault."""

from __future__ import annotations

import math

from srjax._core import Value, parameter
from srjax.execution.internal import jnp
from srjax.models import Model
from srjax.policies._release_time import ReleaseTime, faults_by_stage


class Release(ReleaseTime):
    """Test until T, in a life that ends at L (Okumoto and Goel).

        C = c₁ T + c₂ M(T) + c₃ (M(L) − M(T))

    Example:
        >>> import srjax
        >>> costs = srjax.policies.Release(1, 5, 100, lifetime=720)
        >>> best = srjax.optimize(srjax.models.Exponential(100, 0.01), costs)
        >>> print(f"{best.release:.3f} {best.cost:.3f}")
        455.388 1047.922
    """

    test_cost: Value = parameter("The cost of testing, per unit of time (c₁).", at_least=0)
    fix_cost_test: Value = parameter("The cost of a fault found before release (c₂).", at_least=0)
    fix_cost_field: Value = parameter("The cost of a fault found after release (c₃).", at_least=0)
    lifetime: Value = parameter(
        "When support ends, counted from the start of testing (L). It may be inf.",
        above=0,
        at_most=math.inf,
    )
    reliability_target: Value = parameter(
        "The least chance of no fault in a `mission_time`, from the release on.",
        above=0,
        below=1,
        default=None,
    )
    mission_time: Value = parameter(
        "The time that the target is over, or else 1.", above=0, default=None
    )

    kind = "release"

    def cost_parts(self, model: Model, release: Value) -> dict[str, Value]:
        """The three terms of the cost, in the formula's order.

        Args:
            model: The fault model.
            release: The length of testing, T.
        """
        in_test, in_field = self.fault_counts(model, release).values()
        return {
            "testing": self.test_cost * release,
            "fixes_in_test": self.fix_cost_test * in_test,
            "fixes_in_field": self.fix_cost_field * in_field,
        }

    def fault_counts(self, model: Model, release: Value) -> dict[str, Value]:
        return faults_by_stage(model, release, self.lifetime)

    def cost_slope(self, model: Model, time: Value) -> Value:
        saving = self.fix_cost_field - self.fix_cost_test
        return self.test_cost - saving * jnp.exp(model.log_intensity(time))

    def _is_linear(self) -> bool:
        return True
