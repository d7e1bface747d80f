"""Fit the regression of the modules' totals on their metrics.

Given its ω, each module's best curve follows from its own data. So its likelihood is a function of
ω alone, which is tabulated once. The table is climbed from many starts, and the highest peaks are
then finished on the likelihood itself, with every curve refitted at each of Newton's steps.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import NON_NEGATIVE, InputError
from srjax.data import FaultData
from srjax.data.internal import columns_of
from srjax.execution.internal import concatenate, in_groups, parallel_map
from srjax.inference._common.newton import Maximum, maximise, unpack
from srjax.inference._common.status import is_unbounded
from srjax.inference._mle.fit import fit_all
from srjax.inference._mle.likelihood import Likelihood
from srjax.inference._mle.search import Solution, search
from srjax.inference._mle.space import space_of
from srjax.inference._mle.starts import histogram
from srjax.inference._regression.modules import ModuleFit
from srjax.models import Model

_REACH = 60.0
# The table's values of log(ω / faults seen), closest where the likelihood bends most.
_KNOTS = np.array([-3, -1, -0.3, 0, 0.1, 0.25, 0.5, 1, 1.7, 2.6, 4, 8])
# So many of the table's peaks are finished, if they are this close to its highest.
_FINALISTS, _MARGIN = 4, 3.0
_MODULES_AT_ONCE = 512

Profile = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
"""From log ω and the modules' numbers, both [module, point], to log L with its slope and its bend
in log ω, and the log share found."""


@dataclass(frozen=True)
class Regression:
    """`design` has a row per module: 1, and then its metrics, scaled to unit spread."""

    family: type[Model]
    modules: tuple[str, ...]
    keys: tuple[str, ...]
    design: np.ndarray
    ridge: np.ndarray
    to_units: np.ndarray

    @classmethod
    def of(cls, data: FaultData, family: type[Model], metrics: Any, penalty: float) -> Regression:
        names, values = _checked(data, family, metrics)
        penalty, table = (
            NON_NEGATIVE.one("penalty", penalty),
            np.column_stack(list(values.values())),
        )
        centre, scale = table.mean(0), table.std(0)
        design = np.column_stack([np.ones(len(table)), (table - centre) / scale])
        ridge = penalty * np.diag(np.arange(size := design.shape[1]) > 0)
        if np.linalg.matrix_rank(design.T @ design + ridge, tol=1e-9) < size:
            raise InputError(
                f"{len(table)} modules cannot tell these {len(values)} metrics apart; use fewer, "
                "or give a penalty."
            )
        to_units = np.diag([1, *(1 / scale)])
        to_units[0, 1:] = -centre / scale
        return cls(family, names, ("intercept", *values), design, ridge, to_units)

    def fits(self, records: list[FaultData]) -> list[ModuleFit]:
        """Each record is a batch of all the modules."""
        groups = in_groups(np.arange(len(records)), max(_MODULES_AT_ONCE // len(self.design), 1))
        parts = parallel_map(lambda some: self._fits([records[at] for at in some]), groups)
        return [fit for part in parts for fit in part]

    def _fits(self, records: list[FaultData]) -> list[ModuleFit]:
        flat = FaultData(*concatenate([(each.ends, each.counts, each.exact) for each in records]))
        exact, everyone = _exact_profile(flat, self.family), np.arange(len(records))
        starts = self._starts(flat.faults.reshape(len(records), -1))
        tabulated = _tabulated(exact, flat.faults)
        rough = self._climb(tabulated, np.concatenate(starts).T, everyone.repeat(starts.shape[1]))
        owners, places = _finalists(rough.packed[0].reshape(len(records), -1))
        ends = self._climb(exact, rough.x[:, owners * starts.shape[1] + places], owners)
        order = np.lexsort((-ends.packed[0], owners))
        top = Maximum._make(part[..., order[np.searchsorted(owners, everyone)]] for part in ends)
        omega = np.exp(np.clip(self.design @ top.x, -200, 200)).T.ravel()
        curves = fit_all(flat, [self.family], {"omega": omega})[0]
        is_found = top.is_settled & curves.has_estimate.reshape(len(records), -1).all(1)
        statuses = np.where(is_found, "converged", "failed")
        statuses = np.where(is_unbounded(top.kept.min(0)), "unbounded", statuses)
        values, _, hessians = unpack(top.packed, len(self.keys))
        spreads = np.linalg.pinv(-np.nan_to_num(np.moveaxis(hessians, -1, 0)))
        of_curves = len(self.design) * len(space_of(self.family).axes)

        def fit(at: int) -> ModuleFit:
            point, spread, units = top.x[:, at], spreads[at], self.to_units
            errors = np.sqrt(np.abs(np.diag(units @ spread @ units.T)))
            return ModuleFit(
                self.family.name,
                str(statuses[at]),
                float(values[at] + point @ self.ridge @ point / 2),
                dict(zip(self.keys, (units @ point).tolist(), strict=True)),
                dict(zip(self.keys, errors.tolist(), strict=True)),
                curves.model._take(at * len(self.design) + np.arange(len(self.design))),
                records[at],
                len(point) - float(np.trace(spread @ self.ridge)) + of_curves,
                self.modules,
            )

        return [fit(at) for at in range(len(records))]

    def _starts(self, faults: np.ndarray) -> np.ndarray:
        """Indexed [record, start, coefficient].

        A module can excuse a large ω by slow detection, and each choice of which has a peak.
        """
        count = max(min(32, 2000 // len(self.design)), 3)
        is_excused = np.random.default_rng(0).random((count, len(self.design))) < 0.3
        is_excused[0] = False
        weighted = self.design.T * np.where(is_excused, 1.0, faults[:, None])[:, :, None]
        wanted = np.log(faults)[:, None] + np.where(is_excused, 2.0, 0.2)
        return np.linalg.solve(weighted @ self.design + self.ridge, weighted @ wanted[..., None])[
            ..., 0
        ]

    def _climb(self, profile: Profile, start: np.ndarray, owners: np.ndarray) -> Maximum:
        design, ridge, upper = self.design, self.ridge, np.triu_indices(len(self.keys))
        pairs = (design[:, upper[0]] * design[:, upper[1]]).T

        def objective(x: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            modules = owners[live] * len(design) + np.arange(len(design))[:, None]
            loglik, slope, bend, log_found = profile(np.clip(design @ x, -200, 200), modules)
            value = loglik.sum(0) - (x * (ridge @ x)).sum(0) / 2
            packed = [value, design.T @ slope - ridge @ x, pairs @ bend - ridge[upper][:, None]]
            return np.vstack(packed), log_found

        reach = np.full((len(start), 1), _REACH)
        return maximise(objective, start, -reach, reach)


def _finalists(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of each row's highest few distinct values."""
    order = np.argsort(-values, 1)
    ranked = np.take_along_axis(values, order, 1)
    is_kept = (np.diff(ranked, prepend=np.nan) < -1e-4) & (ranked > ranked[:, :1] - _MARGIN)
    is_kept[:, 0] = True
    rows, ranks = np.nonzero(is_kept & (is_kept.cumsum(1) <= _FINALISTS))
    return rows, order[rows, ranks]


def _exact_profile(flat: FaultData, family: type[Model]) -> Profile:
    space = space_of(family)

    def profile(log_omega: np.ndarray, modules: np.ndarray) -> tuple[np.ndarray, ...]:
        omega, likelihood = np.exp(log_omega).ravel(), Likelihood(flat[modules.ravel()])
        held: Solution = search(likelihood, histogram(likelihood), space, omega)
        expected = omega * np.exp(held.log_found)
        # The curves move with ω, which flattens the likelihood by a Schur complement.
        bend = expected**2 * held.shape_variance(space) - expected
        parts = held.loglik, likelihood.faults - expected, bend, held.log_found
        return tuple(part.reshape(modules.shape) for part in parts)

    return profile


def _tabulated(exact: Profile, faults: np.ndarray) -> Profile:
    """Hermite's cubics between the knots, and past the ends a line, or a parabola that falls."""
    modules, widths = np.arange(len(faults))[:, None].repeat(len(_KNOTS), 1), np.diff(_KNOTS)
    centres = np.log(faults)
    values, slopes, bends, _ = exact(centres[:, None] + _KNOTS, modules)
    chords = np.diff(values) / widths
    squares = (3 * chords - 2 * slopes[:, :-1] - slopes[:, 1:]) / widths
    cubes = (slopes[:, :-1] + slopes[:, 1:] - 2 * chords) / widths**2
    outer = np.minimum(bends[:, [0, -1]], 0.0) / 2
    origins = np.maximum(np.arange(len(_KNOTS) + 1) - 1, 0)
    squares, cubes = (
        np.hstack([outer[:, :1], squares, outer[:, 1:]]),
        np.pad(cubes, ((0, 0), (1, 1))),
    )
    table = np.array([values[:, origins], slopes[:, origins], squares, cubes]).reshape(4, -1)

    def profile(log_omega: np.ndarray, modules: np.ndarray) -> tuple[np.ndarray, ...]:
        place = log_omega - centres[modules]
        piece = np.searchsorted(_KNOTS, place)
        (a, b, c, d), x = (
            table.take(modules * len(origins) + piece, 1),
            place - _KNOTS[origins][piece],
        )
        return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), 2 * c + 6 * x * d, x[:0]

    return profile


def _checked(
    data: FaultData, family: type[Model], metrics: Any
) -> tuple[tuple[str, ...], Mapping[str, np.ndarray]]:
    if not family.finite:
        raise InputError(f"{family.name} has no total of faults to regress; choose another family.")
    labels = metrics.get("module") if isinstance(metrics, Mapping) else None
    values = columns_of(
        metrics if labels is None else {k: v for k, v in metrics.items() if k != "module"},
        "the metrics",
    )
    if data.shape[-1:] != next(iter(values.values())).shape:
        raise InputError(
            "give a batch with one data set per module, and each metric for each module."
        )
    names = tuple(map(str, range(data.shape[-1]) if labels is None else labels))
    if len(data.shape) == 1 and not data.faults.all():
        raise InputError(
            f"module {names[data.faults.argmin()]} has no faults, so it has no curve; leave it out."
        )
    for key, column in values.items():
        if key == "intercept" or not np.ptp(column):
            raise InputError(
                f"the metric {key} acts as the intercept, which is added anyway; leave it out."
            )
    return names, values
