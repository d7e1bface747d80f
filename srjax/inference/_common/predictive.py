"""Predictive draws: the one way in which any fit says what faults are still to come."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from srjax._core import InputError, Value
from srjax.inference._common.counts import bursty_counts, central
from srjax.models import Model

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


class Predictive(Protocol):
    """Equally likely draws of the faults to come for one data set."""

    @property
    def dispersion(self) -> Value:
        """How many times as much as Poisson counts the draws vary: one number, or one for each."""

    def further(
        self, times: Float[np.ndarray, " time"], random: np.random.Generator
    ) -> Iterable[Int[np.ndarray, " draw"]]:
        """For each of the rising `times`, each draw's count of faults since the end of the data."""


def count_ranges(
    draws: Predictive, times: Float[np.ndarray, " time"], level: float, random: np.random.Generator
) -> Float[np.ndarray, "3 time"]:
    """The low end, the median and the high end of the further faults, indexed [end, time]."""
    rising, places = np.unique(times, return_inverse=True)
    return np.transpose([central(total, level) for total in draws.further(rising, random)])[
        :, places
    ]


class CurveDraws:
    """Draws that each follow a curve of their own, which a policy can then be solved for.

    `model` has an entry per draw, and `found_share` is each draw's F at the `end` of the data.
    """

    model: Model
    end: float
    omega: Float[np.ndarray, " draw"]
    found_share: Float[np.ndarray, " draw"]
    dispersion: Float[np.ndarray, " draw"]
    is_unbounded: Bool[np.ndarray, " draw"]
    # Whether the family is among what is drawn.
    doubts_family = False

    def further(
        self, times: Float[np.ndarray, " time"], random: np.random.Generator
    ) -> Iterable[Int[np.ndarray, " draw"]]:
        if not self.model.finite and times[-1] == np.inf:
            raise InputError(
                f"under {self.model.name} faults never run out; give a finite `until`."
            )
        found = self.model.found(np.append(self.end, times)[:, None])
        means = np.minimum(np.nan_to_num(np.diff(found, axis=0), nan=1e15), 1e15)
        return bursty_counts(random, means, self.dispersion).cumsum(0)

    def left_range(self, level: float, seed: int) -> np.ndarray:
        """The low end, the median and the high end of the faults still to be found."""
        means = np.minimum(np.nan_to_num(self.omega * (1 - self.found_share), nan=np.inf), 1e15)
        random, repeated = np.random.default_rng(seed), np.tile([means, self.dispersion], 16)
        return central(bursty_counts(random, *repeated), level)
