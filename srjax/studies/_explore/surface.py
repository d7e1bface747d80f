"""The cost of any decision of one study, on the very curve that its recommendation is made on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax.decisions.internal import Question, Shared, cheapest, cost_at
from srjax.execution.internal import repeated
from srjax.models import Model
from srjax.policies import Policy
from srjax.policies.internal import extra_figures


@dataclass(frozen=True)
class Surface:
    """The `policy` and the `curve` are batches of one, and `limits` are those of each decision.

    Decisions are arrays with a row for each of the policy's, and a column for each choice.
    """

    policy: Policy[Any]
    curve: Model
    limits: list[tuple[float, float]]
    shared: Shared | None = None

    @classmethod
    def given(cls, model: Model, policy: Policy[Any], least: float, most: float) -> "Surface":
        """Return it for a study that gives the whole model, with the limits of its search."""
        limits = [(float(low), float(high)) for low, high in policy._limits(least, most)]
        return cls(policy._flat((1,)), model._flat((1,)), limits)

    @classmethod
    def forecast(cls, question: Question) -> "Surface":
        """Return it for the forecast. A planned date may slip as far as the question's limit."""
        scenarios = question.scenarios(can_slip=True)
        shared, form = scenarios.shared, scenarios.forecasts.form[0]
        curve = scenarios.cases(np.zeros(1, int), form, not shared.is_linear).curve(shared)
        limits = [(float(low[0]), float(high[0])) for low, high in scenarios.limits]
        return cls(scenarios.policy, curve, limits, shared)

    def costs(self, decisions: np.ndarray) -> np.ndarray:
        return cost_at(*self._repeated(decisions.shape[1]), list(decisions))

    def figures(self, decisions: np.ndarray) -> dict[str, np.ndarray]:
        """Return the policy's other figures."""
        return extra_figures(*self._repeated(decisions.shape[1]), list(decisions))

    def completed(self, firsts: np.ndarray) -> np.ndarray:
        """Return these with the cheapest of any second decision, which is inf if it never ends."""
        if len(self.limits) == 1:
            return firsts[None]
        policy, curve = self._repeated(len(firsts))
        later = [(low + 0 * firsts, high + 0 * firsts) for low, high in self.limits[1:]]
        return cheapest(
            policy, policy._curve(curve, firsts), [(firsts, firsts), *later], self.shared
        )[0].T

    def cheapest(self, least: float) -> np.ndarray | None:
        """Return the one best decision from `least` on, or None if the cost falls for ever."""
        limits = [(least, self.limits[0][1]), *self.limits[1:]]
        values, cost = cheapest(
            self.policy, self.curve, [tuple(np.c_[list(e)] * 1.0) for e in limits], self.shared
        )
        return values[0] if math.isfinite(cost[0]) else None

    def _repeated(self, count: int) -> tuple[Policy[Any], Model]:
        return repeated((self.policy, self.curve), count)
