"""`stability`: from when on the estimate of the total could be trusted."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from srjax._core import POSITIVE, PROBABILITY, InputError, Note, Readable, Tabular, jsonable
from srjax.data import FaultData
from srjax.data.internal import cut_points, found_by, require_one, segment, time_of
from srjax.inference._common.trend import data_warnings
from srjax.inference._diagnostics.breaks import find_breaks
from srjax.inference._mle.fit import Fit
from srjax.inference._selection.dispatch import fit
from srjax.models import Model, family

# Prefixes take memory in the square of the data's length, which this bounds.
_MAX_CHECKPOINTS, _MAX_VALUES = 2000, 30_000_000
# An estimate has settled once it has held for this share of the record and this many
# checkpoints, and the faults left have a standard error of at most this share of the total.
_HELD_SHARE, _HELD_CHECKPOINTS, _LOOSEST = 0.25, 5, 0.1


class Piece(NamedTuple):
    """One stretch between versions or breaks, with a curve of its own that starts at `start`."""

    start: float
    stop: float
    faults: int
    is_marked: bool
    fit: Fit | None


@dataclass(frozen=True, repr=False)
class Stability(Readable, Tabular):
    """The estimate of ω at each checkpoint, and when it became stable.

    Attributes:
        data: The data.
        fit: The fit at release.
        level: The level of the intervals.
        target: The reliability by which progress is measured.
        mission: The time that it is over.
        release: The time of the release.
        times: The checkpoints.
        omega: The estimate at each, which is inf or NaN where there was none.
        low: The low end of its interval.
        high: The high end.
        interval: That of ω at release, or None without a finite estimate.
        stable_at: The first checkpoint from which every estimate up to the release lies in it.
        target_at: When the fit at release reaches the target for good.
        reliability_at_stable: Its reliability at `stable_at`.
        settled_since: The same as `stable_at`, for the end of the data.
        is_settled: Whether that has lasted long enough to mean something.
        broke_at: The checkpoint after release from which every estimate lies outside `interval`.
        pieces: The stretches between versions and breaks, each with a curve of its own.
    """

    data: FaultData
    fit: Fit
    level: float
    target: float
    mission: float
    release: float
    times: np.ndarray
    omega: np.ndarray
    low: np.ndarray
    high: np.ndarray
    interval: tuple[float, float] | None
    stable_at: float | None
    target_at: float | None
    reliability_at_stable: float | None
    settled_since: float | None
    is_settled: bool
    broke_at: float | None
    pieces: tuple[Piece, ...]

    @property
    def share_of_test(self) -> float | None:
        """`stable_at` as a share of the time to the release."""
        return self.stable_at and self.stable_at / self.release

    @property
    def share_of_target(self) -> float | None:
        """`stable_at` as a share of the time at which the reliability target is reached."""
        return self.stable_at / self.target_at if self.stable_at and self.target_at else None

    @functools.cached_property
    def _least_totals(self) -> np.ndarray:
        """ω is only the mean of the total, which cannot be below the faults already found."""
        return np.maximum(self.low, [found_by(self.data, time) for time in self.times])

    @property
    def breaks(self) -> list[float]:
        """The times of the breaks that no version explains."""
        return [piece.start for piece in self.pieces if not piece.is_marked]

    @property
    def shifts(self) -> list[dict[str, Any]]:
        """For each version and break: ω with its interval just before it, and before the next."""

        def estimate(time: float) -> dict[str, float]:
            at = np.searchsorted(self.times, time * (1 - 1e-12))
            return {name: float(getattr(self, name)[at]) for name in ("omega", "low", "high")}

        return [
            {"time": p.start, "marked": p.is_marked, "before": estimate(p.start)}
            | {"after": estimate(p.stop)}
            for p in self.pieces[1:]
        ]

    def piecewise_found(self, t: Any) -> np.ndarray:
        """The piecewise curve: the faults expected by the time `t`, up to the end of the data."""
        t = np.asarray(t, float)
        return np.sum(
            [
                piece.fit._found_within(np.clip(t, piece.start, piece.stop) - piece.start)
                for piece in self.pieces
                if piece.fit is not None
            ],
            axis=0,
        )

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data, the fit, and any change in the curve."""
        return [*data_warnings(self.data), *self.fit.warnings, *self._changes]

    @property
    def _changes(self) -> list[Note]:
        unit, calendar, notes = self.data.unit, self.data.calendar, []
        if self.breaks:
            notes.append(Note("curve_breaks", times=self.breaks, unit=unit, calendar=calendar))
        if self.broke_at is not None:
            notes.append(Note("estimate_broke", time=self.broke_at, unit=unit, calendar=calendar))
        return notes

    def _table(self) -> dict[str, Any]:
        return {"time": self.times} | {k: getattr(self, k) for k in ("omega", "low", "high")}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        names = (
            "stable_at interval level release share_of_test share_of_target target mission "
            "target_at reliability_at_stable is_settled settled_since broke_at breaks shifts"
        )
        return jsonable(
            {name: getattr(self, name) for name in names.split()}
            | {
                "fit": self.fit.to_dict(),
                "pieces": [p._asdict() | {"fit": p.fit and p.fit.to_dict()} for p in self.pieces],
                "checkpoints": self._table(),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Stability({self.fit.name}, stable_at={self.stable_at}, interval={self.interval})"


def stability(
    data: FaultData,
    model: str | type[Model] = "delayed_s",
    *,
    level: float = 0.95,
    target: float = 0.8,
    mission: float = 1.0,
    release: Any = None,
    versions: Sequence[Any] = (),
) -> Stability:
    """Refit at each checkpoint, and find when the estimate became stable.

    The method is that of Higuchi, Abe, Uemura and Teramoto.

    Args:
        data: One data set.
        model: The family to refit.
        level: The level of the Wald intervals of ω.
        target: The reliability by which progress is measured.
        mission: The time that this reliability is over.
        release: A time, or a date for dated data. By default it is the first version, and without
            versions the end of the data.
        versions: The times or dates at which versions came out.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> print(srjax.stability(data).stable_at)
        9.0
    """
    require_one(data, "stability")
    if not family(model).finite:
        raise InputError(
            f"{family(model).name} has no total of faults to watch; choose another family."
        )
    level, target = (PROBABILITY.one(*pair) for pair in (("level", level), ("target", target)))
    mission, end = POSITIVE.one("mission", mission), float(data.end)
    marked = sorted({_moment(data, "a version", version) for version in versions} - {end})
    released = min([*marked, end]) if release is None else _moment(data, "the release", release)
    marked = sorted({*marked, released} - {end})
    if not found_by(data, released):
        raise InputError("no faults were found before the release; give a later `release`.")
    starts = sorted([0.0, *marked, *find_breaks(data, marked)])

    times = _checkpoints(data, starts[1:])
    fits = fit(data.until(times), model)
    omega = fits.model.omega
    error, of_remaining = fits._omega_errors()
    low, high = omega + np.outer([-1, 1], NormalDist().inv_cdf(0.5 + level / 2) * error)
    low = np.maximum(low, 0.0)
    at_release = int(np.searchsorted(times, released * (1 - 1e-12)))

    def held_since(last: int) -> float | None:
        return _last_run(
            (omega >= low[last])[: last + 1] & (omega <= high[last])[: last + 1], times
        )

    final = fit(data.until(released), model)
    stable_at, since = held_since(at_release), held_since(len(times) - 1)
    is_outside = ~((omega >= low[at_release]) & (omega <= high[at_release]))
    return Stability(
        data,
        final,
        level,
        target,
        mission,
        released,
        times,
        omega,
        low,
        high,
        interval=None if stable_at is None else (float(low[at_release]), float(high[at_release])),
        stable_at=stable_at,
        target_at=stable_at and float(final.model.time_to_reliability(target, mission)),
        reliability_at_stable=stable_at and float(final.model.reliability(stable_at, mission)),
        settled_since=since,
        is_settled=bool(
            since is not None
            and end - since >= _HELD_SHARE * end
            and np.count_nonzero(times >= since) >= _HELD_CHECKPOINTS
            and of_remaining[-1] <= _LOOSEST * omega[-1]
        ),
        broke_at=stable_at and _last_run(is_outside, times),
        pieces=tuple(
            _piece(data, model, start, stop, start in (0.0, *marked))
            for start, stop in itertools.pairwise([*starts, end])
        ),
    )


def _last_run(holds: np.ndarray, times: np.ndarray) -> float | None:
    """The first time from which `holds` is true to its end."""
    length = int(np.cumprod(holds[::-1]).sum())
    return float(times[len(holds) - length]) if length else None


def _checkpoints(data: FaultData, also: list[float]) -> np.ndarray:
    times = np.unique(data.ends[data.ends > 0])
    most = max(min(_MAX_CHECKPOINTS, _MAX_VALUES // len(data.ends)), 10)
    spaced = times[np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)]
    extra = [time for time in also if not np.isclose(spaced, time, rtol=1e-12, atol=0).any()]
    return np.unique([*spaced, *extra])


def _piece(data: FaultData, model: Any, start: float, stop: float, is_marked: bool) -> Piece:
    part = segment(data, start, stop)
    return Piece(
        start, stop, int(part.faults), is_marked, fit(part, model) if part.faults else None
    )


def _moment(data: FaultData, what: str, when: Any) -> float:
    """A time or a date, as the start of the period in which it falls."""
    time = time_of(data, what, when, at_start=True)
    if not 0 < time <= data.end or not (cut := float(cut_points(data, time))):
        raise InputError(
            f"{what}, {when}, must fall after the data's first period and no later than their "
            f"end, at time {data.end:g}."
        )
    return cut
