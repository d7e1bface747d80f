"""How the best decision moves when one input moves and the others stay."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array

from srjax.execution.internal import float64, kernel
from srjax.models import Model
from srjax.policies import Policy
from srjax.studies._sensitivity.changes import changes
from srjax.studies._sensitivity.problem import Columns, Problem

_SECANT, _NUDGE = 0.1, 1e-5


@dataclass(frozen=True)
class Effect:
    """One input, moved alone from its `value`.

    Attributes:
        value: The study's own value.
        elasticity: The percentage by which the least cost moves for one percent of the input.
        is_secant: Whether that was measured over ±10%, since the cost moves in steps.
        ends: The two ends of the input's range.
        costs: The least cost at each.
        switch_below: The nearest lower `value` at which the decision changes, and the new
            decision; None if there is none within a factor of 100.
        switch_above: The same above.
        flips_below: For each other `action`, the nearest lower `value` at which it becomes
            today's, and the decision there. The nearest comes first.
        flips_above: The same above.
        elasticity_to_come: On the forecast, the elasticity of the cost that is still to come.
        costs_to_come: On the forecast, the part of `costs` that is still to come.
    """

    value: float
    elasticity: float
    is_secant: bool
    ends: tuple[float, float]
    costs: tuple[float, float]
    switch_below: dict[str, float] | None
    switch_above: dict[str, float] | None
    flips_below: list[dict[str, Any]] = field(default_factory=list)
    flips_above: list[dict[str, Any]] = field(default_factory=list)
    elasticity_to_come: float | None = None
    costs_to_come: tuple[float, float] | None = None

    @property
    def swing(self) -> float:
        """How far the cost moves over the range. On the forecast, it is the cost still to come."""
        low, high = self.costs_to_come or self.costs
        return abs(high - low)


def effects_of(
    problem: Problem, spread: float, level: float, tolerance: float
) -> dict[str, Effect]:
    """Return each input's effect, with the widest swing first."""
    inputs, base, best = problem.inputs, problem.base, problem.solve()

    def ends(key: str) -> np.ndarray:
        if key in inputs.study._distributions:
            return inputs.study._distributions[key].quantile([0.5 - level / 2, 0.5 + level / 2])
        return problem.within(key, base[key] + abs(base[key]) * np.array([-spread, spread]))

    ranges = {key: (key, ends(key)) for key in base}
    at_ends, found = problem.vary(ranges), changes(problem, best, tolerance)
    slopes = _elasticities(problem, best)
    blank = dict.fromkeys(best, np.full(2, np.nan))

    def effect(key: str) -> Effect:
        below, above, columns = found[key, -1], found[key, 1], at_ends.get(key, blank)
        to_come: Any = slopes[key]["to_come"], tuple(columns["to_come"].tolist())
        return Effect(
            base[key],
            slopes[key]["cost"],
            key in inputs.policy.stepped,
            tuple(ranges[key][1].tolist()),
            tuple(columns["cost"].tolist()),
            below.switch,
            above.switch,
            below.flips,
            above.flips,
            *(to_come if inputs.is_on_forecast else ()),
        )

    effects = ((key, effect(key)) for key in base)
    return dict(sorted(effects, key=lambda item: -np.nan_to_num(item[1].swing, nan=np.inf)))


def _elasticities(problem: Problem, best: Columns) -> dict[str, dict[str, float]]:
    """Return d log C* / d log key, for the `cost` and for the part of it `to_come`.

    It is a central difference, which is wide for a key in which the cost moves in steps. A fitted
    curve gives the cost's own gradient instead, by the envelope theorem, to which is added the
    decision's movement where a limit holds it.
    """
    inputs, policy, first = (
        problem.inputs,
        problem.inputs.policy,
        problem.inputs.policy.decisions[0],
    )

    def around(key: str) -> np.ndarray:
        step = abs(problem.base[key]) * (_SECANT if key in policy.stepped else _NUDGE)
        step = max(step, 1.0) if inputs.domains[key].whole else step
        return problem.within(key, problem.base[key] + np.array([-step, step]))

    trials = {key: (key, around(key)) for key in problem.base}
    moved, found = problem.vary(trials), {}
    if not inputs.is_on_forecast:
        decision = tuple(best[name][0] for name in policy.decisions)
        of_policy, of_model, of_decision = _gradient(policy, inputs.model, decision)
        own = of_policy.params | {k: of_model.params[name] for k, name in inputs.model_keys.items()}
    for key, value in problem.base.items():
        width = np.ptp(trials[key][1]) or np.inf
        slopes = {k: np.diff(moved[key][k])[0] / width if key in moved else np.nan for k in best}
        if not (inputs.is_on_forecast or key in policy.stepped):
            drift = 0.0 if policy.whole else slopes[first]
            slopes["cost"] = own[key] + (of_decision[0] * drift if drift else 0.0)
        found[key] = {
            k: float(slopes[k] * value / best[k][0]) if value and best[k][0] else 0.0
            for k in ("cost", "to_come")
        }
    return found


@float64
@kernel
def _gradient(
    policy: Policy[Any], model: Model, decision: tuple[Array, ...]
) -> tuple[Policy[Any], Model, tuple[Array, ...]]:
    return jax.grad(lambda p, m, d: p._cost(m, *d), (0, 1, 2))(policy, model, decision)
