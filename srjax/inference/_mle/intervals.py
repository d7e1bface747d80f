"""Intervals for one family's parameters."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, cast

import numpy as np

from srjax._core import (
    PROBABILITY,
    Floats,
    InputError,
    Ints,
    Note,
    Readable,
    Tabular,
    jsonable,
    unknown,
)
from srjax.inference._common.counts import percentiles
from srjax.inference._common.status import FAILED, MAX_OMEGA_PER_FAULT
from srjax.inference._mle import draws as _draws
from srjax.inference._mle.estimate import Estimate
from srjax.inference._mle.likelihood import Likelihood
from srjax.inference._mle.search import search
from srjax.inference._mle.starts import histogram

_METHODS = ("wald", "profile", *_draws.METHODS)
_RAYS, _ZOOMS = 16, 5

Ends = dict[str, np.ndarray]
"""For each parameter, its low and high ends along a first axis."""


@dataclass(frozen=True)
class Intervals(Readable, Tabular):
    """An interval for each parameter, with the fit's batch shape.

    An end that the data do not fix is the end of the parameter's domain, such as inf. Where there
    is no interval, both ends are NaN.

    Attributes:
        name: The family's name.
        method: How the intervals were found.
        level: The chance that each is meant to hold its parameter.
        low: The low ends, by parameter.
        high: The high ends.
        unbounded: For the two sampling methods, the draws with no finite total of faults.
        failed: Likewise, the draws that failed.
        warnings: What must be said about the fit and the intervals.
    """

    name: str
    method: str
    level: float
    low: dict[str, Floats]
    high: dict[str, Floats]
    unbounded: Ints
    failed: Ints
    warnings: list[Note]

    def _table(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        return {f"{name}_{end}": ends[end][name] for name in self.low for end in ends}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable({"model": self.name} | {k: v for k, v in vars(self).items() if k != "name"})


def intervals(fitted: Estimate, method: str, level: float, draws: int, seed: int) -> Intervals:
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    level = PROBABILITY.one("level", level)
    z, shape = NormalDist().inv_cdf(0.5 + level / 2), fitted._data.shape
    unbounded = failed = cast(Ints, np.zeros(shape, int)[()])
    warnings = fitted.warnings
    if method == "wald":
        ends = {
            key: np.clip(
                value + np.multiply.outer([-z, z], fitted.stderr[key]), domain.low, domain.high
            )
            for (key, value), domain in zip(
                fitted.model.params.items(), fitted.model.domains.values(), strict=True
            )
        }
        if np.any(fitted.status == "boundary"):
            warnings.append(Note("no_wald_interval"))
    elif method == "profile":
        if not fitted.model.finite:
            raise InputError(
                f"{fitted.name} has no total to profile; use wald, bootstrap or posterior."
            )
        ends = _profile(fitted, z)
    else:
        drawn = _draws.sample(fitted, method, draws, seed)
        ends = {key: percentiles(values, level) for key, values in drawn.model.params.items()}
        unbounded, failed, warnings = drawn.unbounded, drawn.failed, [*warnings, *drawn.warnings]
    low, high = ({key: pair[side][()] for key, pair in ends.items()} for side in (0, 1))
    return Intervals(fitted.name, method, level, low, high, unbounded, failed, warnings)


def _profile(fitted: Estimate, z: float) -> Ends:
    shape = fitted._data.shape
    ends = {key: np.full((2, math.prod(shape)), np.nan) for key in fitted.model.domains}
    if len(rows := np.flatnonzero(fitted._solution.code != FAILED)):
        part = fitted._rows(rows)
        found = {"omega": _of_omega(part, z)} | _of_shape(part, z)
        for key, whole in ends.items():
            whole[:, rows] = (
                fitted.model.params[key].ravel()[rows] if key in part._fixed else found[key]
            )
    return {key: pair.reshape(2, *shape) for key, pair in ends.items()}


def _crossing(fall: Any, inside: np.ndarray, outside: np.ndarray, z: float) -> np.ndarray:
    """Where the log-likelihood has fallen by z²/2; `outside` itself if it never does."""
    from scipy.optimize.elementwise import find_root

    def excess(share: np.ndarray, at: np.ndarray) -> np.ndarray:
        drop = fall(inside[at] + share * (outside - inside)[at], at)
        # Bounded, so that a far end where nothing can be computed is merely outside.
        return np.tanh(np.sqrt(2 * np.nan_to_num(drop, nan=np.inf).clip(0, 1e9)) / z - 1)

    every = np.arange(len(inside))
    root = find_root(
        excess,
        (0 * inside, 0 * inside + 1),
        args=(every,),
        tolerances={"fatol": 1e-7, "xrtol": 1e-9},
    )
    return np.where(root.status == -1, outside, inside + root.x * (outside - inside))


def _of_omega(fitted: Estimate, z: float) -> np.ndarray:
    data, count = fitted._data, len(fitted.loglik)

    def fall(log_omega: np.ndarray, at: np.ndarray) -> np.ndarray:
        likelihood = Likelihood(data[at % count])
        held = search(likelihood, histogram(likelihood), fitted._space, np.exp(log_omega))
        return fitted.loglik[at % count] - held.loglik

    most = np.log(MAX_OMEGA_PER_FAULT * data.faults)
    best = np.minimum(np.log(fitted.model.omega), most)
    least = np.log(data.faults) - 1 - z * z / data.faults - 2 * z / np.sqrt(data.faults)
    low, high = _crossing(fall, np.tile(best, 2), np.append(least, most), z).reshape(2, -1)
    # Where the likelihood is still rising at the largest ω, that is itself a lower end.
    return np.exp([np.where(low == least, most, low), np.where(high == most, np.inf, high)])


def _of_shape(fitted: Estimate, z: float) -> Ends:
    """Each parameter's extremes along the edge of the likelihood region, found ray by ray."""
    space, likelihood, centre = fitted._space, Likelihood(fitted._data), fitted._solution.x
    (count, size), (low, high) = centre.shape, (bound[:, 0] for bound in space.box)
    keys = [key for key in fitted.model.domains if key not in ("omega", *fitted._fixed)]
    if not keys or size > 2:
        return dict.fromkeys(keys, np.full((2, count), np.nan))
    held = np.broadcast_to(fitted._fixed["omega"], count) if "omega" in fitted._fixed else None
    bends, axes = np.linalg.eigh(-fitted._solution.hessian)
    stretch = axes / np.sqrt(np.abs(bends) + 1e-2)[:, None]

    def edge(angles: np.ndarray) -> np.ndarray:
        """[..., data set] angles to [..., data set, coordinate] points."""
        unit = np.stack([np.cos(angles), np.sin(angles)], -1)[..., :size]
        ways = (stretch @ unit[..., None]).reshape(-1, size)
        owners = np.arange(len(ways)) % count

        def point(log_reach: np.ndarray, at: np.ndarray) -> np.ndarray:
            return np.clip(centre[owners[at]] + np.exp(log_reach)[:, None] * ways[at], low, high)

        def fall(log_reach: np.ndarray, at: np.ndarray) -> np.ndarray:
            rows = owners[at]
            terms = likelihood.terms(space, point(log_reach, at).T, rows)
            top = likelihood.objective(*terms, rows, None if held is None else held[rows])[0][0]
            return fitted.loglik[rows] - top

        span = np.zeros(len(ways))
        return point(_crossing(fall, span - 12, span + 7, z), np.arange(len(ways))).reshape(
            *angles.shape, size
        )

    def signed(x: np.ndarray) -> np.ndarray:
        """[ray, key, side, data set] values, negated for the low side so that more is better."""
        values = space.parameters(np, np.moveaxis(x, -1, 0), likelihood.end)
        chosen = np.stack([values[key][:, index] for index, key in enumerate(keys)], 1)
        return np.nan_to_num(chosen * np.array([[-1], [1]]), nan=-np.inf)

    rays = 2 if size == 1 else _RAYS
    step = 2 * np.pi / rays
    angles = step * np.arange(rays)[:, None] + np.zeros(count)
    with np.errstate(all="ignore"):
        points = np.broadcast_to(edge(angles)[:, None, None], (rays, len(keys), 2, count, size))
        angles = np.broadcast_to(angles[:, None, None], points.shape[:-1])
        for _ in range(_ZOOMS * (size - 1)):
            best, step = np.take_along_axis(angles, signed(points).argmax(0)[None], 0), step / 3
            angles = best + step * np.arange(-2, 3).reshape(-1, 1, 1, 1)
            points = edge(angles)
        x = np.take_along_axis(points, signed(points).argmax(0)[None, ..., None], 0)
        # A value that would go on moving past the chart's edge has no end.
        nudge: np.ndarray = (x <= low) * np.minimum(np.abs(low), 1.0) - (x >= high) * np.where(
            high > 1, 1, 1 - high
        )
        value, moved = signed(x)[0], signed(x + nudge)[0]
        is_open = ~(value - moved < 1e-2 * np.abs(value))
    domains = fitted.model.domains
    return {
        key: np.where(
            is_open[at], [[domains[key].low], [domains[key].high]], value[at] * [[-1], [1]]
        )
        for at, key in enumerate(keys)
    }
