"""What a sweep's rows rest on: a fitted curve, or the recommendation's forecast.

Each gives the columns of some scenarios on the host, and a pytree that does so on a device. Names
that start with an underscore hold the codes of words.
"""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import Note
from srjax.decisions.internal import (
    ACTIONS,
    LIMITS,
    Cases,
    Decision,
    Question,
    Shared,
    allowed,
    decide,
    decided,
)
from srjax.execution.internal import library_of, register_result, repeated, small_job
from srjax.models import Model
from srjax.policies import Policy, optimize
from srjax.policies.internal import INVALID, STATUSES, are_few, has_target
from srjax.studies._inputs import share_out_values
from srjax.studies._spec.study import SEARCH_KEYS

Columns = dict[str, np.ndarray]

WORDS = {"_action": ACTIONS, "_limit": LIMITS, "_status": STATUSES}
_NO_LIMITS = {"min_release": 0.0, "max_release": np.inf}


@dataclass(frozen=True)
class OnFit:
    """The optimum under one model."""

    model: Model
    policy: Policy[Any]
    limits: dict[str, Any]
    method: str

    @classmethod
    def of(cls, model: Model, policy: Policy[Any], search: dict[str, Any]) -> "OnFit":
        limits = {key: np.float64(search.get(key, each)) for key, each in _NO_LIMITS.items()}
        return cls(model, policy, limits, search.get("method", "auto"))

    @property
    def description(self) -> dict[str, Any]:
        return {"name": self.model.name} | self.model.params

    def on_host(self, values: Columns, total: int, refusals: list[str], skip: bool) -> Columns:
        """Return the columns of some of the `total` scenarios, or with `skip` blank ones."""
        count, size = len(next(iter(values.values()))), self.model._size
        low, high = (values.get(key, each) for key, each in self.limits.items())
        is_searchable = (low >= 0) & (low < np.inf) & (np.asarray(low) <= high)
        of_model, of_policy = share_out_values(values, self.model.domains, self.policy.domains)
        of_model = self.model.params | of_model
        if skip or not np.all(is_searchable):
            if not skip:
                refusals.append(Note("limits_out_of_order"))
            # `optimize` gives the status `invalid` to a row without an ω.
            is_kept = is_searchable & (not skip)
            of_model[size] = np.where(is_kept, of_model[size], np.nan)
            low, high = np.where(is_kept, low, 0.0), np.where(is_kept, high, np.inf)
        of_model[size] = np.broadcast_to(of_model[size], count)
        model, policy = self.model._with(**of_model), self.policy._with(**of_policy)
        with small_job(are_few(policy, total)):
            if not skip:
                policy.check_parameters()
            best = optimize(model, policy, min_release=low, max_release=high, method=self.method)
        return best._columns() | {"_status": best._code}

    def for_devices(self, sample: Columns) -> "OnFit | None":
        """Return what a device needs for scenarios like a `sample`, or None if the host must."""
        # The host refuses any limit on a release that is not decided.
        has_limits = self.limits != _NO_LIMITS or bool(_NO_LIMITS.keys() & sample.keys())
        is_refused = has_limits and "release" not in self.policy.decisions
        return self if self.model.finite and not is_refused else None

    def on_device(self, values: Columns) -> tuple[Columns, np.ndarray]:
        """Return the columns, and which rows are sound and yet have no answer."""
        of_model, of_policy = share_out_values(values, self.model.domains, self.policy.domains)
        model, policy = self.model._with(**of_model), self.policy._with(**of_policy)
        limits = {key: values.get(key, each) for key, each in self.limits.items()}
        best = optimize(model, policy, method=self.method, **limits)
        is_refused = (best._code == INVALID) & model._is_valid() & policy._is_valid()
        return OrderedDict(best._columns(), _status=best._code), is_refused


register_result(OnFit, static=["method"])


@dataclass(frozen=True)
class OnForecast:
    """The recommendation."""

    question: Question

    @property
    def policy(self) -> Policy[Any]:
        return self.question.policy

    @property
    def description(self) -> dict[str, Any]:
        named = self.question.forecaster.named
        return {"name": "forecast" if named is None else named.name}

    def asking(self, values: Columns) -> Question:
        """Return the question of some scenarios."""
        known = {*self.policy.domains, *SEARCH_KEYS}
        return self.question.with_values(**{k: v for k, v in values.items() if k in known})

    def on_host(self, values: Columns, total: int, refusals: list[str], skip: bool) -> Columns:
        """As for `OnFit`."""
        if skip:
            values = {next(iter(self.policy.params)): np.full(1, np.nan)}
        question = self.asking(values)
        if not skip:
            question.policy.check_parameters()
        scenarios = question.scenarios()
        if not skip and np.any(question.policy._is_valid() & ~scenarios.is_valid):
            refusals.append(Note("no_release_allowed"))
        with small_job(scenarios.are_few(total)):
            return _columns(decided(scenarios), question.policy, scenarios.shared)

    def for_devices(self, sample: Columns) -> "_OneForecast | None":
        """As for `OnFit`. A device takes one mean curve, so the host steers if draws are needed."""
        question = self.question
        needs_draws = has_target(self.policy) or not self.asking(sample).is_linear
        if needs_draws or question.keys_of_forecast & sample.keys():
            return None
        scenarios = question.scenarios()
        cases = scenarios.cases(np.zeros(1, int), scenarios.forecasts.form[0], False)
        limits = dict(zip(_NO_LIMITS, map(np.float64, question.limits), strict=True))
        return _OneForecast(
            cases._replace(policy=self.policy._flat((1,))), limits, scenarios.shared
        )


@dataclass(frozen=True)
class _OneForecast:
    case: Cases
    limits: dict[str, Any]
    shared: Shared

    def on_device(self, values: Columns) -> tuple[Columns, np.ndarray]:
        cases = repeated(self.case, len(next(iter(values.values()))))
        own = cases.policy._with(**{k: v for k, v in values.items() if k in cases.policy.domains})
        first, last = (values.get(key, each) for key, each in self.limits.items())
        policy, limits, is_valid = allowed(own, cases.timeline, first, last)
        found = decide(cases._replace(policy=policy, limits=limits, is_valid=is_valid), self.shared)
        return _columns(found, policy, self.shared), (found.code == INVALID) & own._is_valid()


register_result(_OneForecast)


def _columns(found: Decision, policy: Policy[Any], shared: Shared) -> Columns:
    xp, has_none = library_of(found), found.code == INVALID
    figures = {
        k: xp.where(has_none, np.nan, v) for k, v in {**found.figures, "cost": found.cost}.items()
    }
    words = {"_action": found.action, "_limit": found.limit * ~has_none, "_status": found.code}
    return OrderedDict(found.by_name(policy, shared.is_off_grid) | figures | words)
