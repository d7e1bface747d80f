"""The forecast under one model that the caller names, as paths."""

import functools

import numpy as np

from srjax.inference._common.predictive import Predictive
from srjax.inference._common.summary import OwnFit
from srjax.inference._engine.features import features_of
from srjax.inference._engine.paths import Paths
from srjax.inference._mle.draws import FamilyDraws
from srjax.inference._mle.estimate import Estimate
from srjax.inference._phase_type.fit import PhaseTypeFit, RefittedDraws
from srjax.models import Model

_DRAWS = 1024


def predictive_of(fitted: Estimate | OwnFit, count: int, seed: int) -> Predictive:
    """Return draws for one data set. A family's do not depend on how its parameters are written."""
    random = np.random.default_rng([seed, 1])
    if isinstance(fitted, Estimate):
        return FamilyDraws(fitted, count, random, is_invariant=True)
    return fitted._predictive(count, random)


def named_paths(fitted: Estimate | PhaseTypeFit) -> Paths:
    """Return the paths of one data set. They take no seed, so none can move their mean."""
    draws, data = predictive_of(fitted, _DRAWS, 0), fitted._data
    assert isinstance(draws, FamilyDraws | RefittedDraws)
    models = draws.models if isinstance(draws, RefittedDraws) else [draws.model]
    faults = functools.partial(_faults_between, models, float(data.end))
    return Paths.following(faults, float(features_of(data).scale), draws.dispersion)


def _faults_between(models: list[Model], end: float, waits: np.ndarray) -> np.ndarray:
    def of_model(model: Model) -> np.ndarray:
        # Faults that never run out stop with the last knot.
        edges = end + (waits if model.finite else np.minimum(waits, waits[-2]))[:, None]
        faults = model.found_between(edges[:-1], edges[1:])
        if not model.discrete:
            return faults
        # An edge inside a period takes its share of that period's faults.
        starts = np.floor(edges[:-1])
        shares = (edges[:-1] - starts) * model.found_between(starts, starts + 1)
        return faults + np.diff(shares, axis=0, append=0.0)

    return np.resize(np.hstack(list(map(of_model, models))).T, (_DRAWS, len(waits) - 1))
