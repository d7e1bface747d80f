"""When to release, when a fault costs the time that it takes to fix."""

from __future__ import annotations

import math

import numpy as np

from srjax._core import NON_NEGATIVE, InputError, Value, parameter
from srjax.execution.internal import float64, is_traced, jnp
from srjax.models import Model
from srjax.models.internal import FIX_DISTRIBUTIONS, backlog, checked, gini
from srjax.policies._release_time import ReleaseTime, faults_by_stage


class FixTime(ReleaseTime):
    """Release when fixing is paid by the hour (Okamura, Sumida and Dohi).

        C = c₁ T + c₂′ W(T) + c₃′ (W(L) − W(T))
        W(T) = ω F(T) [E[S] − α (1 − F(T)) ∫ F_S (1 − F_S) ds]

    A fix takes the time S, and W(T) is the expected work on the faults found by T.

    Example:
        >>> import srjax
        >>> costs = srjax.policies.FixTime(1, 0.01, 0.2, 720, mean_fix_time=500, dependence=0.5)
        >>> print(srjax.optimize(srjax.models.Exponential(100, 0.01), costs).release.round(3))
        477.363
    """

    test_cost: Value = parameter("The cost of testing, per unit of time (c₁).", at_least=0)
    work_cost_test: Value = parameter(
        "The cost of a unit of fixing work before release (c₂′).", at_least=0
    )
    work_cost_field: Value = parameter(
        "The cost of a unit of fixing work after release (c₃′).", at_least=0
    )
    lifetime: Value = parameter(
        "When support ends, counted from the start of testing (L). It may be inf.",
        above=0,
        at_most=math.inf,
    )
    mean_fix_time: Value = parameter("The mean time that a fix takes, E[S].", above=0)
    dependence: Value = parameter(
        "The α of the FGM copula. Above 0, faults found later take longer to fix.",
        at_least=-1,
        at_most=1,
        default=0.0,
    )
    fix_distribution: str = parameter(
        "The distribution of S.", choices=FIX_DISTRIBUTIONS, default="exponential"
    )
    fix_shape: Value = parameter(
        "The shape of S, unless it is exponential. For the lognormal, the spread of log S.",
        above=0,
        default=None,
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

    kind = "fix_time"

    def cost_parts(self, model: Model, release: Value) -> dict[str, Value]:
        """The three terms of the cost, in the formula's order.

        Args:
            model: The fault model.
            release: The length of testing, T.
        """
        in_test, in_field = self.fault_counts(model, release).values()
        found, in_all = model.cdf(release), model.cdf(self.lifetime)
        return {
            "testing": self.test_cost * release,
            "fixes_in_test": self.work_cost_test * in_test * self._work_per_fault(found / 2),
            "fixes_in_field": self.work_cost_field
            * in_field
            * self._work_per_fault((found + in_all) / 2),
        }

    def fault_counts(self, model: Model, release: Value) -> dict[str, Value]:
        return faults_by_stage(model, release, self.lifetime)

    def cost_slope(self, model: Model, time: Value) -> Value:
        work = self._work_per_fault(model.cdf(time)) * jnp.exp(model.log_intensity(time))
        return self.test_cost - (self.work_cost_field - self.work_cost_test) * work

    @float64
    def backlog(self, model: Model, t: Value) -> Value:
        """ω F_U(t): the expected number of faults under `model` found by `t` and not yet fixed."""
        self.check_model(model)
        t = checked("t", t, NON_NEGATIVE)
        fixing = self.mean_fix_time, self.fix_shape, self.dependence
        return backlog(model, *fixing, t, distribution=self.fix_distribution)

    @float64
    def all_fixed(self, model: Model, t: Value) -> Value:
        """exp(−ω F_U(t)): the chance that every fault known at `t` under `model` has been fixed."""
        return jnp.exp(-self.backlog(model, t))

    def check_parameters(self) -> None:
        super().check_parameters()
        if self.fix_distribution == "exponential" and self.fix_shape is not None:
            raise InputError("exponential fix times have no fix_shape; name a fix_distribution.")
        if self.fix_distribution != "exponential" and self.fix_shape is None:
            raise InputError(f"{self.fix_distribution} fix times need a fix_shape.")

    def check_model(self, model: Model) -> None:
        super().check_model(model)
        if not model.finite:
            raise InputError(
                f"fix times depend on a fault's place among all faults, and {model.name} has no "
                "total; use the release policy."
            )

    def _is_linear(self) -> bool:
        """With a dependence, a fault's work goes with its place among all the faults."""
        return not (is_traced(self.dependence) or np.any(self.dependence))

    def _work_per_fault(self, mean_rank: Value) -> Value:
        """The mean fix time of faults whose F(detection time) averages `mean_rank`."""
        spread = gini(self.fix_distribution, self.fix_shape)
        return self.mean_fix_time * (1 + self.dependence * spread * (2 * mean_rank - 1))
