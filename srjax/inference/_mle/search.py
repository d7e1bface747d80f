"""The global maximum of a likelihood over one chart, and what kind of maximum it is."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.execution.internal import argmax, library_of, select
from srjax.inference._common.newton import FLAT, Maximum, local_model, maximise, unpack
from srjax.inference._common.status import BOUNDARY, CONVERGED, FAILED, UNBOUNDED, is_unbounded
from srjax.inference._mle.interpolant import Interpolant
from srjax.inference._mle.likelihood import Likelihood
from srjax.inference._mle.space import Space
from srjax.inference._mle.starts import candidates, rough_scores

if TYPE_CHECKING:
    from jaxtyping import Float, Int

LEAST_GAIN = 1e-7
"""A restart must beat the first search by this much."""

_OMEGA_STILL_MOVING = 1e-3
_LAST_STEP = 1e-4
_RESTARTS = 6
# A start this far below the best in rough log-likelihood, plus a share per fault, is not tried.
_RESTART_MARGIN, _RESTART_MARGIN_PER_FAULT = 3.0, 0.01
_PILOT_ROWS, _ROWS_SCORED_AT_ONCE = 32, 512


class Solution(NamedTuple):
    """A row per data set: the maximum in chart coordinates, and log F(t_K) there."""

    code: Int[np.ndarray, "*batch"]
    loglik: Float[np.ndarray, "*batch"]
    x: Float[np.ndarray, "*batch axis"]
    hessian: Float[np.ndarray, "*batch axis axis"]
    log_found: Float[np.ndarray, "*batch"]
    log_found_slope: Float[np.ndarray, "*batch axis"]

    def shape_variance(self, space: Space) -> np.ndarray:
        """The variance of log F(t_K), with any coordinate that is at a limit held there."""
        low, high = (bound[:, 0] for bound in space.box)
        is_free = (self.x > low) & (self.x < high) & (self.code != FAILED)[..., None]
        information = np.where(is_free[..., None] & is_free[..., None, :], -self.hessian, 0.0)
        slope = np.where(is_free, self.log_found_slope, 0.0)
        spread = np.linalg.pinv(information, hermitian=True)
        return np.abs(np.einsum("...i,...ij,...j", slope, spread, slope))


def search(
    likelihood: Likelihood,
    found: Float[np.ndarray, "data_set bin"],
    space: Space,
    omega: Float[np.ndarray, " data_set"] | None,
) -> Solution:
    """Maximise for each data set; `found` is their histogram, and `omega` holds ω if given."""
    typical = space.typical_end(likelihood.end)
    groups = [np.flatnonzero(typical == end) for end in np.unique(typical)]
    parts = [
        _search_group(likelihood, found, space, omega, rows, typical[rows[0]]) for rows in groups
    ]
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate(groups))
    return Solution(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))


def _search_group(
    likelihood: Likelihood,
    found: np.ndarray,
    space: Space,
    omega: np.ndarray | None,
    rows: np.ndarray,
    end: float,
) -> Solution:
    terms = functools.partial(likelihood.terms, space)

    def climb(start: np.ndarray, owners: np.ndarray) -> Solution:
        def objective(x: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            held = None if omega is None else omega[owners[live]]
            return likelihood.objective(*terms(x, owners[live]), owners[live], held)

        return classify(
            maximise(objective, start, *space.box), space, omega is None and space.family.finite
        )

    def scores_of(some: np.ndarray) -> np.ndarray:
        return rough_scores(space, end, found[some], None if omega is None else omega[some])

    starts = candidates(space, end)
    pieces = np.array_split(rows, -(-len(rows) // _ROWS_SCORED_AT_ONCE))
    first = np.concatenate([scores_of(some).argmax(1) for some in pieces])
    start = starts[:, first]
    if likelihood.common_ends is not None and len(starts) in (1, 2):
        sample = np.unique(first, return_index=True)[1][: _PILOT_ROWS // 2]
        evenly = np.linspace(0, len(rows) - 1, _PILOT_ROWS - len(sample)).astype(int)
        sample = np.append(sample, evenly)
        pilot = climb(starts[:, first[sample]], rows[sample])
        quick = Interpolant(likelihood, space, pilot.x[-len(evenly) :].T, omega)
        terms = quick.terms  # type: ignore[assignment]
        # Data sets with the same best start go on from where it led one of them.
        onward, is_regular = starts.copy(), pilot.code == CONVERGED
        onward[:, first[sample[is_regular]]] = pilot.x[is_regular].T
        start = quick.approach(onward[:, first], rows)
    best = climb(start, rows)
    doubtful = np.flatnonzero(is_doubtful(best, starts))
    if not (len(doubtful) and len(starts)):
        return best
    scores = scores_of(rows[doubtful])
    faults, code = likelihood.faults[rows[doubtful]], best.code[doubtful]
    picks, is_tried = restarts(starts, scores, first[doubtful], faults, code)
    if is_tried.any():
        again = climb(starts[:, picks[is_tried]], rows[doubtful[is_tried.nonzero()[0]]])
        merit, position = np.full(picks.shape, -np.inf), is_tried.cumsum().reshape(picks.shape) - 1
        merit[is_tried] = merit_of(again)
        winner = position[np.arange(len(picks)), merit.argmax(1)]
        is_better = merit.max(1) > merit_of(best)[doubtful] + LEAST_GAIN
        for whole, part in zip(best, again, strict=True):
            whole[doubtful[is_better]] = part[winner[is_better]]
    return best


def is_doubtful(best: Solution, starts: np.ndarray) -> np.ndarray:
    """Whether other starts are worth trying."""
    return best.code != CONVERGED if len(starts) > 1 else best.code == FAILED


def restarts(
    starts: np.ndarray, scores: np.ndarray, first: np.ndarray, faults: np.ndarray, code: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some other starts for each data set, and which of them score well enough to be tried."""
    xp, picks = library_of(scores), _spread_picks(starts, scores)
    shortfall = scores.max(1)[:, None] - xp.take_along_axis(scores, picks, 1)
    margin = xp.where(code == FAILED, np.inf, _RESTART_MARGIN + _RESTART_MARGIN_PER_FAULT * faults)
    return picks, (shortfall < margin[:, None]) & (picks != first[:, None])


def merit_of(solution: Solution) -> np.ndarray:
    return library_of(solution.loglik).nan_to_num(solution.loglik, nan=-np.inf) - 1e-3 * (
        solution.code == FAILED
    )


def _spread_picks(starts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each row of scores, the best start in each slice of the first coordinate."""
    slices = np.array_split(np.argsort(starts[0], kind="stable"), _RESTARTS)
    xp = library_of(scores)

    def best_among(members: np.ndarray) -> np.ndarray:
        # They are usually a run, which needs no copy.
        is_run = (np.diff(members) == 1).all()
        some = scores[:, slice(members[0], members[-1] + 1) if is_run else members]
        return xp.asarray(members)[argmax(some, 1)]

    return xp.stack(list(map(best_among, slices)), 1)


def classify(top: Maximum, space: Space, omega_is_free: bool) -> Solution:
    xp = library_of(top)
    size, (low, high) = len(top.x), space.box
    with np.errstate(all="ignore"):
        loglik, gradient, hessian = unpack(top.packed, size)
        log_found, slope, _ = unpack(top.kept, size)
        step = local_model(top.x, top.packed, low, high)
        is_flat = step.curvature < FLAT
        ends_at_zero = np.array([axis.ends_at_zero for axis in space.axes], bool)[:, None]
        near_zero = ends_at_zero & (top.x <= low)
        on_bound = (top.x <= low) | (top.x >= high)
        # How fast log ω would change if the search went on: to the limit, or along the ridge.
        drift = xp.abs(slope * xp.where(near_zero, top.x, on_bound)).sum(0)
        drift += xp.abs((step.directions * slope[:, None]).sum(0) * is_flat).sum(0)
        has_no_omega = (drift > _OMEGA_STILL_MOVING) | is_unbounded(log_found)
        has_no_omega &= omega_is_free
        last_stretch = -(gradient * top.x * (near_zero & step.is_held)).sum(0)
    code = select(
        [~top.is_settled, has_no_omega, (on_bound | is_flat).any(0)],
        [FAILED, UNBOUNDED, BOUNDARY],
        CONVERGED,
    ).astype(np.int8)
    loglik = loglik + xp.where(code == UNBOUNDED, last_stretch, 0.0)
    # The last Newton step is too small to check, but ω can be very sensitive to it.
    with np.errstate(all="ignore"):
        move = xp.where(code <= BOUNDARY, step.move(step.lengths(_LAST_STEP) * ~is_flat), 0.0)
        x = xp.clip(top.x + move, low, high)
        log_found = log_found + xp.where(code <= BOUNDARY, (slope * (x - top.x)).sum(0), 0.0)
    return Solution(code, loglik, x.T, xp.moveaxis(hessian, -1, 0), log_found, slope.T)
