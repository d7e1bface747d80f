"""Optima and costs on a few curves for each of many projects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax._core import Value
from srjax.execution.internal import library_of
from srjax.inference.internal import Luck
from srjax.models import Model
from srjax.models.internal import spline_of
from srjax.policies import Policy
from srjax.policies.internal import UNBOUNDED, extra_figures, least_allowed, solve
from srjax.studies._uncertainty.costs import KIND_SHIFT, Costs

if TYPE_CHECKING:
    from jaxtyping import Float

    from srjax.studies._advice.prospects import Curves

    Table = Float[np.ndarray, "project curve"]


class Optima(NamedTuple):
    """Where the cost falls for ever, the first decision is inf and the cost −inf.

    Where every decision is forbidden, the cost is inf.
    """

    decision: Float[np.ndarray, "decision project curve"]
    cost: Table

    def take(self, curves: Any) -> Optima:
        return Optima(self.decision[..., curves], self.cost[..., curves])


@dataclass(frozen=True)
class Pricing:
    """A policy with an entry for each project, and the ends of their records."""

    policy: Policy[Any]
    end: Float[np.ndarray, " project"]

    @property
    def decides_release(self) -> bool:
        return "release" in self.policy.decisions

    def models(self, curves: Curves) -> Model:
        return spline_of(curves, self.end[:, None])

    def optima(self, curves: Curves, low: Table, high: Table) -> Optima:
        """The cheapest decisions whose first is from `low` to `high`, whatever any target says."""
        model, policy = self.models(curves), self.policy._map(lambda v: v[:, None])
        earliest, latest = (low, high) if self.decides_release else (0.0, math.inf)
        with np.errstate(invalid="ignore"):
            best = solve(model, policy, earliest, latest, "auto", least=low)
        xp, is_endless = library_of(curves), best._code == UNBOUNDED
        first, *later = (getattr(best, name) for name in policy.decisions)
        has_none = xp.isnan(best.cost)
        first = xp.where(is_endless, np.inf, xp.where(has_none, low, first))
        decision = xp.stack([first, *(xp.where(has_none, 0.0, each) for each in later)])
        return Optima(
            decision, xp.where(is_endless, -np.inf, xp.where(has_none, np.inf, best.cost))
        )

    def releasing_at(self, curves: Curves, release: Table) -> Optima:
        """The cheapest decisions with this release."""
        if len(self.policy.decisions) > 1:
            return self.optima(curves, release, release)
        decision = library_of(curves).broadcast_to(release, curves.shape[:2])[None]
        return Optima(decision, self.cost(curves, decision))

    def cost(self, curves: Curves, decision: Value) -> Table:
        costs = self.costs(curves, decision).at([(math.inf,) * len(decision)])
        return (
            library_of(costs).nan_to_num(costs, nan=np.inf, posinf=np.inf).reshape(curves.shape[:2])
        )

    def costs(self, curves: Curves, decision: Value) -> Costs:
        """Flat, with each curve's own decision as the most that it allows."""
        xp, shape = library_of(curves), curves.shape[:2]
        parts = self.models(curves), self.policy._map(lambda v: v[:, None])
        model, policy, most = jax.tree.map(
            lambda leaf: xp.broadcast_to(leaf, shape).ravel(), (*parts, tuple(decision))
        )
        return Costs(model, policy, most, xp.zeros(math.prod(shape)))

    def figures(self, curve: Curves, decision: Value) -> dict[str, np.ndarray]:
        """The policy's extra figures, on one curve for each project."""
        flat = self.costs(curve, decision)
        return extra_figures(flat.policy, flat.model, flat.most)

    def outcomes(
        self, draws: Curves, noise: Table, past: Value, decision: np.ndarray, luck: Luck
    ) -> tuple[Table, np.ndarray]:
        """The cost in each draw, with the chance in its counts, and whether those all had a price.

        `past` is the faults that have shown already, which are taken from the first kinds.
        """
        xp, shape, point = library_of(draws), noise.shape, (math.inf,) * len(decision)
        costs = replace(self.costs(draws, decision[..., None]), past=xp.repeat(past, shape[1]))
        ahead = jax.tree.map(lambda leaf: leaf.reshape(shape), costs.ahead(point))
        places = np.arange(shape[1])
        outcomes = ahead.realised(noise, lambda kind: luck.at(np.roll(places, KIND_SHIFT * kind)))
        return outcomes, ahead.has_prices.all(1)

    def least_allowed(self, curves: Curves) -> Table | None:
        """The least first decision that meets the policy's target or cap, if it has one."""
        if type(self.policy).least_allowed is Policy.least_allowed:
            return None
        flat = self.costs(curves, ())
        least = least_allowed(flat.policy, flat.model)
        return None if least is None else least.reshape(curves.shape[:2])
