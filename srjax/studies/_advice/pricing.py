"""Optima and costs on a few curves for each of many projects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax._core import Value
from srjax.inference.internal import bursty_counts
from srjax.models import Model
from srjax.models.internal import spline_of
from srjax.policies import Policy
from srjax.policies.internal import UNBOUNDED, extra_figures, least_allowed, solve
from srjax.studies._uncertainty.costs import Costs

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
        decision = np.array([getattr(best, name) for name in policy.decisions], float)
        is_endless, has_none = best._code == UNBOUNDED, np.isnan(best.cost)
        decision[1:, has_none] = 0.0
        decision[0] = np.where(is_endless, np.inf, np.where(has_none, low, decision[0]))
        return Optima(decision, np.where(is_endless, -np.inf, np.nan_to_num(best.cost, nan=np.inf)))

    def releasing_at(self, curves: Curves, release: Table) -> Optima:
        """The cheapest decisions with this release."""
        if len(self.policy.decisions) > 1:
            return self.optima(curves, release, release)
        decision = np.broadcast_to(release, curves.shape[:2])[None]
        return Optima(decision, self.cost(curves, decision))

    def cost(self, curves: Curves, decision: Value) -> Table:
        costs = self.costs(curves, decision).at([(math.inf,) * len(decision)])
        return np.nan_to_num(costs, nan=np.inf, posinf=np.inf).reshape(curves.shape[:2])

    def costs(self, curves: Curves, decision: Value) -> Costs:
        """Flat, with each curve's own decision as the most that it allows."""
        shape = curves.shape[:2]
        parts = self.models(curves), self.policy._map(lambda v: v[:, None])
        model, policy, most = jax.tree.map(
            lambda leaf: np.broadcast_to(leaf, shape).ravel(), (*parts, tuple(decision))
        )
        return Costs(model, policy, most, np.zeros(math.prod(shape)))

    def figures(self, curve: Curves, decision: Value) -> dict[str, np.ndarray]:
        """The policy's extra figures, on one curve for each project."""
        flat = self.costs(curve, decision)
        return extra_figures(flat.policy, flat.model, flat.most)

    def outcomes(
        self, draws: Curves, noise: Table, past: Value, decision: np.ndarray, seed: int
    ) -> tuple[Table, np.ndarray]:
        """The cost in each draw, with the chance in its counts, and whether those all had a price.

        `past` is the faults that have shown already, which are taken from the first kinds.
        """
        shape, point = noise.shape, (math.inf,) * len(decision)
        costs = self.costs(draws, decision[..., None])
        outcomes = costs.at([point]).reshape(shape)
        kinds, has_prices = replace(costs, past=np.repeat(past, shape[1])).ahead(point)
        counts, prices = np.reshape(kinds, (-1, 2, *shape)).transpose(1, 2, 0, 3)
        for row, own in enumerate(noise):
            luck = bursty_counts(np.random.default_rng([seed, 1]), counts[row], own) - counts[row]
            outcomes[row] += (luck * prices[row]).sum(0)
        return outcomes, np.full(len(outcomes), has_prices)

    def least_allowed(self, curves: Curves) -> Table | None:
        """The least first decision that meets the policy's target or cap, if it has one."""
        if type(self.policy).least_allowed is Policy.least_allowed:
            return None
        flat = self.costs(curves, ())
        least = least_allowed(flat.policy, flat.model)
        return None if least is None else least.reshape(curves.shape[:2])
