"""How long to repair for free."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._errors import InputError
from srjax._parameters import Value
from srjax._precision import float64
from srjax._tables import number, quantity
from srjax.execution._blocks import map_blocks
from srjax.models import Exponential, Model
from srjax.models._window import first_moment
from srjax.policies._base import INVALID, OPTIMAL, Optimum, Policy, Search
from srjax.policies._continuous import BLOCK, ContinuousPolicy

_STAGES = ("free", "shared")
# The search for the cap aims this far under it, and stops within half of that.
_UNDER_CAP = 2e-10


@dataclasses.dataclass(frozen=True, kw_only=True)
class WarrantyOptimum(Optimum):
    """The length of the warranty, the user's expected cost, and in `cost` the maker's."""

    warranty: Any
    user_cost: Any


class Warranty(ContinuousPolicy):
    """Repair for free until T, and then share the cost with the user (Dohi, Kaio and Osaki).

        tail  = k_G ∫_T^L (α₂ (x − T) + β₂) r(x) dx
        maker = k₀ T + k_R ∫_0^T (α₁ x + β₁) r(x) dx + (1 − p) tail,    user = p tail

    Time x and `lifetime` (L) count from release, and r(x) = ω f(`release` + x). `team_cost` (k₀) is
    per unit of warranty; `repair_cost_free` (k_R) and `repair_cost_shared` (k_G) are per unit of
    repair time, and the user pays `user_share` (p), up to `user_cost_cap` on average. A repair
    takes `repair_time_*` (β), plus `repair_slope_*` (α, default 0) for each unit of age. In place
    of a slope, `slope_factor_*` (m) gives α = m · `arrival_rate` / `service_rate`.
    """

    team_cost: Value
    repair_cost_free: Value
    repair_cost_shared: Value
    user_share: Value
    lifetime: Value
    repair_slope_free: Value = None
    repair_time_free: Value = 1.0
    repair_slope_shared: Value = None
    repair_time_shared: Value = 1.0
    user_cost_cap: Value = None
    release: Value = None
    slope_factor_free: Value = None
    slope_factor_shared: Value = None
    arrival_rate: Value = None
    service_rate: Value = None

    kind = "warranty"
    decisions = ("warranty",)
    _parts = ("team", "free_repairs", "shared_repairs")

    def cost(self, model: Model, warranty: Value) -> Value:
        """The maker's cost. Arguments broadcast, and it traces under jit, vmap and grad."""
        return self._cost_at(model, warranty)

    def cost_parts(self, model: Model, warranty: Value) -> dict[str, Value]:
        """The three terms of the maker's cost, in the formula's order."""
        return self._parts_at(model, warranty)

    def user_cost(self, model: Model, warranty: Value) -> Value:
        """The user's cost, which falls to 0 at a warranty for the whole lifetime."""
        return float64(_user_cost)((self, model, self._checked(model, warranty)))

    def best_for_user(self, model: Model) -> WarrantyOptimum:
        """The user's own optimum, which is the whole lifetime, and what it costs the maker."""
        cost = self.cost(model, self.lifetime)
        zero = np.zeros_like(cost)[()]
        code = np.where(np.isfinite(cost), OPTIMAL, INVALID)[()]
        return WarrantyOptimum(warranty=self.lifetime + zero, user_cost=zero, cost=cost, _code=code)

    def case(self, model: Model) -> Any:
        """What the theorem for the exponential says of the maker's optimum, without a cap.

        `no_warranty`, `whole_lifetime` or `interior`; `not_applicable` for another family.
        """
        self._checked(model, 0.0)
        if type(model) is not Exponential:
            return "not_applicable"
        at_start, at_end = float64(_end_slopes)(self, model)
        free, shared = self.repair_cost_free, (1 - self.user_share) * self.repair_cost_shared
        bend = free * self._repair_slope("free") + shared * self._repair_slope("shared")
        bend = bend + model.rate * (shared * self.repair_time_shared - free * self.repair_time_free)
        cases = [(bend <= 0) | (at_start >= 0), at_end <= 0]
        case = np.select(cases, ["no_warranty", "whole_lifetime"], "interior")
        return case if case.ndim else str(case)

    def _check(self) -> None:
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

    def _after(self, tested: Value) -> Policy:
        return self.replace(release=tested) if self.release is None else self

    def _origin(self) -> Value:
        return self.params.get("release", 0.0)

    def _fault_counts(self, model: Model, *decision: Array) -> dict[str, Array]:
        start = jnp.asarray(self._origin())
        middle, end = start + decision[0], start + self.lifetime
        return {
            "free_repairs": model._total * model._share_between(start, middle),
            "shared_repairs": model._total * model._share_between(middle, end),
        }

    def _repairs(self, model: Model, warranty: Array, stage: str) -> Array:
        """The whole cost of the repairs in one stage, whoever pays it."""
        start, length = jnp.asarray(self._origin()), warranty
        if stage == "shared":
            start, length = start + warranty, self.lifetime - warranty
        faults = self._fault_counts(model, warranty)[f"{stage}_repairs"]
        time = getattr(self, f"repair_time_{stage}") * faults
        if self.params.keys() & {f"repair_slope_{stage}", f"slope_factor_{stage}"}:
            time += self._repair_slope(stage) * model._total * first_moment(model, start, length)
        return getattr(self, f"repair_cost_{stage}") * time

    def _cost_parts(self, model: Model, *decision: Array) -> dict[str, Array]:
        (warranty,) = decision
        free, shared = (self._repairs(model, warranty, stage) for stage in _STAGES)
        parts = self.team_cost * warranty, free, (1 - self.user_share) * shared
        return self._named(*parts)

    def _rates(self, model: Model, time: Array) -> tuple[Array, Array, Array]:
        """r(T), and the tail's slope in T as a price per fault at T and a rest."""
        intensity = model._total * jnp.exp(model._log_density(self._origin() + time))
        later = self._fault_counts(model, time)["shared_repairs"]
        price = self.repair_cost_shared
        return (
            intensity,
            price * self.repair_time_shared,
            price * self._repair_slope("shared") * later,
        )

    def _slope(self, model: Model, time: Array) -> Array:
        intensity, shared, ageing = self._rates(model, time)
        free = self.repair_cost_free * (self._repair_slope("free") * time + self.repair_time_free)
        own = 1 - self.user_share
        return self.team_cost + intensity * (free - own * shared) - own * ageing

    def _decision_limits(self, min_release: Value, max_release: Value) -> list[tuple[Value, Value]]:
        return [(0.0, self.lifetime)]

    def _least_allowed(self, model: Model) -> np.ndarray | None:
        if self.user_cost_cap is None:
            return None
        return map_blocks(_shortest_within_cap, (self, model), block=BLOCK)

    def _optimize(self, model: Model, search: Search) -> Optimum:
        if search.min_release.any() or (search.max_release < math.inf).any():
            raise InputError(
                "a warranty is chosen from 0 to lifetime, so min_release and max_release do not "
                "apply; `release` says when the product is released."
            )
        low = self._least_allowed(model)
        low = search.min_release if low is None else low
        warranty, cost = self._cheapest(model, low, self.lifetime, search)
        user_cost = map_blocks(_user_cost, (self, model, warranty), block=BLOCK)
        is_valid = np.isfinite(cost)
        warranty, user_cost, cost = np.where(is_valid, [warranty, user_cost, cost], np.nan)
        code = np.where(is_valid, OPTIMAL, INVALID).astype(np.int8)
        return WarrantyOptimum(warranty=warranty, user_cost=user_cost, cost=cost, _code=code)

    def _advice(
        self, model: Model, decision: Mapping[str, float], tested: float, unit: str
    ) -> list[str]:
        warranty = decision["warranty"]
        whole = ", the product's whole lifetime" if warranty == self.lifetime else ""
        given = f"a warranty of {quantity(warranty, unit)}{whole}" if warranty else "no warranty"
        users, for_life = self.user_cost(model, warranty), self.best_for_user(model).cost
        return [
            f"Give {given}.",
            f"Users can then expect to pay {number(users)} for repairs; a warranty for life would "
            f"spare them that, at a cost to you of {number(for_life, 6)}.",
        ]


@kernel
def _user_cost(rows: tuple[Warranty, Model, Array]) -> Array:
    policy, model, warranty = rows
    return policy.user_share * policy._repairs(model, warranty, "shared")


@kernel
def _end_slopes(policy: Warranty, model: Model) -> tuple[Array, Array]:
    return policy._slope(model, jnp.zeros(())), policy._slope(model, policy.lifetime)


@kernel
def _shortest_within_cap(rows: tuple[Warranty, Model]) -> Array:
    """Newton's method on the logarithm of the user's cost, kept inside a bracket."""
    policy, model = rows
    cap = policy.user_cost_cap

    def step(state: Any) -> Any:
        count, time, short, long, is_done = state
        cost = _user_cost((policy, model, time))
        excess = jnp.log(cost / cap) + _UNDER_CAP
        is_within = cost <= cap
        short, long = jnp.where(is_within, short, time), jnp.where(is_within, time, long)
        is_close = (is_within & (excess > -_UNDER_CAP)) | (long - short <= 1e-14 * long)
        intensity, shared, ageing = policy._rates(model, time)
        newton = time + excess * cost / (policy.user_share * (intensity * shared + ageing))
        is_trusted = (newton > short) & (newton < long) & ((count < 12) | (count % 2 == 0))
        middle = jnp.sqrt(jnp.maximum(short, 1e-4 * long) * long)
        is_done |= is_close | (cap == 0)
        following = jnp.where(is_done, long, jnp.where(is_trusted, newton, middle))
        return count + 1, following, short, long, is_done

    zero = jnp.zeros_like(cap)
    start = 0, zero, zero, policy.lifetime, zero > 0
    return jax.lax.while_loop(lambda state: (state[0] < 200) & ~state[4].all(), step, start)[3]
