"""How long to repair for free."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from srjax._core import InputError, Note, Texts, Value, parameter
from srjax.execution.internal import exp, float64, jax, jnp, kernel, while_loop
from srjax.models import Exponential, Model
from srjax.policies._continuous import ContinuousPolicy
from srjax.policies._formulas import public, require_model, scenario_shape
from srjax.policies._optimum import INVALID, OPTIMAL, WarrantyOptimum

if TYPE_CHECKING:
    from jax import Array

_STAGES = ("free", "shared")
# The search for the cap aims this far under it, and stops within half of that.
_UNDER_CAP = 2e-10


class Warranty(ContinuousPolicy[WarrantyOptimum]):
    """Repair for free until T, and then share the cost with the user (Dohi, Kaio and Osaki).

        tail  = k_G ∫_T^L (α₂ (x − T) + β₂) r(x) dx
        maker = k₀ T + k_R ∫_0^T (α₁ x + β₁) r(x) dx + (1 − p) tail,    user = p tail

    The time x counts from release, and r(x) = ω f(`release` + x). The maker's cost is minimised.

    Example:
        >>> import srjax
        >>> costs = srjax.policies.Warranty(2, 1, 3, 0.3, 100, 0.02, 1, 0.05, 2)
        >>> best = srjax.optimize(srjax.models.Exponential(100, 0.05), costs)
        >>> print(f"{best.warranty:.3f} {best.cost:.3f} {best.user_cost:.3f}")
        47.073 263.771 22.231
    """

    team_cost: Value = parameter("The cost of the warranty, per unit of time (k₀).", at_least=0)
    repair_cost_free: Value = parameter(
        "The cost of a unit of repair time under warranty (k_R).", at_least=0
    )
    repair_cost_shared: Value = parameter(
        "The cost of a unit of repair time afterwards (k_G).", at_least=0
    )
    user_share: Value = parameter(
        "The share of that cost which the user pays (p).", at_least=0, at_most=1
    )
    lifetime: Value = parameter("When support ends, counted from release (L).", above=0)
    repair_slope_free: Value = parameter(
        "How much longer a free repair takes per unit of age (α₁).", at_least=0, default=None
    )
    repair_time_free: Value = parameter(
        "How long a free repair takes at release (β₁).", at_least=0, default=1.0
    )
    repair_slope_shared: Value = parameter(
        "How much longer a shared repair takes per unit of age (α₂).", at_least=0, default=None
    )
    repair_time_shared: Value = parameter(
        "How long a shared repair takes as the warranty ends (β₂).", at_least=0, default=1.0
    )
    user_cost_cap: Value = parameter(
        "The most that the user may expect to pay.", at_least=0, at_most=math.inf, default=None
    )
    release: Value = parameter(
        "When the product is released, on the model's clock. A study takes the end of its data.",
        at_least=0,
        default=None,
    )
    slope_factor_free: Value = parameter(
        "The m in α₁ = m · arrival_rate / service_rate, in place of that slope.",
        at_least=0,
        default=None,
    )
    slope_factor_shared: Value = parameter("The same for α₂.", at_least=0, default=None)
    arrival_rate: Value = parameter(
        "How often the product is called on, per unit of time.", at_least=0, default=None
    )
    service_rate: Value = parameter(
        "How many calls it can serve in that time.", above=0, default=None
    )

    kind = "warranty"
    decisions = ("warranty",)

    def cost_parts(self, model: Model, warranty: Value) -> dict[str, Value]:
        """The three terms of the maker's cost, in the formula's order.

        Args:
            model: The fault model.
            warranty: The length of the warranty, T.
        """
        free, shared = (self._repairs(model, warranty, stage) for stage in _STAGES)
        return {
            "team": self.team_cost * warranty,
            "free_repairs": free,
            "shared_repairs": (1 - self.user_share) * shared,
        }

    @public
    def user_cost(self, model: Model, warranty: Value) -> Value:
        """The user's cost, which falls to 0 at a warranty for the whole lifetime.

        Args:
            model: The fault model.
            warranty: The length of the warranty, T.
        """
        return self.user_share * self._repairs(model, warranty, "shared")

    def extra_figures(self, model: Model, warranty: Value) -> dict[str, Value]:
        return {"user_cost": self.user_cost(model, warranty)}

    def fault_counts(self, model: Model, warranty: Value) -> dict[str, Value]:
        return {
            f"{stage}_repairs": model.found_between(*self._span(warranty, stage))
            for stage in _STAGES
        }

    def cost_slope(self, model: Model, time: Value) -> Value:
        intensity, shared, ageing = self._rates(model, time)
        free = self.repair_cost_free * (self._repair_slope("free") * time + self.repair_time_free)
        own = 1 - self.user_share
        return self.team_cost + intensity * (free - own * shared) - own * ageing

    def _is_linear(self) -> bool:
        return True

    def least_allowed(self, model: Model) -> Value | None:
        return None if self.user_cost_cap is None else _shortest_within_cap(self, model)

    def after_testing(self, tested: Value) -> Self:
        return self.replace(release=tested) if self.release is None else self

    def time_origin(self) -> Value:
        return self.params.get("release", 0.0)

    def plan_remarks(self, model: Model, decision: Mapping[str, float], unit: str) -> Sequence[str]:
        users, for_life = (
            self.user_cost(model, decision["warranty"]),
            self.best_for_user(model).cost,
        )
        return [Note("warranty_for_life", user_cost=float(users), maker_cost=float(for_life))]

    def best_for_user(self, model: Model) -> WarrantyOptimum:
        """The user's own optimum under `model`, the whole lifetime, and the maker's cost."""
        cost = self.cost(model, self.lifetime)
        zero: Any = np.zeros_like(cost)[()]
        code = np.where(np.isfinite(cost), OPTIMAL, INVALID)[()]
        return WarrantyOptimum(warranty=self.lifetime + zero, user_cost=zero, cost=cost, _code=code)

    def case(self, model: Model) -> Texts:
        """What the theorem for the exponential says of the maker's optimum, without a cap.

        `no_warranty`, `whole_lifetime` or `interior`; `not_applicable` for another `model`.
        """
        require_model(self, model)
        scenario_shape(model, self, {})
        if not (model._keeps_behaviour_of(Exponential) and self._keeps_behaviour_of(Warranty)):
            return cast(Texts, "not_applicable")
        at_start, at_end = float64(_end_slopes)(self, model)
        free, shared = self.repair_cost_free, (1 - self.user_share) * self.repair_cost_shared
        bend = free * self._repair_slope("free") + shared * self._repair_slope("shared")
        bend = bend + model.params["rate"] * (
            shared * self.repair_time_shared - free * self.repair_time_free
        )
        cases = [(bend <= 0) | (at_start >= 0), at_end <= 0]
        case = np.select(cases, ["no_warranty", "whole_lifetime"], "interior")
        return cast(Texts, case if case.ndim else str(case))

    def check_parameters(self) -> None:
        given = self.params.keys()
        factors = given & {f"slope_factor_{stage}" for stage in _STAGES}
        if len(given & {"arrival_rate", "service_rate"}) != 2 * bool(factors):
            raise InputError(
                "a slope from usage needs arrival_rate, service_rate, and slope_factor_free or "
                "slope_factor_shared; give them together."
            )
        for stage in _STAGES:
            if given >= {f"slope_factor_{stage}", f"repair_slope_{stage}"}:
                raise InputError(f"give repair_slope_{stage} or slope_factor_{stage}, not both.")

    def _repair_slope(self, stage: str) -> Value:
        if (factor := getattr(self, f"slope_factor_{stage}")) is not None:
            return factor * self.arrival_rate / self.service_rate
        return self.params.get(f"repair_slope_{stage}", 0.0)

    def _rates(self, model: Model, time: Array) -> tuple[Array, Array, Array]:
        """r(T), and the tail's slope in T as a price per fault at T and a rest."""
        intensity = exp(model.log_intensity(self.time_origin() + time))
        later = self.fault_counts(model, time)["shared_repairs"]
        price = self.repair_cost_shared
        return (
            intensity,
            price * self.repair_time_shared,
            price * self._repair_slope("shared") * later,
        )

    def _span(self, warranty: Value, stage: str) -> tuple[Value, Value]:
        """When a stage starts and stops, on the model's clock."""
        start, middle = self.time_origin(), self.time_origin() + warranty
        return (start, middle) if stage == "free" else (middle, start + self.lifetime)

    def _repairs(self, model: Model, warranty: Value, stage: str) -> Value:
        """The whole cost of the repairs in one stage, whoever pays it."""
        faults = self.fault_counts(model, warranty)[f"{stage}_repairs"]
        time = getattr(self, f"repair_time_{stage}") * faults
        if self.params.keys() & {f"repair_slope_{stage}", f"slope_factor_{stage}"}:
            start, stop = self._span(warranty, stage)
            time += self._repair_slope(stage) * model.total_price(lambda t: t - start, start, stop)
        return getattr(self, f"repair_cost_{stage}") * time


@kernel
def _end_slopes(policy: Warranty, model: Model) -> tuple[Array, Array]:
    return policy.cost_slope(model, jnp.zeros(())), policy.cost_slope(model, policy.lifetime)


def _shortest_within_cap(policy: Warranty, model: Model) -> Array:
    """With the derivatives that keeping the user's cost at the cap implies."""
    time = _search_for_cap(*jax.lax.stop_gradient((policy, model)))
    is_root = (time > 0) & (time < policy.lifetime)

    # Made here, since this module must be importable without JAX.
    @jax.custom_jvp
    def at_cap(policy: Warranty, model: Model, time: Array, is_root: Array) -> Array:
        return time

    @at_cap.defjvp
    def moved(values: Any, changes: Any) -> tuple[Array, Array]:
        (policy, model, _, is_root), time = values, at_cap(*values)
        at = jnp.where(is_root, time, policy.lifetime / 2)
        rise = jax.jvp(_over_cap, (policy, model, at), (*changes[:2], jnp.zeros_like(at)))[1]
        return time, rise * jnp.where(is_root, 1 / _user_saving(policy, model, at), 0.0)

    return jnp.where(time < policy.lifetime, at_cap(policy, model, time, is_root), policy.lifetime)


@kernel
def _over_cap(policy: Warranty, model: Model, time: Array) -> Array:
    return policy.user_cost(model, time) - policy.user_cost_cap


@kernel
def _user_saving(policy: Warranty, model: Model, time: Array) -> Array:
    """How fast the user's cost falls as the warranty grows."""
    intensity, shared, ageing = policy._rates(model, time)
    return policy.user_share * (intensity * shared + ageing)


def _search_for_cap(policy: Warranty, model: Model) -> Array:
    """Newton's method on the logarithm of the user's cost, kept inside a bracket."""
    cap = policy.user_cost_cap

    def step(state: Any) -> Any:
        count, time, short, long, is_done = state
        cost = policy.user_cost(model, time)
        excess = jnp.log(cost / cap) + _UNDER_CAP
        is_within = cost <= cap
        short, long = jnp.where(is_within, short, time), jnp.where(is_within, time, long)
        is_close = (is_within & (excess > -_UNDER_CAP)) | (long - short <= 1e-14 * long)
        newton = time + excess * cost / _user_saving(policy, model, time)
        is_trusted = (newton > short) & (newton < long) & ((count < 12) | (count % 2 == 0))
        middle = jnp.sqrt(jnp.maximum(short, 1e-4 * long) * long)
        is_done |= is_close | (cap == 0)
        following = jnp.where(is_done, long, jnp.where(is_trusted, newton, middle))
        return count + 1, following, short, long, is_done

    zero = jnp.zeros_like(cap)
    start = 0, zero, zero, policy.lifetime, zero > 0
    return while_loop(lambda state: (state[0] < 200) & ~state[4].all(), step, start)[3]
