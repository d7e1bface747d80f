"""Fit a model in which test effort drives detection, and plan effort with it."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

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
from srjax.data import FaultData
from srjax.data.internal import columns_of
from srjax.execution.internal import map_blocks
from srjax.inference._common.counts import bursty_counts, log_factorial
from srjax.inference._common.newton import FLAT, maximise, unpack
from srjax.inference._common.predictive import count_ranges
from srjax.inference._common.status import is_unbounded
from srjax.inference._common.summary import OwnFit
from srjax.inference._regression import hazards as _hazards
from srjax.inference._regression.effort import EffortPlan, best_split

_MOST_SELECTED, _MOST_COVARIATES = 10, 30
_LEVELS, _SHAPES = (-9.0, -5.0, -3.0, -1.0), (-0.7, 0.0, 0.7)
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
        centre, scale = _scaling(seen)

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
        centre, scale = _scaling(seen)
        return self._evaluate(points, _padded((values - centre) / scale))[:, : len(values)]

    def _evaluate(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        return map_blocks(
            lambda block: _hazards.hazards_of(block, covariates, name=self.name), points, block=512
        )


class _EffortDraws:
    """Futures under a planned effort, from a normal approximation. Time counts planned periods."""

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


def fit_covariates(data: FaultData, name: str, select: bool, penalty: float) -> CovariateFit:
    """With `select`, every subset of the covariates is fitted, and the best AIC is kept."""
    seen, penalty = _checked(data, name, select), NON_NEGATIVE.one("penalty", penalty)
    centre, scale = _scaling(seen)
    scaled = _padded((np.column_stack(list(seen.values())) - centre) / scale)
    counts, is_real = (
        np.pad(v, (0, len(scaled) - len(v))) for v in (data.counts, np.ones(len(data.ends)))
    )
    design, size = _hazards.Design(scaled, counts, is_real), scaled.shape[1] + 2
    subsets = np.array(list(itertools.product((0, 1) if select else (1,), repeat=len(seen))))
    used = np.zeros((len(subsets), size))
    used[:, 0], used[:, 1], used[:, 2 : 2 + len(seen)] = 1, _hazards.has_shape(name), subsets
    tries = list(itertools.product(_LEVELS, _SHAPES if _hazards.has_shape(name) else (0.0,)))
    start = np.tile(np.pad(tries, ((0, 0), (0, size - 2))), (len(used), 1))
    used = np.repeat(used, len(tries), 0)

    def objective(x: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        packed, kept = map_blocks(
            lambda block: _hazards.terms(block, design, np.float64(penalty), name=name),
            (np.ascontiguousarray(x.T), used[live]),
            block=16,
        )
        return packed.T, kept.T

    high = np.array([60.0, 3.5, *[200.0] * (size - 2)])[:, None]
    low = -np.array([150.0, 8.0, *[200.0] * (size - 2)])[:, None]
    top = maximise(objective, start.T, low, high)
    value, _, hessian = unpack(top.packed, size)
    scores = np.where(top.is_settled, value, np.nan_to_num(value, nan=-np.inf) - 1e-3)
    best = scores.reshape(-1, len(tries)).argmax(1) + len(tries) * np.arange(len(subsets))
    information = -np.nan_to_num(np.moveaxis(hessian, -1, 0)[best])
    spread = np.linalg.pinv(information, hermitian=True) * used[best, None] * used[best, :, None]
    sizes = 1 + used[best].sum(1) - penalty * np.einsum("kii->k", spread[:, 2:, 2:])
    constant = data.faults * (math.log(data.faults) - 1) - log_factorial(data.counts).sum()
    logliks = value[best] + penalty * (top.x[2:, best] ** 2).sum(0) / 2 + constant
    winner = np.nan_to_num(sizes - logliks, nan=np.inf).argmin()
    row, spread = best[winner], spread[winner]
    point, (log_found, *slope) = top.x[:, row] * used[row], top.kept[:, row]

    on_edge = ((point <= low[:, 0]) | (point >= high[:, 0])).any()
    status = (
        "boundary"
        if on_edge or np.linalg.eigvalsh(information[winner])[0] < 10 * FLAT
        else "converged"
    )
    status = status if top.is_settled[row] else "failed"
    status = "unbounded" if is_unbounded(log_found) else status
    omega = float(data.faults) * math.exp(min(-log_found, 700))
    kept = [key for key, is_used in zip(seen, subsets[winner], strict=True) if is_used]
    # Rows of `to_units` turn a point into the reported parameters.
    to_units = np.diag([1, 1, *(1 / scale), *[0] * (size - 2 - len(seen))])
    if name not in ("hazard_negative_binomial", "hazard_truncated_logistic"):
        to_units[0, 2 : 2 + len(seen)] = -centre / scale
    names = ["intercept", *["shape"] * _hazards.has_shape(name), *kept]
    to_units = to_units[used[row] > 0]
    errors = np.sqrt(np.abs(np.diag(to_units @ spread @ to_units.T)))
    params = {"omega": omega} | dict(zip(names, (to_units @ point).tolist(), strict=True))
    stderr = {"omega": omega * math.sqrt(1 / data.faults + abs(slope @ spread @ slope))}
    stderr |= dict(zip(names, errors.tolist(), strict=True))
    return CovariateFit(
        name,
        status,
        float(logliks[winner]),
        params,
        stderr,
        None,
        data,
        float(sizes[winner]),
        tuple(kept),
        point,
        spread,
    )


def _checked(data: FaultData, name: str, select: bool) -> Mapping[str, np.ndarray]:
    if not (seen := data.covariates):
        raise InputError(
            f"{name} needs the effort in each period: use `srjax.data.read_covariates`, or "
            "`FaultData.with_covariates`."
        )
    if len(seen) > (most := _MOST_SELECTED if select else _MOST_COVARIATES):
        raise InputError(f"that is {len(seen)} covariates, and this fit takes at most {most}.")
    for key, values in seen.items():
        if key in ("omega", "intercept", "shape"):
            raise InputError(f"a covariate cannot be called {key}; rename it.")
        if not np.ptp(values):
            raise InputError(
                f"the covariate {key} never changes, so it explains nothing; leave it out."
            )
    return seen


def _scaling(seen: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    values = np.array(list(seen.values()))
    return values.mean(1), values.std(1)


def _bucket(size: int) -> int:
    return max(64, 1 << (size - 1).bit_length())


def _padded(values: np.ndarray) -> np.ndarray:
    periods, count = values.shape
    return np.pad(values, ((0, _bucket(periods) - periods), (0, -count % 5)))


def _per_fault_seen(hazard: np.ndarray, seen: int) -> np.ndarray:
    """Each period's faults, per fault expected in the first `seen` periods."""
    shares = -np.expm1(-hazard) * np.exp(-np.pad(hazard.cumsum(1)[:, :-1], ((0, 0), (1, 0))))
    return shares / shares[:, :seen].sum(1, keepdims=True)
