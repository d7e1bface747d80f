"""From the number of a draw to its model, its policy and its optimum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from srjax._core import InputError, Value
from srjax.decisions.internal import DRAWS, Costs, Timeline, allowed, faults_so_far, least_on
from srjax.execution.internal import library_of, register_result, repeated, take_rows
from srjax.inference.internal import CurveDraws, path_normals
from srjax.models import Model
from srjax.models.internal import Tabulated
from srjax.policies import Optimum, Policy
from srjax.policies.internal import INVALID, least_allowed, optimum_of, optimum_within, solve
from srjax.studies._inputs import Inputs, share_out_values
from srjax.studies._spec.uncertainty_table import Doubts
from srjax.studies._uncertainty.curves import MOST_CURVES, ForecastDraws, curves_of_fit
from srjax.studies._uncertainty.values import Values

FITTED = "fitted_model"
"""The key of the draws of the curve, among those of the values."""


class Judged(NamedTuple):
    """Each draw's own optimum and its costs, and the `least` first decision that meets a target."""

    best: Optimum
    costs: Costs
    is_sound: np.ndarray
    least: np.ndarray | None


@dataclass(frozen=True)
class Sampler:
    """All that a device, or a worker on another machine, needs to make and solve any draws.

    `model` has a member for each of the `curves`, or is one model known for certain. With a
    `record`, of the time tested and the faults found, draws are charged for those faults.
    """

    model: Model
    policy: Policy[Any]
    limits: tuple[Value, Value]
    values: Values
    record: tuple[Value, Value] | None
    dispersion: Value
    curves: int
    method: str

    def values_at(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """Return the uncertain values of a run of draws, and the place of each one's curve."""
        return self.values.at(numbers) | ({FITTED: numbers % self.curves} if self.curves else {})

    def build(self, values: Mapping[str, np.ndarray]) -> tuple[Model, Policy[Any]]:
        """Return a model and a policy with an entry for each draw."""
        xp, count = library_of(dict(values)), len(next(iter(values.values())))

        def column(own: Value) -> np.ndarray:
            return own[values[FITTED]] if np.ndim(own) else xp.broadcast_to(own, count)

        of_model, of_policy = share_out_values(values, self.model.domains, self.policy.domains)
        model, policy = self.model._map(column), self.policy._map(column)
        return model._with(**of_model), policy._with(**of_policy)

    def solve(self, values: Mapping[str, np.ndarray]) -> Optimum:
        """Return each draw's own optimum."""
        with np.errstate(invalid="ignore"):
            return solve(*self.build(values), *self.limits, self.method)

    def costs(self, values: Mapping[str, np.ndarray]) -> tuple[Costs, np.ndarray]:
        """Return the draws' costs, and which are sound. The others are given harmless values."""
        model, policy = self.build(values)
        is_sound = model._is_valid() & policy._is_valid()
        model, policy = model._harmless_unless(is_sound), policy._harmless_unless(is_sound)
        zero = library_of(is_sound).zeros(len(is_sound))
        most = tuple(most + zero for _, most in policy._limits(*self.limits))
        return Costs(model, policy, most, zero), is_sound

    def judged(self, values: Mapping[str, np.ndarray]) -> Judged:
        """Return all that is needed of each draw before any decision is priced."""
        costs, is_sound = self.costs(values)
        costs = costs if self.record is None else costs.knowing(*self.record)
        return Judged(self.solve(values), costs, is_sound, least_allowed(costs.policy, costs.model))

    def on_the_mean(self, costs: Costs) -> Costs | None:
        """Return the same costs on the mean curve, if they have the same mean with less noise."""
        return None

    def floors(self) -> list[float]:
        """Return the least value of each decision, at the study's own values."""
        return [float(low) for low, _ in self.policy._limits(*self.limits)]


@dataclass(frozen=True)
class ForecastSampler(Sampler):
    """Draws of the recommendation's forecast, which hold the record as it was.

    The `timeline` is a batch of one, and so is the `mean` curve, if the cost is linear.
    """

    timeline: Timeline
    mean: Tabulated | None
    can_slip: bool
    is_off_grid: bool

    def costs(self, values: Mapping[str, np.ndarray]) -> tuple[Costs, np.ndarray]:
        return self._costs_and_limits(values)[:2]

    def judged(self, values: Mapping[str, np.ndarray]) -> Judged:
        costs, is_sound, limits = self._costs_and_limits(values)
        xp, model, policy = library_of(is_sound), costs.model, costs.policy
        assert isinstance(model, Tabulated)
        line = repeated(self.timeline, len(is_sound))
        ever = xp.where(line.is_given, 0.0, policy._limits(limits[0][0], math.inf)[0][1])
        least = least_on(policy, model, limits[0][0], line)
        columns, code = optimum_within(policy, model, limits, least, ever, "auto", self.is_off_grid)
        best = optimum_of(columns, xp.where(is_sound, code, np.int8(INVALID)))
        return Judged(
            best, replace(costs, past=faults_so_far(policy, model, line)), is_sound, least
        )

    def on_the_mean(self, costs: Costs) -> Costs | None:
        if self.mean is None:
            return None
        return replace(costs, model=repeated(self.mean, len(costs.offset)))

    def floors(self) -> list[float]:
        limits = allowed(self.policy._flat((1,)), self.timeline, *self.limits)[1]
        return [float(low[0]) for low, _ in limits]

    def _costs_and_limits(self, values: Mapping[str, np.ndarray]) -> tuple[Costs, np.ndarray, Any]:
        (model, policy), line = self.build(values), repeated(self.timeline, len(values[FITTED]))
        policy, limits, is_sound = allowed(policy, line, *self.limits, self.can_slip)
        most = tuple(high for _, high in limits)
        return Costs(model, policy, most, 0.0 * is_sound), is_sound, limits


register_result(Sampler, static=["curves", "method"])
register_result(ForecastSampler, static=["curves", "method", "can_slip", "is_off_grid"])


def sampler_of(
    inputs: Inputs, doubts: Doubts, draws: int, is_free: bool = False
) -> tuple[Sampler, CurveDraws | None]:
    """Return the sampler of so many draws, and its curves if the data give any.

    If the release `is_free`, it has no upper limit, and one that is planned may be put off.
    """
    search, values = inputs.search, Values.of(doubts, inputs.study.seed, draws)
    latest = math.inf if is_free else search.get("max_release", math.inf)
    limits = np.float64(search["min_release"]), np.float64(latest)
    if inputs.is_on_forecast:
        return _forecast_sampler(inputs, values, limits, min(draws, MOST_CURVES), is_free)
    curves = curves_of_fit(inputs, min(draws, MOST_CURVES))
    count, record = 0 if curves is None else len(curves.dispersion), None
    if inputs.data is not None and limits[0] >= inputs.tested and count:
        record = np.float64(inputs.tested), np.float64(inputs.data.faults)
    model = inputs.require_model() if curves is None else curves.model
    dispersion = np.ones(1) if curves is None else curves.dispersion
    method = search.get("method", "auto")
    return Sampler(model, inputs.policy, limits, values, record, dispersion, count, method), curves


def _forecast_sampler(
    inputs: Inputs, values: Values, limits: tuple[Value, Value], count: int, can_slip: bool
) -> tuple[Sampler, CurveDraws]:
    question, own = inputs.question, inputs.question.answerable()
    for key in question.keys_of_forecast & set(values.keys):
        # Until it has begun, a field that follows the curve of testing is one curve at any pace.
        if key != "environment" or question.policy.params[key] == 1 or own.forecasts.timeline.age:
            raise InputError(
                f"{key} decides which forecast this version has, so it cannot be drawn; take it "
                "out of [uncertainty], and sweep it instead.",
                source=inputs.study._source,
            )
    # The varied values must be seen, since they can make a cost other than linear.
    ends = {key: each.quantile([0.01, 0.99]) for key, each in inputs.study._distributions.items()}
    is_linear = question.with_values(**ends).is_linear
    # Such a cost is priced on these very draws.
    count, seed = (count, question.seed) if is_linear else (DRAWS, 0)
    forecasts = question.forecasts(can_slip, count)[0]
    outlook = take_rows(forecasts.outlooks[forecasts.form[0]], forecasts.place)
    outlook = outlook.drawn(path_normals(inputs.prior._network, count, seed))
    curves = ForecastDraws(take_rows(outlook, 0), inputs)
    sampler = ForecastSampler(
        curves.model,
        question.policy,
        limits,
        values,
        None,
        curves.dispersion,
        len(curves.dispersion),
        "auto",
        forecasts.timeline,
        outlook.mean if is_linear else None,
        can_slip,
        own.shared.is_off_grid,
    )
    return sampler, curves
