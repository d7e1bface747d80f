"""A study's uncertain inputs: from uniform numbers to a model and a policy for each draw."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, Value
from srjax.data import FaultData
from srjax.execution.internal import library_of, register_result
from srjax.inference import Fit, Prior, forecast
from srjax.inference.internal import CurveDraws, LearntOutlook, path_normals
from srjax.models import Model
from srjax.policies import Optimum, Policy
from srjax.policies.internal import solve
from srjax.studies._inputs import Inputs, prepare, share_out_values
from srjax.studies._spec.distributions import Distribution
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.statistics import GROUPS
from srjax.studies._uncertainty.streams import Stream

FITTED = "fitted_model"
_MOST_CURVES = 512 * GROUPS


@dataclass(frozen=True)
class Sampler:
    """All that a device, or a worker on another machine, needs to make and solve any draws.

    `model` has a member for each of the `curves`, or is one model known for certain. With a
    `record`, of the time tested and the faults found, draws are charged for those faults.
    """

    model: Model
    policy: Policy[Any]
    limits: tuple[Value, Value]
    streams: dict[str, Stream]
    record: tuple[Value, Value] | None
    dispersion: Value
    distributions: tuple[tuple[str, Distribution], ...]
    curves: int
    method: str

    def values_at(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """Each key has a stream of its own, so neither chunks nor other keys change its draws."""
        members = {FITTED: (numbers % self.curves + 0.5) / self.curves} if self.curves else {}
        return self.values(members | {key: each.at(numbers) for key, each in self.streams.items()})

    def values(self, shares: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        drawn = {key: each.quantile(shares[key]) for key, each in self.distributions}
        return drawn | ({FITTED: (shares[FITTED] * self.curves).astype(int)} if self.curves else {})

    def build(self, values: Mapping[str, np.ndarray]) -> tuple[Model, Policy[Any]]:
        """A model and a policy with a 1-D array for every parameter."""
        xp, count = library_of(dict(values)), len(next(iter(values.values())))

        def column(own: Value) -> np.ndarray:
            return own[values[FITTED]] if np.ndim(own) else xp.broadcast_to(own, count)

        of_model, of_policy = share_out_values(values, self.model.domains, self.policy.domains)
        return self.model._map(column)._with(**of_model), self.policy._map(column)._with(
            **of_policy
        )

    def solve(self, values: Mapping[str, np.ndarray]) -> Optimum:
        with np.errstate(invalid="ignore"):
            return solve(*self.build(values), *self.limits, self.method)


register_result(Sampler, static=["distributions", "curves", "method"])


def prepare_uncertain(study: Study) -> Inputs:
    """As `prepare`, where a key with a distribution and no value stands at its median."""
    medians = {key: float(each.quantile(0.5)) for key, each in study._distributions.items()}
    return prepare(study, medians)


def sampler_of(
    inputs: Inputs, distributions: Mapping[str, Distribution], draws: int
) -> tuple[Sampler, CurveDraws | None]:
    curves = _curves(inputs, min(draws, _MOST_CURVES))
    model = inputs.require_model() if curves is None else curves.model
    count = 0 if curves is None else len(curves.dispersion)
    search, seed = inputs.search, inputs.study.seed
    limits = np.float64(search["min_release"]), np.float64(search.get("max_release", math.inf))
    record = None
    if inputs.data is not None and limits[0] >= inputs.tested and count:
        record = np.float64(inputs.tested), np.float64(inputs.data.faults)
    sampler = Sampler(
        model,
        inputs.policy,
        limits,
        {key: Stream.of([seed, zlib.crc32(key.encode())]) for key in distributions},
        record,
        np.ones(1) if curves is None else curves.dispersion,
        tuple(distributions.items()),
        count,
        search.get("method", "auto"),
    )
    return sampler, curves


def _curves(inputs: Inputs, count: int) -> CurveDraws | None:
    data, fit, seed = inputs.data, inputs.named_fit, inputs.study.seed
    if inputs.given_draws is not None:
        inputs.policy.check_model(inputs.given_draws)
        return _GivenDraws(inputs.given_draws, inputs.tested, count, np.random.default_rng(seed))
    if data is None or inputs.study._gives_model:
        return None
    if isinstance(fit, Fit):
        return fit._predictive(count, np.random.default_rng(seed))
    return _ForecastDraws(data, inputs.prior, count, seed)


class _ForecastDraws(CurveDraws):
    """The curves of the learnt forecast."""

    doubts_family = True

    def __init__(self, data: FaultData, prior: Prior, count: int, seed: int) -> None:
        normals = path_normals(prior._network, count, seed)
        _, self.model, self.dispersion = LearntOutlook.of(data, prior._network).drawn(normals)
        self._data, self._prior, self.end, self.omega = data, prior, data.end, self.model.omega
        self.found_share, self.is_unbounded = data.faults / self.omega, np.zeros(count, bool)

    def left_range(self, level: float, seed: int) -> np.ndarray:
        """As `forecast` gives it."""
        ever = forecast(self._data, np.inf, prior=self._prior, level=level, seed=seed)
        return np.array([ever.low, ever.median, ever.high])


class _GivenDraws(CurveDraws):
    """Up to `count` of a user's draws. They are shuffled, since a chain's neighbours are alike."""

    def __init__(self, model: Model, end: float, count: int, random: np.random.Generator) -> None:
        order = random.permutation(math.prod(model.batch_shape))[:count]
        self.model = model._map(
            lambda leaf: np.broadcast_to(leaf, model.batch_shape).ravel()[order]
        )
        self.end, self.omega = end, self.model.omega + np.zeros(len(order))
        self.found_share = self.model.found(end) / self.omega
        self.dispersion, self.is_unbounded = np.ones(len(order)), np.zeros(len(order), bool)


def with_given_model(study: Study, draws: Model) -> Study:
    """A study with no model of its own takes each parameter's median for its plug-in answer."""
    if not isinstance(draws, Model) or math.prod(draws.batch_shape) < 2:
        raise InputError("model must be a model whose parameters are arrays of two or more draws.")
    checked = draws.replace()
    if study._data_source is not None or study._gives_model:
        return study
    medians = {key: float(np.median(values)) for key, values in checked.params.items()}
    tables = study.to_dict() | {"model": {"name": draws.name, **medians}}
    return Study.from_dict(tables, folder=study._folder, name=study._source)
