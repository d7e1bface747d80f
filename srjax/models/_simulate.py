"""Draw fault data from a model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._domains import COUNT, POSITIVE
from srjax._errors import InputError
from srjax.data import FaultData

if TYPE_CHECKING:
    from srjax.models._base import Model

_MAX_VALUES = 500_000_000


def counts(model: "Model", ends: Any, size: Any, seed: Any) -> FaultData:
    if np.ndim(ends) == 0:
        periods = int(COUNT.one("the number of periods", ends))
        _check_size(periods)
        ends = np.arange(1.0, periods + 1)
    ends = FaultData.from_intervals(ends, 0).ends
    means = np.maximum(np.diff(_with_time_axis(model).found(ends), prepend=0.0), 0.0)
    shape = (*np.atleast_1d(size).astype(int), *means.shape)
    _check_size(np.prod(shape, dtype=float))
    return FaultData.from_counts(np.random.default_rng(seed).poisson(means, shape), ends)


def times(model: "Model", end: Any, size: Any, seed: Any) -> FaultData:
    from srjax.models._base import Model

    if model.discrete:
        raise InputError(f"{model.name} counts faults per period; use `simulate` for it.")
    end = POSITIVE.check("end", end)[..., None]
    random, model = np.random.default_rng(seed), _with_time_axis(model)
    share = model.found(end) / model._total
    faults = random.poisson(model._total * share, (*np.atleast_1d(size).astype(int), *share.shape))
    _check_size(faults.size * float(faults.max()))
    # A power of two, so that repeated calls reuse the compiled quantile.
    width = 1 << int(faults.max()).bit_length()
    is_fault = np.arange(width) < faults
    drawn = Model.quantile(model, share * random.random(is_fault.shape))
    ends = np.sort(np.where(is_fault, np.minimum(drawn, end), end))
    used = slice(faults.max() + 1)
    return FaultData.from_intervals(ends[..., used], 0, is_fault[..., used].astype(float))


def _with_time_axis(model: "Model") -> "Model":
    return model.replace(**{key: np.expand_dims(value, -1) for key, value in model.params.items()})


def _check_size(values: float) -> None:
    if values > _MAX_VALUES:
        raise InputError(f"that is {values:,.0f} values; simulate at most {_MAX_VALUES:,} at once.")
