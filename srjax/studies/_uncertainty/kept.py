"""The draws that a result keeps, to price any other decision on."""

import functools
from dataclasses import dataclass

import numpy as np

from srjax._core import NON_NEGATIVE, InputError, Value, unknown
from srjax.decisions.internal import can_take, why_not
from srjax.execution.internal import row_by_row, small_job, take_rows
from srjax.inference.internal import count_noise
from srjax.models.internal import broadcast_shape
from srjax.policies.internal import BULK_BLOCK
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty import draws as bulk
from srjax.studies._uncertainty.decide import SEARCH_DRAWS
from srjax.studies._uncertainty.draws import Draws
from srjax.studies._uncertainty.sampler import Sampler, sampler_of

FEW_DRAWS = 2048
"""So many take less time than compiling for them does."""


@dataclass(frozen=True, eq=False)
class KeptDraws:
    """The solved `draws`, on the host."""

    inputs: Inputs
    draws: Draws

    def costs(self, decision: dict[str, Value], is_realised: bool) -> np.ndarray:
        """Return the cost of some decisions in each draw, with the draws along a last axis."""
        policy, sampler, draws = self.inputs.policy, self._free_sampler, self.draws
        for name in decision.keys() - set(policy.decisions):
            raise unknown("decision", name, policy.decisions)
        given = {name: NON_NEGATIVE.check(name, decision[name]) for name in policy.decisions}
        draws = draws._replace(numbers=np.arange(len(draws.code)))
        shape, most = (
            broadcast_shape(given),
            sampler.costs(take_rows(draws.values, slice(SEARCH_DRAWS)))[0].most,
        )
        for (name, values), low, high in zip(given.items(), sampler.floors(), most, strict=True):
            if not (is_inside := can_take(values, low, high.max(), policy.whole)).all():
                value = values.ravel()[is_inside.argmin()]
                raise InputError(why_not(name, value, low, high.max(), policy.whole))
        noise, found = count_noise(self.inputs.study.seed), []
        for point in np.reshape(np.broadcast_arrays(*given.values()), (len(given), -1)).T:
            with small_job(len(draws.code) <= FEW_DRAWS), np.errstate(invalid="ignore"):
                each = row_by_row(bulk.outcomes, draws, sampler, point, noise, block=BULK_BLOCK)
            found.append(each.realised if is_realised else each.expected)
        return np.where(draws.is_valid, found, np.nan).reshape(*shape, -1)

    @functools.cached_property
    def _free_sampler(self) -> Sampler:
        return sampler_of(self.inputs, self.inputs.study._doubts, len(self.draws.code), True)[0]
