"""A fitted model in which test effort drives detection, and plans of effort made with it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from srjax._core import (
    AT_LEAST_ONE,
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Domain,
    InputError,
    Note,
    unknown,
)
from srjax.data.internal import columns_of
from srjax.execution.internal import map_blocks
from srjax.inference._common.counts import bursty_counts
from srjax.inference._common.predictive import count_ranges
from srjax.inference._common.summary import OwnFit
from srjax.inference._regression import hazards as _hazards
from srjax.inference._regression.effort import EffortPlan, best_split

_DRAWS = 8192
_LIMIT = Domain(0, math.inf, closed_low=True, closed_high=True)
_MOST_PERIODS = 1000


@dataclass(frozen=True, repr=False)
class CovariateFit(OwnFit):
    """`params` holds ω, the baseline, and a coefficient for each of `covariates` in its own unit.

    With a penalty, `loglik` leaves it out, and AIC counts the effective number of parameters.
    """

    covariates: tuple[str, ...]
    _point: np.ndarray
    _spread: np.ndarray
    _own_fields_if_failed: ClassVar[tuple[Any, ...]] = (), None, None

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return super().to_dict() | {"covariates": list(self.covariates)}

    def forecast(self, effort: Any, *, level: float = 0.9, seed: int = 0) -> EffortPlan:
        """The faults that a planned effort will find.

        Args:
            effort: For each covariate, a value per coming period: a dict of columns, or a frame.
            level: The chance that a range is meant to hold.
            seed: The seed of the random draws.
        """
        if not self.has_estimate:
            raise InputError(f"{self.warnings[0]} It cannot plan effort.")
        given, data = columns_of(effort, "the effort"), self._data
        assert data.covariates is not None
        if lacking := [name for name in self.covariates if name not in given]:
            raise InputError(f"the effort must give {', '.join(lacking)} for each period.")
        level, random = (
            PROBABILITY.one("level", level),
            np.random.default_rng(int(COUNT.one("seed", seed))),
        )
        draws = _EffortDraws(self, given, _DRAWS, random)
        low, median, high = count_ranges(
            draws, np.arange(1, len(draws.expected) + 1), level, random
        )
        beyond = [
            Note("effort_beyond_range", covariate=name)
            for name in self.covariates
            if given[name].max() > data.covariates[name].max() * (1 + 1e-9)
        ]
        return EffortPlan(
            self, given, draws.expected, low, median, high, level, [*self.warnings, *beyond]
        )

    def allocate(
        self,
        budget: float,
        *,
        periods: int = 1,
        prices: Mapping[str, float] | None = None,
        limits: Mapping[str, float] | None = None,
        level: float = 0.9,
    ) -> EffortPlan:
        """The effort that finds the most faults for a budget.

        Args:
            budget: What may be spent in all.
            periods: The coming periods to spread it over.
            prices: The price of a unit of each covariate, which is 1 by default.
            limits: The most of each that one period can take. By default, the most that any has
                had.
            level: The chance that a range is meant to hold.
        """
        seen = self._data.covariates
        assert seen is not None
        budget, periods = (
            NON_NEGATIVE.one("budget", budget),
            int(AT_LEAST_ONE.one("periods", periods)),
        )
        if periods > _MOST_PERIODS:
            raise InputError(f"effort is shared over at most {_MOST_PERIODS:,} periods.")
        if not self.has_estimate or not self.covariates:
            raise InputError(
                "the fit has no estimate of what any effort finds, so none can be shared out."
            )
        for name in {*(prices or {}), *(limits or {})} - seen.keys():
            raise unknown("covariate", name, seen)
        price = np.array(
            [POSITIVE.one(f"the price of {n}", (prices or {}).get(n, 1)) for n in self.covariates]
        )
        most = np.array(
            [
                _LIMIT.one(f"the limit of {n}", (limits or {}).get(n, max(seen[n].max(), 0)))
                for n in self.covariates
            ]
        )
        centre, scale = scaling(seen)

        def hazard_at(index: np.ndarray) -> np.ndarray:
            """[amount, period] for what each amount adds to the linear index."""
            # With the first covariate at 1 and the others at 0, its coefficient is the index.
            points = np.tile(self._point, (len(index), 1))
            points[:, 2] = index - self._point[2 : 2 + len(seen)] @ (centre / scale)
            carrier = np.zeros((_bucket(len(self._data.ends) + periods), len(self._point) - 2))
            carrier[:, 0] = 1
            return self._evaluate(points, carrier)[:, len(self._data.ends) :][:, :periods]

        gains = np.array([self.params[name] for name in self.covariates])
        effort = best_split(hazard_at, gains, price, most, budget)
        return self.forecast(dict(zip(self.covariates, effort.T, strict=True)), level=level)

    def _hazards(self, points: np.ndarray, effort: Mapping[str, np.ndarray]) -> np.ndarray:
        """Indexed [point, period], over the data and then the planned periods."""
        seen, blank = self._data.covariates, np.zeros(len(next(iter(effort.values()))))
        assert seen is not None
        values = np.column_stack([np.append(seen[name], effort.get(name, blank)) for name in seen])
        centre, scale = scaling(seen)
        return self._evaluate(points, padded((values - centre) / scale))[:, : len(values)]

    def _evaluate(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        return map_blocks(
            lambda block: _hazards.hazards_of(block, covariates, name=self.name), points, block=512
        )


class _EffortDraws:
    """Draws under a planned effort, from a normal approximation. Time counts planned periods."""

    def __init__(
        self,
        fit: CovariateFit,
        effort: Mapping[str, np.ndarray],
        count: int,
        random: np.random.Generator,
    ) -> None:
        seen, faults = fit._data.counts, fit._data.faults
        means = faults * _per_fault_seen(fit._hazards(fit._point[None], effort), len(seen))[0]
        fitted, self.expected = means[: len(seen)], means[len(seen) :].cumsum()
        pearson = ((seen - fitted) ** 2 / np.maximum(fitted, 0.1)).sum()
        self.dispersion = np.maximum(pearson / max(len(seen) - fit._size, 1), 1.0)
        points = random.multivariate_normal(
            fit._point, self.dispersion * fit._spread, count, "ignore"
        )
        shares = _per_fault_seen(fit._hazards(points, effort), len(seen))[:, len(seen) :]
        in_record = random.gamma(faults / self.dispersion + 0.5, self.dispersion, (count, 1))
        self._means = np.nan_to_num(in_record * shares)

    def further(self, times: np.ndarray, random: np.random.Generator) -> Iterable[np.ndarray]:
        return bursty_counts(random, self._means, self.dispersion).cumsum(1).T[times - 1]


def scaling(seen: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    values = np.array(list(seen.values()))
    return values.mean(1), values.std(1)


def _bucket(size: int) -> int:
    return max(32, 1 << (size - 1).bit_length())


def padded(values: np.ndarray) -> np.ndarray:
    periods, count = values.shape
    return np.pad(values, ((0, _bucket(periods) - periods), (0, -count % 5)))


def _per_fault_seen(hazard: np.ndarray, seen: int) -> np.ndarray:
    """Each period's faults, per fault expected in the first `seen` periods."""
    shares = -np.expm1(-hazard) * np.exp(-np.pad(hazard.cumsum(1)[:, :-1], ((0, 0), (1, 0))))
    return shares / shares[:, :seen].sum(1, keepdims=True)
