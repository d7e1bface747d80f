"""When to release, when a fault costs the time that it takes to fix."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf

from srjax._domains import NON_NEGATIVE
from srjax._errors import InputError, unknown
from srjax._keys import FIX_DISTRIBUTIONS
from srjax._parameters import Value
from srjax._precision import float64, is_traced
from srjax.models import Model
from srjax.models._fix_times import backlog
from srjax.models._incomplete_gamma import log_gamma
from srjax.policies._release import ReleaseTime


class FixTime(ReleaseTime):
    """Release when fixing is paid by the hour (Okamura, Sumida and Dohi).

        C = c₁ T + c₂′ W(T) + c₃′ (W(L) − W(T))
        W(T) = ω F(T) [E[S] − α (1 − F(T)) ∫ F_S (1 − F_S) ds]

    W(T) is the expected work on the faults found by T. A unit of it costs `work_cost_test` (c₂′)
    before release and `work_cost_field` (c₃′) after. A fix takes S, with mean `mean_fix_time`;
    `fix_distribution` is exponential, or lognormal, weibull or gamma with a `fix_shape` (for the
    lognormal, the standard deviation of log S). `dependence` is the α of the FGM copula: above 0,
    faults found later take longer. The other keys are those of `Release`.
    """

    test_cost: Value
    work_cost_test: Value
    work_cost_field: Value
    lifetime: Value
    mean_fix_time: Value
    dependence: Value = 0.0
    fix_distribution: str = "exponential"
    fix_shape: Value = None
    reliability_target: Value = None
    mission_time: Value = None

    kind = "fix_time"

    @float64
    def backlog(self, model: Model, t: Value) -> Value:
        """ω F_U(t): the expected number of faults found by t and not yet fixed."""
        self._check_model(model)
        t = t * 1.0 if is_traced(t) else NON_NEGATIVE.check("t", t)
        fixing = self.mean_fix_time, self.fix_shape, self.dependence
        return backlog(model, *fixing, t, distribution=self.fix_distribution)

    @float64
    def all_fixed(self, model: Model, t: Value) -> Value:
        """exp(−ω F_U(t)): the chance that every fault known at t has been fixed."""
        return jnp.exp(-self.backlog(model, t))

    def _check(self) -> None:
        super()._check()
        if self.fix_distribution not in FIX_DISTRIBUTIONS:
            raise unknown("fix_distribution", self.fix_distribution, FIX_DISTRIBUTIONS)
        if self.fix_distribution == "exponential" and self.fix_shape is not None:
            raise InputError("exponential fix times have no fix_shape; name a fix_distribution.")
        if self.fix_distribution != "exponential" and self.fix_shape is None:
            raise InputError(f"{self.fix_distribution} fix times need a fix_shape.")

    def _check_model(self, model: Model) -> None:
        super()._check_model(model)
        if not model.finite:
            raise InputError(
                f"fix times depend on a fault's place among all faults, and {model.name} has no "
                "total; use the release policy."
            )

    def _gini(self) -> Value:
        """∫ F_S (1 − F_S) ds as a share of E[S]."""
        if self.fix_distribution == "exponential":
            return 0.5
        shape = jnp.asarray(self.fix_shape)
        if self.fix_distribution == "gamma":
            return jnp.exp(log_gamma(shape + 0.5) - log_gamma(shape + 1)) / math.sqrt(math.pi)
        return erf(shape / 2) if self.fix_distribution == "lognormal" else 1 - 2 ** (-1 / shape)

    def _work_per_fault(self, mean_rank: Array) -> Array:
        """The mean fix time of faults whose F(detection time) averages `mean_rank`."""
        return self.mean_fix_time * (1 + self.dependence * self._gini() * (2 * mean_rank - 1))

    def _cost_parts(self, model: Model, *decision: Array) -> dict[str, Array]:
        (release,) = decision
        in_test, in_field = self._fault_counts(model, release).values()
        found, in_all = model._cdf(release), model._cdf(self.lifetime)
        parts = (
            self.test_cost * release,
            self.work_cost_test * in_test * self._work_per_fault(found / 2),
            self.work_cost_field * in_field * self._work_per_fault((found + in_all) / 2),
        )
        return self._named(*parts)

    def _slope(self, model: Model, time: Array) -> Array:
        saving = (self.work_cost_field - self.work_cost_test) * model._total
        work = self._work_per_fault(model._cdf(time)) * jnp.exp(model._log_density(time))
        return self.test_cost - saving * work
