"""Newton's method in a box, for many small problems at once.

On the host, only the derivatives are compiled, so finished problems drop out of the batch. Inside a
trace the same steps run in a loop, and finished problems stand still. Problems lie along the last
axis.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax.execution.internal import is_traced, jax, jnp, library_of, select, while_loop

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
        xp = library_of(self.slope)
        is_idle = (xp.abs(self.slope) < 0.1 * _GAIN_TOLERANCE) & (self.curvature < FLAT)
        newton = xp.clip(self.slope / xp.maximum(self.curvature, 1e-300), -radius, radius)
        return xp.where(is_idle, 0.0, newton)

    def move(self, lengths: np.ndarray) -> np.ndarray:
        return (self.directions * lengths).sum(1) * ~self.is_held


class _Place(NamedTuple):
    """Where each search stands, and how far it may step."""

    x: Float[np.ndarray, "axis problem"]
    packed: Float[np.ndarray, "packed problem"]
    kept: Float[np.ndarray, "kept problem"]
    radius: Float[np.ndarray, " problem"]


def maximise(
    objective: Objective,
    start: Float[np.ndarray, "axis problem"],
    low: Float[np.ndarray, "axis 1"],
    high: Float[np.ndarray, "axis 1"],
) -> Maximum:
    """Climb from each column of `start`, staying between the columns `low` and `high`."""
    if is_traced(start):
        return _maximise_in_trace(objective, start, low, high)
    count = start.shape[1]
    live: np.ndarray = np.arange(count)
    with np.errstate(all="ignore"):
        place = _Place(start.copy(), *objective(start, live), np.ones(count))
        best = Maximum._make([*(part.copy() for part in place[:3]), np.zeros(count, bool)])
        for steps_left in range(_MAX_STEPS, -1, -1):
            step = local_model(place.x, place.packed, low, high)
            stops, is_settled = _judge(place, step)
            stops |= steps_left == 0
            if stops.any():
                for whole, part in zip(best, (*place[:3], is_settled), strict=True):
                    whole[..., live[stops]] = part[..., stops]
                if stops.all():
                    break
                # A mask would leave the problems strided, and every later step slower.
                live, *parts = (part.compress(~stops, -1) for part in (live, *place, *step))
                place, step = _Place(*parts[: len(place)]), Step(*parts[len(place) :])
            trial = _inside(place.x, step.move(step.lengths(place.radius)), low, high)
            place = _advance(place, step, trial, *objective(trial, live))
    return best


def _maximise_in_trace(objective: Objective, start: Any, low: Any, high: Any) -> Maximum:
    """The first trial is the start itself, so that the objective is traced once."""
    everyone = np.arange(start.shape[1])
    shapes = jax.eval_shape(lambda x: objective(x, everyone), start)
    unknown = (jnp.full(each.shape, jnp.nan) for each in shapes)

    def climb(state: Any) -> Any:
        count, place, stops, _ = state
        step = local_model(place.x, place.packed, low, high)
        trial: Any = _inside(place.x, step.move(step.lengths(place.radius)), low, high)
        trial = jnp.where(stops | (count == 0), place.x, trial)
        found = objective(trial, everyone)
        moved = _advance(place, step, trial, *found)
        first = _Place(trial, *found, place.radius)
        place = jax.tree.map(
            lambda *each: select([count == 0, stops], each[:2], each[2]), first, place, moved
        )
        return count + 1, place, *_judge(place, local_model(place.x, place.packed, low, high))

    ones = jnp.ones(start.shape[1])
    state: Any = 0, _Place._make([start, *unknown, ones]), ones < 0, ones < 0
    _, place, _, is_settled = while_loop(
        lambda state: (state[0] <= _MAX_STEPS) & ~state[2].all(), climb, state
    )
    return Maximum(place.x, place.packed, place.kept, is_settled)


def _judge(place: _Place, step: Step) -> tuple[np.ndarray, np.ndarray]:
    """Whether each search stops here, and whether this is a maximum if it does."""
    unit = step.lengths(1.0)
    gain = 0.5 * (step.slope * unit).sum(0)
    is_short = (abs(unit) < _STEP_TOLERANCE) | (step.curvature < FLAT)
    is_finite = library_of(place.x).isfinite(place.packed).all(0)
    is_done = (gain < _GAIN_TOLERANCE) & is_short.all(0)
    return is_done | (place.radius < 1e-11) | ~is_finite, (gain < _STALL_TOLERANCE) & is_finite


def _advance(
    place: _Place, step: Step, trial: np.ndarray, packed: np.ndarray, kept: np.ndarray
) -> _Place:
    """To the trial point if it is better, and else with a smaller radius."""
    # Rounding hides the last small gains, so then a flatter slope counts as progress.
    xp, rise, noise = library_of(trial), packed[0] - place.packed[0], 1e-10 * abs(place.packed[0])
    steepness = [abs(p[1 : 1 + len(trial)] * ~step.is_held).sum(0) for p in (packed, place.packed)]
    is_better = (rise > 0) | ((rise > -noise) & (steepness[0] < 0.5 * steepness[1]))
    is_better &= xp.isfinite(packed).all(0)
    size = abs(trial - place.x).max(0, initial=0.0)
    better = trial, packed, kept, xp.clip(2.5 * size, place.radius, 50.0)
    pairs = zip(better, (*place[:3], 0.25 * size), strict=True)
    return _Place(*(xp.where(is_better, new, old) for new, old in pairs))


def local_model(
    x: Float[np.ndarray, "axis problem"],
    packed: Float[np.ndarray, "packed problem"],
    low: Float[np.ndarray, "axis 1"],
    high: Float[np.ndarray, "axis 1"],
) -> Step:
    """The quadratic model at x, holding each coordinate that presses against its bound."""
    xp = library_of(x)
    _, gradient, hessian = unpack(packed, len(x))
    is_held = ((x <= low) & (gradient < 0)) | ((x >= high) & (gradient > 0))
    information = xp.where(is_held[:, None] | is_held, np.eye(len(x))[..., None], -hessian)
    curvature, directions = _eigen(information)
    slope = (directions * xp.where(is_held, 0.0, gradient)[:, None]).sum(0)
    return Step(is_held, curvature, directions, slope)


def _inside(x: np.ndarray, move: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """x + move, stopped at the first bound that it meets; a bound it starts on is slid along."""
    xp = library_of(x)
    bound = xp.where(move > 0, high, low)
    reach = xp.where((move == 0) | (x == bound), np.inf, (bound - x) / move)
    share = xp.minimum(reach.min(0, initial=np.inf), 1.0)
    return xp.where(reach <= share, bound, xp.clip(x + share * move, low, high))


def _eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (j, problem) and eigenvectors (coordinate, j, problem) of symmetric matrices."""
    xp = library_of(matrices)
    if len(matrices) < 2:
        return matrices.sum(0), xp.ones_like(matrices)
    if len(matrices) > 2:
        values, vectors = xp.linalg.eigh(
            xp.nan_to_num(xp.moveaxis(matrices, -1, 0), posinf=0, neginf=0)
        )
        return values.T, xp.moveaxis(vectors, 0, -1)
    # One Jacobi rotation: far quicker than LAPACK on 2 × 2, and exact for a small eigenvalue.
    (a, b), (_, c) = matrices
    half_gap = 0.5 * (c - a)
    tangent = b / (half_gap + xp.copysign(xp.sqrt(half_gap**2 + b**2) + 1e-300, half_gap))
    cosine = 1 / xp.sqrt(1 + tangent**2)
    sine = tangent * cosine
    return xp.array([a - tangent * b, c + tangent * b]), xp.array([[cosine, sine], [-sine, cosine]])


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
