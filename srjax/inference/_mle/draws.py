"""Draws of one family's parameters: from their posterior, or by the parametric bootstrap."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import AT_LEAST_ONE, COUNT, Floats, InputError, Ints, Note, Tabular, unknown
from srjax.data import FaultData
from srjax.data.internal import coarsen
from srjax.execution.internal import parallel_map
from srjax.inference._common.counts import dispersion_of
from srjax.inference._common.newton import unpack
from srjax.inference._common.predictive import CurveDraws
from srjax.inference._common.status import FAILED, UNBOUNDED, is_unbounded
from srjax.inference._mle.estimate import Estimate, estimate_all
from srjax.inference._mle.likelihood import PER_SEGMENT, Likelihood
from srjax.models import Model

METHODS = ("posterior", "bootstrap")
_TRIAL_POINTS, _MOST_POINTS, _FREEDOM = 300, 8192, 4
_SEGMENTS_AT_ONCE, _MOST_STARTS = 2**17, 1000
# The prior all but ends here: a total that is further off is no less infinite.
_LEAST_LOG_FOUND = -16.0
_FEWEST_EFFECTIVE = 100
_MAX_VALUES = 50_000_000


@dataclass(frozen=True)
class Draws(Tabular):
    """`model` has the fit's batch shape and then an axis of draws, none of them dropped.

    In a draw that is `unbounded`, ω is inf and the other parameters are near the family's limit;
    in one that `failed`, all are NaN. `effective` is how many independent draws these are worth.
    """

    model: Model
    unbounded: Ints
    failed: Ints
    effective: Floats

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the draws."""
        total = math.prod(self.model.batch_shape)
        notes = []
        if np.any(self.unbounded):
            notes.append(Note("draws_unbounded", count=int(np.sum(self.unbounded)), total=total))
        if np.any(self.failed):
            notes.append(Note("draws_failed", count=int(np.sum(self.failed)), total=total))
        least = np.min(np.where(self.effective > 0, self.effective, np.inf))
        if least < min(_FEWEST_EFFECTIVE, self.model.batch_shape[-1] / 4):
            notes.append(Note("few_effective_draws", effective=float(least)))
        return notes

    def _table(self) -> dict[str, Any]:
        return self.model.params


def sample(fitted: Estimate, method: str, draws: int, seed: int) -> Draws:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    count, shape = int(AT_LEAST_ONE.one("draws", draws)), fitted._data.shape
    if count * math.prod(shape) > _MAX_VALUES:
        raise InputError(f"that is over {_MAX_VALUES:,} draws in all; take fewer.")
    size, root = fitted.model._size, int(COUNT.one("seed", seed))
    is_usable = fitted.has_estimate if method == "bootstrap" else fitted._solution.code != FAILED
    rows = np.flatnonzero(is_usable)
    values = {key: np.full((math.prod(shape), count), np.nan) for key in fitted.model.domains}
    effective = np.zeros(math.prod(shape))

    def draw(some: np.ndarray) -> None:
        part, random = fitted._rows(some), np.random.default_rng([root, some[0]])
        if method == "bootstrap":
            found, effective[some] = _refitted(part, count, random), count
        else:
            found, has_no_total, _, effective[some] = posterior(part, count, random)
            found[size] = np.where(has_no_total, np.inf, found[size])
        for key, whole in values.items():
            whole[some] = found[key]

    segments = fitted._data.ends.shape[-1] // PER_SEGMENT + 1
    at_once = 1 if method == "bootstrap" else max(_SEGMENTS_AT_ONCE // (segments * 2 * count), 1)
    parallel_map(draw, [rows[start : start + at_once] for start in range(0, len(rows), at_once)])
    model = fitted.model._unchecked(**{key: v.reshape(*shape, count) for key, v in values.items()})
    counts = (test(model.params[size]).sum(-1)[()] for test in (np.isinf, np.isnan))
    return Draws(model, *counts, effective.reshape(shape)[()])  # type: ignore[call-arg]


def resample(fitted: Estimate, count: int, random: np.random.Generator) -> FaultData:
    """New data sets from the fit to one, observed as it was."""
    data = fitted._data
    model = fitted.model._map(lambda value: np.ravel(value)[0])
    if data.exact.any():
        return model.simulate_times(np.ravel(data.end)[0], size=count, seed=random)
    return model.simulate(np.unique(data.ends[data.ends > 0]), size=count, seed=random)


def refit(fitted: Estimate, data: FaultData) -> Estimate:
    fixed = {key: float(np.ravel(value)[0]) for key, value in fitted._fixed.items()}
    return estimate_all(data, [type(fitted.model)], fixed)[0]


def _refitted(fitted: Estimate, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    data = resample(fitted, count, random)
    if not data.faults.any():
        return dict.fromkeys(fitted.model.domains, np.full(count, np.nan))
    again = refit(fitted, data)
    with np.errstate(all="ignore"):
        at_limit = again._space.parameters(np, again._solution.x.T, data.end)
    has_no_total = again._solution.code == UNBOUNDED
    values = again.model.params
    return values | {key: np.where(has_no_total, v, values[key]) for key, v in at_limit.items()}


class FamilyDraws(CurveDraws):
    """One data set's posterior under its fitted family, widened by how bursty the data are.

    A prior that `is_invariant` is Jeffreys', which is the same however the parameters are written.
    A family with no chart of its own always takes that one.
    """

    def __init__(
        self, fitted: Estimate, count: int, random: np.random.Generator, is_invariant: bool = False
    ) -> None:
        is_invariant = is_invariant or fitted._space.starts_follow_the_end
        log_prior = functools.partial(_log_jeffreys, fitted) if is_invariant else None
        dispersion = dispersion_of(fitted._data, fitted._found_within, fitted._size)
        values, has_no_total, found, _ = posterior(
            fitted._rows(np.zeros(1, int)), count, random, dispersion, log_prior
        )
        self.model = fitted.model._unchecked(**{key: column[0] for key, column in values.items()})
        self.end, self.omega, self.found_share = fitted._data.end, self.model.omega, found[0]
        self.dispersion, self.is_unbounded = np.full(count, dispersion), has_no_total[0]


def _log_jeffreys(fitted: Estimate, x: np.ndarray) -> np.ndarray:
    """Return half the log determinant of the information in one fault's time, at points [_, axis].

    The time is known to within a few intervals, which are shortest where the record's faults are.
    """
    data, size = fitted._data, x.shape[1]
    found = np.cumsum(data.counts + data.exact)
    busy = data.ends[np.searchsorted(found, found[-1] * np.linspace(0.1, 0.9, 5))]
    ends = np.union1d(coarsen(data, 4)[0], busy[busy > 0])
    likelihood = Likelihood(FaultData.from_counts(np.eye(len(ends)), ends))
    points, owners = np.repeat(x, len(ends), 0).T, np.tile(np.arange(len(ends)), len(x))
    with np.errstate(all="ignore"):
        log_share, slope, _ = unpack(
            np.subtract(*likelihood.terms(fitted._space, points, owners)), size
        )
        scores = np.nan_to_num(np.exp(log_share / 2) * slope, posinf=0.0, neginf=0.0)
    scores = scores.T.reshape(len(x), len(ends), size).clip(-1e50, 1e50)
    return np.log(np.linalg.svd(scores, compute_uv=False) + 1e-15).sum(1)


def posterior(
    fitted: Estimate,
    count: int,
    random: np.random.Generator,
    dispersion: float = 1.0,
    log_prior: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, np.ndarray]:
    """For a flat batch: parameters [data set, draw], which are unbounded, F(end), and their worth.

    The prior is Jeffreys' for the faults expected in the record, and flat in the chart unless one
    data set has a `log_prior`. Points from a Student t, moved a few times to match the weighted
    ones, are resampled by their weights.
    """
    space, likelihood, centre = fitted._space, Likelihood(fitted._data), fitted._solution.x
    (rows, size), (low, high) = centre.shape, (bound[:, 0] for bound in space.box)
    held = np.broadcast_to(fitted._fixed["omega"], rows) if "omega" in fitted._fixed else None

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owners = np.repeat(np.arange(rows), x.shape[1])
        points = np.clip(x, low, high).reshape(len(owners), size)
        terms = likelihood.terms(space, points.T, owners)
        with np.errstate(all="ignore"):
            packed, b = likelihood.objective(*terms, owners, None if held is None else held[owners])
        packed = packed / dispersion
        packed[0] += 0.0 if log_prior is None or not size else log_prior(points)
        return packed, b[0].reshape(rows, -1)

    trials = [_TRIAL_POINTS] * (2 if log_prior is None else 4)
    if log_prior is not None and size:
        # A maximum at the family's limit is far from where this prior has its weight.
        starts = space.starts(float(likelihood.end[0])).T
        starts = np.vstack([centre, starts[:: len(starts) // _MOST_STARTS + 1]])
        centre = starts[[np.nan_to_num(evaluate(starts[None])[0][0], nan=-np.inf).argmax()]]
    _, slope, hessian = unpack(evaluate(centre[:, None])[0], size)
    bends, axes = np.linalg.eigh(-np.moveaxis(hessian, -1, 0))
    # At a limit the slope sets the width, and on a ridge the chart's own unit does.
    information = (axes * np.abs(bends)[:, None]) @ axes.mT + np.eye(size) * (
        1 + slope.T[:, None] ** 2
    )
    spread = np.linalg.inv(information)
    for points in (*trials, min(max(2 * count, 1000), _MOST_POINTS)):
        steps = random.standard_normal((rows, points, size))
        steps *= np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (rows, points, 1)))
        x = centre[:, None] + steps @ np.linalg.cholesky(spread).mT
        packed, log_found = evaluate(x)
        log_weights = np.nan_to_num(packed[0].reshape(rows, points), nan=-1e300, neginf=-1e300)
        log_weights += 0.5 * (_FREEDOM + size) * np.log1p((steps**2).sum(-1) / _FREEDOM)
        log_weights[(log_found < _LEAST_LOG_FOUND) & space.family.finite] -= 1e3
        log_weights[((x < low) | (x > high)).any(-1)] = -1e305
        weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
        weights /= weights.sum(1, keepdims=True)
        centre = (weights[..., None] * x).sum(1)
        offsets = x - centre[:, None]
        spread = (offsets * weights[..., None]).mT @ offsets + 0.05 * spread

    spots = random.permutation(np.arange(count) + 0.5) / count
    chosen = np.array([np.searchsorted(row[:-1], spots) for row in weights.cumsum(1)])
    x, log_found = (
        np.take_along_axis(x, chosen[..., None], 1),
        np.take_along_axis(log_found, chosen, 1),
    )
    expected = random.gamma(likelihood.faults[:, None] / dispersion + 0.5, dispersion, chosen.shape)
    with np.errstate(all="ignore"):
        values = space.parameters(np, np.moveaxis(x, -1, 0), likelihood.end[:, None] + 0 * spots)
        values[space.family._size] = (
            expected * np.exp(-log_found) / space.family._unit
            if held is None
            else held[:, None] + 0 * spots
        )
    has_no_total = is_unbounded(log_found) & (held is None and space.family.finite)
    return values, has_no_total, np.exp(log_found), np.minimum(1 / (weights**2).sum(1), count)
