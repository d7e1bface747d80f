"""Fit a covariate model to data sets that share their covariates.

BFGS climbs from a few starts inside one kernel, and Newton's method finishes from the best.
"""

import functools
import itertools
from collections.abc import Mapping

import numpy as np

from srjax._core import NON_NEGATIVE, InputError
from srjax.data import FaultData
from srjax.execution.internal import map_blocks
from srjax.inference._common.counts import log_factorial
from srjax.inference._common.newton import FLAT, Maximum, maximise, unpack
from srjax.inference._common.status import is_unbounded
from srjax.inference._regression import hazards
from srjax.inference._regression.covariates import CovariateFit, padded, scaling

_MOST_SELECTED, _MOST_COVARIATES = 10, 30
_FEW, _MANY = 1, 16


def fit_covariates(
    records: list[FaultData], name: str, select: bool, penalty: float
) -> list[CovariateFit]:
    """With `select`, every subset of the covariates is fitted, and the best AIC is kept."""
    seen, penalty = _checked(records[0], name, select), NON_NEGATIVE.one("penalty", penalty)
    (centre, scale), counts = scaling(seen), np.array([each.counts for each in records])
    scaled = padded((np.array(list(seen.values())).T - centre) / scale)
    size, faults = scaled.shape[1] + 2, counts.sum(1)
    design = hazards.Design(
        scaled, (np.arange(len(scaled)) < counts.shape[1]) * 1.0, np.float64(penalty)
    )
    subsets = list(itertools.product((0, 1) if select else (1,), repeat=len(seen)))
    used = np.zeros((len(records), len(subsets), size))
    used[..., 0], used[..., 1], used[..., 2 : 2 + len(seen)] = 1, hazards.has_shape(name), subsets
    used = used.reshape(-1, size)
    tallies = np.zeros((len(used), len(scaled)))
    tallies[:, : counts.shape[1]] = counts.repeat(len(subsets), 0)
    top = _climb(name, design, used, tallies)

    value, _, hessian = unpack(top.packed, size)
    information = -np.moveaxis(np.where(np.isfinite(hessian), hessian, 0.0), -1, 0)
    bends, ways = np.linalg.eigh(information)
    inverses = 1 / np.where(abs(bends) > 1e-15 * abs(bends).max(1, keepdims=True), bends, np.inf)
    spread = (ways * inverses[:, None]) @ ways.mT * used[:, None] * used[..., None]
    sizes = 1 + used.sum(1) - penalty * np.einsum("kii->k", spread[:, 2:, 2:])
    constant = faults * (np.log(faults) - 1) - log_factorial(counts).sum(1)
    logliks = value + penalty * (top.x[2:] ** 2).sum(0) / 2 + constant.repeat(len(subsets))
    rows = np.where(np.isnan(logliks), np.inf, sizes - logliks).reshape(len(records), -1).argmin(1)
    rows += len(subsets) * np.arange(len(records))

    points, spread, found = top.x.T[rows] * used[rows], spread[rows], top.kept.T[rows]
    low, high = hazards.box(name, size)
    is_limit = ((points <= low.T) | (points >= high.T)).any(1) | (bends[rows, 0] < 10 * FLAT)
    statuses = np.where(top.is_settled[rows], np.where(is_limit, "boundary", "converged"), "failed")
    statuses = np.where(is_unbounded(found[:, 0]), "unbounded", statuses)
    # Rows of `to_units` turn a point into the reported parameters.
    to_units = np.diag([1, 1, *(1 / scale), *[0] * (size - 2 - len(seen))])
    if name not in ("hazard_negative_binomial", "hazard_truncated_logistic"):
        to_units[0, 2 : 2 + len(seen)] = -centre / scale
    omega = faults * np.exp(np.minimum(-found[:, 0], 600))
    of_shape = abs(np.einsum("ki,kij,kj->k", found[:, 1:], spread, found[:, 1:]))
    errors = np.sqrt(abs(((to_units @ spread) * to_units).sum(2)))
    values = np.column_stack([omega, points @ to_units.T]).tolist()
    errors = np.column_stack([omega * np.sqrt(1 / faults + of_shape), errors]).tolist()
    names = "omega", "intercept", "shape", *seen

    def fit(at: int, row: int) -> CovariateFit:
        is_kept = [1, *used[row].tolist()]
        params, stderr = (
            dict(itertools.compress(zip(names, each[at], strict=False), is_kept))
            for each in (values, errors)
        )
        figures = str(statuses[at]), float(logliks[row]), params, stderr, None, records[at]
        kept = tuple(itertools.compress(seen, is_kept[3:]))
        return CovariateFit(name, *figures, float(sizes[row]), kept, points[at], spread[at])

    return list(itertools.starmap(fit, enumerate(rows.tolist())))


def _climb(name: str, design: hazards.Design, used: np.ndarray, counts: np.ndarray) -> Maximum:
    """For each row of counts, over the coordinates that it has `used`."""
    block = _FEW if len(used) <= 4 * _FEW else _MANY
    scout, terms = (functools.partial(each, name=name) for each in (hazards.scout, hazards.terms))

    def objective(x: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.ascontiguousarray(x.T), used[live], counts[live]
        packed, kept = map_blocks(terms, rows, design, block=block)
        return packed.T, kept.T

    start = map_blocks(scout, (used, counts), design, block=block)
    return maximise(objective, start.T, *hazards.box(name, used.shape[1]))


def _checked(data: FaultData, name: str, select: bool) -> Mapping[str, np.ndarray]:
    if not (seen := data.covariates):
        raise InputError(
            f"{name} needs the effort in each period: use `srjax.data.read_covariates`, or "
            "`FaultData.with_covariates`. All of a batch must have the same periods and effort."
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
