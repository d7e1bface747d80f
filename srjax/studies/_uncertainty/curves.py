"""The draws of the fault curve that an uncertainty study takes."""

import math

import numpy as np

from srjax._core import InputError
from srjax.inference import Fit, forecast
from srjax.inference.internal import CurveDraws, LearntOutlook, Outlook, path_normals
from srjax.models import Model
from srjax.studies._inputs import Inputs
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.statistics import GROUPS

MOST_CURVES = 512 * GROUPS


def curves_of_fit(inputs: Inputs, count: int) -> CurveDraws | None:
    """Return draws of the curve of testing, or None if the study gives it."""
    data, fit, seed = inputs.data, inputs.named_fit, inputs.study.seed
    if inputs.given_draws is not None:
        inputs.policy.check_model(inputs.given_draws)
        return _GivenDraws(inputs.given_draws, inputs.tested, count, np.random.default_rng(seed))
    if data is None or inputs.study._gives_model:
        return None
    if isinstance(fit, Fit):
        return fit._predictive(count, np.random.default_rng(seed))
    network = inputs.prior._network
    return ForecastDraws(
        LearntOutlook.of(data, network).drawn(path_normals(network, count, seed)), inputs
    )


class ForecastDraws(CurveDraws):
    """The curves of one record's forecast."""

    def __init__(self, outlook: Outlook, inputs: Inputs) -> None:
        assert inputs.data is not None
        _, self.model, self.dispersion = outlook
        self._data, self._prior, self.end = inputs.data, inputs.prior, inputs.tested
        self.omega, self.is_unbounded = self.model.omega, np.zeros(len(self.dispersion), bool)
        self.found_share = inputs.data.faults / self.omega
        self.doubts_family = inputs.study.family == "auto" or not inputs.is_on_forecast

    def left_range(self, level: float, seed: int) -> np.ndarray:
        """Return the faults left, as `forecast` gives them."""
        if not self.doubts_family:
            return super().left_range(level, seed)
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
    return study._with(study.to_dict() | {"model": {"name": draws.name, **medians}})
