"""The best decision of one study at other values of its inputs, on either basis."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from srjax._core import InputError
from srjax.decisions.internal import Scenarios, decided, spent_so_far
from srjax.policies.internal import INVALID
from srjax.studies._inputs import Inputs

Columns = dict[str, np.ndarray]
_Trial = TypeVar("_Trial", bound=Hashable)


@dataclass(frozen=True)
class Problem:
    """`base` holds the study's own value of each input that can be moved."""

    inputs: Inputs
    base: dict[str, float]

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        values = inputs.policy.params
        if inputs.is_on_forecast:
            # These say when the field begins, or that it is learnt, and are not costs.
            is_learnt = bool(inputs.question.keys_of_forecast and values.get("environment") == 1)
            fixed = {"release", *["environment"] * is_learnt}
            values = {key: value for key, value in values.items() if key not in fixed}
        else:
            model = inputs.require_model()
            # At a family's limit its shape parameters are no estimates, so they are not moved.
            is_at_limit = inputs.fit is not None and inputs.fit.status == "boundary"
            moved = {
                k: v for k, v in inputs.model_keys.items() if v == model._size or not is_at_limit
            }
            values = {key: model.params[own] for key, own in moved.items()} | values
        return cls(inputs, {key: float(v) for key, v in values.items() if math.isfinite(v)})

    def solve(self, **values: np.ndarray) -> Columns:
        """Return the decisions, the `cost`, the part of it `to_come` and the `action`'s code.

        They are NaN where there is no answer. On the fit, no part of the cost is taken as spent.
        """
        inputs, names = self.inputs, self.inputs.policy.decisions
        if inputs.is_on_forecast:
            scenarios = self.scenarios(**values)
            found = decided(scenarios)
            columns = dict(zip(names, found.values.T, strict=True)) | {"action": found.action}
            cost = np.where(found.code == INVALID, np.nan, found.cost)
            spent = scenarios.map(spent_so_far, found)
        else:
            best = inputs.optimize(**values)
            columns = {name: np.atleast_1d(getattr(best, name)) for name in names}
            columns["action"], cost, spent = inputs.action_of(columns), best.cost, 0.0
        columns |= {"cost": cost, "to_come": cost - spent}
        return {name: np.where(np.isnan(cost), np.nan, v).ravel() for name, v in columns.items()}

    def scenarios(self, **values: np.ndarray) -> Scenarios:
        """Return those of the forecast, for a flat batch of values."""
        question = self.inputs.question
        if "environment" in values and question.keys_of_forecast:
            # A pace that happened to be exactly 1 would have the field learnt instead.
            values["environment"] = values["environment"] + 1e-9 * (values["environment"] == 1)
        question.policy.replace(**values)
        return question.with_values(**values).scenarios()

    def vary(self, trials: Mapping[_Trial, tuple[str, np.ndarray]]) -> dict[_Trial, Columns]:
        """Return the columns of each trial, which moves one key alone over some values.

        They are solved as one batch. A trial whose values are refused is left out.
        """
        if not trials:
            return {}
        keys, values = zip(*trials.values(), strict=True)
        owners, tried = np.repeat(keys, list(map(len, values))), np.concatenate(values)
        try:
            found = self.solve(
                **{key: np.where(owners == key, tried, self.base[key]) for key in keys}
            )
        except InputError:
            alone = (self.vary(dict([trial])) for trial in trials.items() if len(trials) > 1)
            return {name: columns for each in alone for name, columns in each.items()}
        parts: dict[str, Any] = {
            k: np.split(v, np.cumsum(list(map(len, values)))) for k, v in found.items()
        }
        return {name: {k: v[at] for k, v in parts.items()} for at, name in enumerate(trials)}

    def scaled(self, key: str, factors: np.ndarray) -> np.ndarray:
        """Return a key's value times some factors. One that can be 0 or less moves by as much."""
        value, domain = self.base[key], self.inputs.domains[key]
        if domain.low < 0 or not value:
            steps = np.where(factors < 1, 1 - 1 / factors, factors - 1)
            return self.within(key, value + (abs(value) or 1.0) * steps)
        return self.within(key, value * factors)

    def within(self, key: str, values: Any) -> np.ndarray:
        """Return the nearest values that the key allows."""
        domain = self.inputs.domains[key]
        low = domain.low + 1e-12 * (not domain.closed_low)
        high = domain.high - 1e-12 * (not domain.closed_high)
        values = np.clip(values, 1e-300 if low == 1e-12 else low, high)
        return np.round(values) if domain.whole else values
