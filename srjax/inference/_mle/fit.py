"""Fit: an estimate together with the ways to say how sure it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import register_result
from srjax.inference._common.mttf import along_curve
from srjax.inference._common.predictive import CurveDraws
from srjax.inference._common.status import is_unbounded
from srjax.inference._mle.draws import Draws, FamilyDraws, sample
from srjax.inference._mle.estimate import Estimate, estimate_all
from srjax.inference._mle.intervals import Intervals, intervals
from srjax.models import Model

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Family = TypeVar("Family", bound=Model, default=Model, covariant=True)
else:
    from typing import TypeVar

    Family = TypeVar("Family", bound=Model, covariant=True)


@dataclass(frozen=True, repr=False)
class Fit(Estimate, Generic[Family]):
    """A family fitted to data. Every figure has the data's batch shape.

    `status` says what was found:

    - `converged`: a maximum inside the family.
    - `boundary`: the best fit is a limit of the family, with a finite ω. The model is a member
      close to that limit; its ω and curve are estimates, and its other parameters are not.
    - `unbounded`: the data fix no finite ω. `omega` is inf, and the other parameters NaN.
    - `failed`: the search did not settle, or the data set has no faults. All figures are NaN.

    Attributes:
        model: The fitted model.
        loglik: The log-likelihood at the estimate, with its constant.
    """

    model: Family

    def interval(
        self, method: str = "profile", *, level: float = 0.9, draws: int = 1000, seed: int = 0
    ) -> Intervals:
        """An interval for each parameter.

        They assume that this family and Poisson counts are right; `forecast` assumes neither.

        Args:
            method: `wald`, `profile`, `bootstrap` or `posterior`.
            level: The chance that an interval is meant to hold its parameter.
            draws: How many draws the last two methods take.
            seed: The seed of those draws.
        """
        return intervals(self, method, level, draws, seed)

    def sample(self, draws: int = 1000, *, method: str = "posterior", seed: int = 0) -> Draws:
        """Models that the data also allow, along a last axis.

        Args:
            draws: How many for each data set.
            method: `posterior` draws the parameters, and `bootstrap` refits to simulated data.
            seed: The seed of the draws.
        """
        return sample(self, method, draws, seed)

    @property
    def _has_posterior(self) -> np.ndarray:
        """Also where the search ran off towards ω = ∞, and was lost in the rounding of a `cdf`."""
        log_found = np.reshape(self._solution.log_found, self._data.shape)
        return np.isfinite(self.loglik) | (np.isfinite(log_found) & is_unbounded(log_found))

    def _predictive(self, count: int, random: np.random.Generator) -> CurveDraws:
        """Return `count` draws of the faults to come under this fit, for one data set."""
        return FamilyDraws(self, count, random)

    def _slowing(self, rate: float | None, count: int, random: np.random.Generator) -> np.ndarray:
        drawn = self._predictive(count, random).model.params
        both = {key: np.append(value, drawn[key]) for key, value in self.params.items()}
        return along_curve(self.model._unchecked(**both), float(self._data.end), rate)

    def __repr__(self) -> str:
        return f"Fit({self.model!r}, status={self.status!r}, loglik={self.loglik})"


register_result(Fit, static=["_space"])


def fit_all(
    data: FaultData, families: Sequence[type[Model]], fixed: Mapping[str, Any]
) -> list[Fit]:
    """Several families on the same data, which is laid out once for all of them."""
    return [Fit(**vars(each)) for each in estimate_all(data, families, fixed)]
