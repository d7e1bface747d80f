"""A study's uncertain inputs: from uniform numbers to a model and a policy for each draw."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srjax.inference._draws import bursty_posterior
from srjax.inference._ensemble import Posterior, spline_heights
from srjax.inference._fit import Fit
from srjax.inference._forecast import posterior_of
from srjax.inference._search import MAX_OMEGA_PER_FAULT
from srjax.models import Model
from srjax.models._spline import spline_through
from srjax.policies import Policy, optimize
from srjax.studies._distributions import Distribution
from srjax.studies._inputs import Inputs, prepare
from srjax.studies._study import Study

GROUPS = 32
"""Draws whose numbers differ modulo this share nothing, which gives honest standard errors."""

FITTED = "fitted_model"
_MOST_CURVES = 512 * GROUPS


class Curves(NamedTuple):
    """Models drawn from the fitted data, with how bursty each takes the counts to be."""

    model: Model
    dispersion: np.ndarray
    is_unbounded: np.ndarray
    found_share: np.ndarray
    posterior: Posterior | None


@dataclass(frozen=True)
class Sampler:
    """All that a worker on another machine needs to make and solve any draws."""

    model: Model
    policy: Policy
    search: dict[str, Any]
    distributions: Mapping[str, Distribution]
    curves: int
    """How many members `model` has; 0 if it is one model, known for certain."""

    seed: int

    def shares(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """Each key has a stream of its own, so neither chunks nor other keys change its draws."""

        def stream(key: str) -> np.ndarray:
            bits = np.random.PCG64([self.seed, zlib.crc32(key.encode())]).advance(start)
            return np.random.Generator(bits).random(stop - start)

        members = (
            {FITTED: (np.arange(start, stop) % self.curves + 0.5) / self.curves}
            if self.curves
            else {}
        )
        return members | {key: stream(key) for key in self.distributions}

    def values(self, shares: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        drawn = {key: each.quantile(shares[key]) for key, each in self.distributions.items()}
        return drawn | ({FITTED: (shares[FITTED] * self.curves).astype(int)} if self.curves else {})

    def build(self, values: Mapping[str, np.ndarray]) -> tuple[Model, Policy]:
        """A model and a policy with a 1-D array for every parameter."""
        count = len(next(iter(values.values())))

        def filled(owner: Any, members: Any) -> Any:
            arrays = {
                key: values[key]
                if key in values
                else own[members]
                if np.ndim(own)
                else np.broadcast_to(own, count)
                for key, own in owner.params.items()
            }
            return owner._unchecked(**(owner._values() | arrays))

        return filled(self.model, values.get(FITTED)), filled(self.policy, None)

    def solve(self, values: Mapping[str, np.ndarray]) -> Any:
        with np.errstate(invalid="ignore"):
            return optimize(*self.build(values), **self.search)


def prepare_uncertain(study: Study) -> Inputs:
    """As `prepare`, where a key with a distribution and no value stands at its median."""
    return prepare(
        study, {key: float(each.quantile(0.5)) for key, each in study._distributions.items()}
    )


def sampler_of(
    inputs: Inputs, distributions: Mapping[str, Distribution], draws: int
) -> tuple[Sampler, Curves | None]:
    curves = _curves(inputs, min(draws, _MOST_CURVES))
    model = inputs.require_model() if curves is None else curves.model
    count = 0 if curves is None else len(curves.dispersion)
    seed = inputs.study.seed
    return Sampler(model, inputs.policy, inputs.search, distributions, count, seed), curves


def ensemble_curves(
    spread: Posterior, end: float, count: int, random: np.random.Generator
) -> Curves:
    drawn = spread.sample(count, random)
    cells, members = np.unique(drawn.cell, return_inverse=True)
    found = spread.cells.found[drawn.cell]
    heights = spline_heights(spread.cells.take(cells))[members]
    model = spline_through(drawn.expected / found, end, heights)
    return Curves(model, drawn.dispersion, found < 1 / MAX_OMEGA_PER_FAULT, found, spread)


def _curves(inputs: Inputs, count: int) -> Curves | None:
    data, fit, random = inputs.data, inputs.fit, np.random.default_rng(inputs.study.seed)
    if data is None or inputs.study._gives_model:
        return None
    if not isinstance(fit, Fit) or inputs.ranking is not None or fit.status == "failed":
        return ensemble_curves(posterior_of(data), data.end, count, random)
    model, dispersion, is_unbounded, found = bursty_posterior(fit, count, random)
    return Curves(model, np.full(count, dispersion), is_unbounded, found, None)
