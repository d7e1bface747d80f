"""Newton's method in a box, for many small problems at once.

The loop runs on the host and only the derivatives are compiled, so finished problems drop out of
the batch and one driver serves every likelihood. Problems lie along the last axis.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

Objective = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""(points, which problems they belong to) to the packed derivatives, and anything to keep."""

FLAT = 1e-7
"""Below this curvature a direction is a ridge: the data do not fix a point along it."""

_GAIN_TOLERANCE, _STEP_TOLERANCE, _STALL_TOLERANCE = 1e-9, 1e-4, 1e-4
_MAX_STEPS = 400


class Maximum(NamedTuple):
    """Where each search stopped, with the objective's two results there."""

    x: Float[np.ndarray, "axis problem"]
    packed: Float[np.ndarray, "packed problem"]
    kept: Float[np.ndarray, "kept problem"]
    is_settled: Bool[np.ndarray, " problem"]


class Step(NamedTuple):
    """The local quadratic model, in the eigenvectors of the coordinates that are free to move."""

    is_held: Bool[np.ndarray, "axis problem"]
    curvature: Float[np.ndarray, "direction problem"]
    directions: Float[np.ndarray, "axis direction problem"]
    slope: Float[np.ndarray, "direction problem"]

    def lengths(self, radius: np.ndarray | float) -> np.ndarray:
        """Newton's step along each direction, cut to `radius`; none where nothing is gained."""
        is_idle = (np.abs(self.slope) < 0.1 * _GAIN_TOLERANCE) & (self.curvature < FLAT)
        newton = np.clip(self.slope / np.maximum(self.curvature, 1e-300), -radius, radius)
        return np.where(is_idle, 0.0, newton)

    def move(self, lengths: np.ndarray) -> np.ndarray:
        return (self.directions * lengths).sum(1) * ~self.is_held


def maximise(
    objective: Objective,
    start: Float[np.ndarray, "axis problem"],
    low: Float[np.ndarray, "axis 1"],
    high: Float[np.ndarray, "axis 1"],
) -> Maximum:
    """Climb from each column of `start`, staying between the columns `low` and `high`."""
    count = start.shape[1]
    live: np.ndarray = np.arange(count)
    radius: np.ndarray = np.ones(count)
    x = start.copy()
    with np.errstate(all="ignore"):
        packed, kept = objective(x, live)
        best = Maximum(x.copy(), packed.copy(), kept.copy(), np.zeros(count, bool))
        for steps_left in range(_MAX_STEPS, -1, -1):
            step = local_model(x, packed, low, high)
            unit = step.lengths(1.0)
            gain = 0.5 * (step.slope * unit).sum(0)
            is_short = (np.abs(unit) < _STEP_TOLERANCE) | (step.curvature < FLAT)
            is_finite = np.isfinite(packed).all(0)
            is_done = (gain < _GAIN_TOLERANCE) & is_short.all(0)
            stops = is_done | (radius < 1e-11) | ~is_finite | (steps_left == 0)
            if stops.any():
                for whole, part in zip(best, (x, packed, kept), strict=False):
                    whole[:, live[stops]] = part[:, stops]
                best.is_settled[live[stops]] = ((gain < _STALL_TOLERANCE) & is_finite)[stops]
                if stops.all():
                    break
                # A mask would leave the problems strided, and every later step slower.
                live, x, packed, kept, radius, *parts = (
                    part.compress(~stops, -1) for part in (live, x, packed, kept, radius, *step)
                )
                step = Step(*parts)

            lengths = step.lengths(radius)
            trial = _inside(x, step.move(lengths), low, high)
            trial_packed, trial_kept = objective(trial, live)
            # Rounding hides the last small gains, so then a flatter slope counts as progress.
            rise, noise = trial_packed[0] - packed[0], 1e-10 * np.abs(packed[0])
            steepness = [
                np.abs(p[1 : 1 + len(x)] * ~step.is_held).sum(0) for p in (trial_packed, packed)
            ]
            is_better = (rise > 0) | ((rise > -noise) & (steepness[0] < 0.5 * steepness[1]))
            is_better &= np.isfinite(trial_packed).all(0)
            size = np.abs(trial - x).max(0)
            radius = np.where(is_better, np.clip(2.5 * size, radius, 50.0), 0.25 * size)
            x, packed, kept = (
                np.where(is_better, new, old)
                for new, old in ((trial, x), (trial_packed, packed), (trial_kept, kept))
            )
    return best


def local_model(
    x: Float[np.ndarray, "axis problem"],
    packed: Float[np.ndarray, "packed problem"],
    low: Float[np.ndarray, "axis 1"],
    high: Float[np.ndarray, "axis 1"],
) -> Step:
    """The quadratic model at x, holding each coordinate that presses against its bound."""
    _, gradient, hessian = unpack(packed, len(x))
    is_held = ((x <= low) & (gradient < 0)) | ((x >= high) & (gradient > 0))
    information = np.where(is_held[:, None] | is_held, np.eye(len(x))[..., None], -hessian)
    curvature, directions = _eigen(information)
    slope = (directions * np.where(is_held, 0.0, gradient)[:, None]).sum(0)
    return Step(is_held, curvature, directions, slope)


def _inside(x: np.ndarray, move: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """x + move, stopped at the first bound that it meets; a bound it starts on is slid along."""
    bound = np.where(move > 0, high, low)
    reach = np.where((move == 0) | (x == bound), np.inf, (bound - x) / move)
    share = np.minimum(reach.min(0), 1.0)
    return np.where(reach <= share, bound, np.clip(x + share * move, low, high))


def _eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (j, problem) and eigenvectors (coordinate, j, problem) of symmetric matrices."""
    if len(matrices) < 2:
        return matrices.sum(0), np.ones_like(matrices)
    if len(matrices) > 2:
        values, vectors = np.linalg.eigh(
            np.nan_to_num(np.moveaxis(matrices, -1, 0), posinf=0, neginf=0)
        )
        return values.T, np.moveaxis(vectors, 0, -1)
    # One Jacobi rotation: far quicker than LAPACK on 2 × 2, and exact for a small eigenvalue.
    (a, b), (_, c) = matrices
    half_gap = 0.5 * (c - a)
    tangent = b / (half_gap + np.copysign(np.sqrt(half_gap**2 + b**2) + 1e-300, half_gap))
    cosine = 1 / np.sqrt(1 + tangent**2)
    sine = tangent * cosine
    return np.array([a - tangent * b, c + tangent * b]), np.array([[cosine, sine], [-sine, cosine]])


def unpack(
    packed: Float[np.ndarray, " packed *batch"], size: int
) -> tuple[
    Float[np.ndarray, "*batch"],
    Float[np.ndarray, " axis *batch"],
    Float[np.ndarray, "axis axis *batch"],
]:
    """Value, gradient and Hessian from rows: the value, the gradient, the upper triangle."""
    return packed[0], packed[1 : 1 + size], packed[1 + size + _triangle_index(size)]


@functools.cache
def _triangle_index(size: int) -> np.ndarray:
    index = np.zeros((size, size), int)
    first, second = np.triu_indices(size)
    index[first, second] = index[second, first] = np.arange(len(first))
    return index
