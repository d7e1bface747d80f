"""How the optimum moves when one input moves and the others stay."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from srjax._core import Domain, InputError
from srjax.execution.internal import float64, kernel
from srjax.models import Model
from srjax.policies import Policy
from srjax.studies._inputs import Inputs

_SECANT, _NUDGE = 0.1, 1e-5
# The search for a switch goes out by these factors, a stage at a time.
_STAGES = (np.geomspace(1, 2, 49), np.geomspace(2, 10, 49), np.geomspace(10, 100, 49))
_SECTIONS, _ROUNDS = 16, 6


def within(domain: Domain, values: Any) -> np.ndarray:
    """The nearest values that the domain allows."""
    low, high = (
        domain.low + 1e-12 * (not domain.closed_low),
        domain.high - 1e-12 * (not domain.closed_high),
    )
    values = np.clip(values, 1e-300 if low == 1e-12 else low, high)
    return np.round(values) if domain.whole else values


def vary(
    inputs: Inputs, base: Mapping[str, float], trials: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """For each key, the optimum's columns at each of its trial values, solved as one batch."""
    owners = np.repeat(list(trials), [values.size for values in trials.values()])
    tried = np.concatenate([values.ravel() for values in trials.values()])
    columns = inputs.optimize(
        **{key: np.where(owners == key, tried, base[key]) for key in trials}
    )._columns()
    is_blank = np.isnan(columns["cost"])
    return {
        key: {
            name: np.where(is_blank, np.nan, column)[owners == key].reshape(values.shape)
            for name, column in columns.items()
        }
        for key, values in trials.items()
    }


def elasticities(inputs: Inputs, base: Mapping[str, float], best: Any) -> dict[str, float]:
    """d log C* / d log key.

    By the envelope theorem that is the cost's own gradient at the optimum, plus the decision's
    movement where a limit holds it. A key in which the cost moves in steps gets a secant.
    """
    policy, domains = inputs.policy, inputs.domains
    decision = tuple(np.float64(getattr(best, name)) for name in policy.decisions)
    of_policy, of_model, of_decision = _gradient(policy, inputs.model, decision)
    slopes = of_policy.params | {
        key: of_model.params[own] for key, own in inputs.model_keys.items()
    }

    def around(key: str) -> np.ndarray:
        step = abs(base[key]) * (_SECANT if key in policy.stepped else _NUDGE)
        step = max(step, 1.0) if domains[key].whole else step
        return within(domains[key], base[key] + np.array([-step, step]))

    trials = {key: around(key) for key in base}
    moved, found = vary(inputs, base, trials), {}
    for key, value in base.items():
        width = np.ptp(trials[key]) or np.inf
        if key in policy.stepped:
            slope = np.diff(moved[key]["cost"])[0] / width
        elif policy.whole or not (drift := np.diff(moved[key][policy.decisions[0]])[0]):
            slope = slopes[key]
        else:
            slope = slopes[key] + of_decision[0] * drift / width
        found[key] = float(slope * value / best.cost) if value and best.cost else 0.0
    return found


def switches(
    inputs: Inputs, base: Mapping[str, float], best: Any, tolerance: float
) -> dict[str, list[tuple[float, dict[str, float]] | None]]:
    """For each key, below and above its value: where the decision first changes, and to what."""
    policy, domains = inputs.policy, inputs.domains

    def first_change(key: str, values: np.ndarray) -> tuple[int, dict[str, float]]:
        columns = vary(inputs, base, {key: values})[key]
        is_same = np.ones(len(values), bool)
        for name in policy.decisions:
            allowed = 0 if policy.whole else tolerance * getattr(best, name)
            is_same &= np.abs(columns[name] - getattr(best, name)) <= allowed
        at = int(is_same.argmin())
        return -1 if is_same.all() else at, {
            name: float(columns[name][at]) for name in policy.decisions
        }

    def search(key: str, side: int) -> tuple[float, dict[str, float]] | None:
        value, domain = base[key], domains[key]
        for factors in _STAGES:
            if domain.low < 0 or not value:
                values = within(domain, value + side * (abs(value) or 1.0) * (factors - 1))
            else:
                values = within(domain, value * factors**side)
            try:
                at, decision = first_change(key, values)
            except InputError:
                return None
            if at > 0:
                for _ in range(_ROUNDS):
                    values = within(domain, np.linspace(values[at - 1], values[at], _SECTIONS + 1))
                    at, decision = first_change(key, values)
                return float(values[at]), decision
        return None

    return {key: [search(key, side) for side in (-1, 1)] for key in base}


@float64
@kernel
def _gradient(
    policy: Policy[Any], model: Model, decision: tuple[Array, ...]
) -> tuple[Policy[Any], Model, tuple[Array, ...]]:
    return jax.grad(lambda p, m, d: p._cost(m, *d), (0, 1, 2))(policy, model, decision)
