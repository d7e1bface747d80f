"""`backtest`: how forecasts would have fared on a project's own history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srjax._domains import PROBABILITY
from srjax._errors import InputError
from srjax._tables import Block, Readable, Table, jsonable, number
from srjax.data import FaultData
from srjax.inference._forecast import forecast
from srjax.inference._likelihood import log_factorial
from srjax.inference._rank import CONTINUOUS, rank
from srjax.inference._windows import cut_points, found_by, require_one

LEAST_FAULTS = 10


class Ranges(NamedTuple):
    """One method's range at each cut, whether it held the truth, and its score."""

    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    covered: np.ndarray
    score: np.ndarray


@dataclass(frozen=True, repr=False)
class Backtest(Readable):
    """At each cut, the faults `seen` before it and the `actual` number in the rest of the data.

    `forecast` holds the ranges of `srjax.forecast`, and `usual` those of the best-AIC model with
    a Poisson interval. The score is Gneiting and Raftery's interval score on log(1 + faults):
    the range's width, plus 2 / (1 − level) times any miss. Lower is better.
    """

    data: FaultData
    level: float
    cuts: np.ndarray
    seen: np.ndarray
    actual: np.ndarray
    forecast: Ranges
    usual: Ranges

    def to_dict(self) -> dict[str, Any]:
        methods = {
            name: ranges._asdict()
            | {"coverage": ranges.covered.mean(), "mean_score": ranges.score.mean()}
            for name, ranges in (("forecast", self.forecast), ("usual", self.usual))
        }
        names = ("level", "cuts", "seen", "actual")
        return jsonable({name: getattr(self, name) for name in names} | methods)

    def _blocks(self) -> list[Block]:
        def shown(ranges: Ranges) -> list[str]:
            ends = zip(ranges.low, ranges.high, ranges.covered, strict=True)
            return [f"{low:,} to {high:,}{'' if held else ' (missed)'}" for low, high, held in ends]

        def tally(ranges: Ranges) -> str:
            held = f"{ranges.covered.sum()} of {len(self.cuts)}"
            return f"{held} cuts, with a mean score of {ranges.score.mean():.2f}"

        rows = zip(
            self.cuts, self.seen, self.actual, shown(self.forecast), shown(self.usual), strict=True
        )
        title = f"Faults from each cut up to {number(self.data.end)}, with {self.level:.0%} ranges"
        return [
            f"The forecast held the truth at {tally(self.forecast)} (lower is better). Trusting "
            f"the best-AIC model held it at {tally(self.usual)}.",
            Table(title, ["cut", "seen", "came later", "forecast", "best-AIC model"], list(rows)),
        ]

    def __repr__(self) -> str:
        return f"Backtest(cuts={self.cuts}, covered={self.forecast.covered})"


def backtest(
    data: FaultData, *, cuts: Sequence[float] = (0.4, 0.6, 0.8), level: float = 0.9, seed: int = 0
) -> Backtest:
    """Forecast the rest of the record from each of `cuts`, which are shares of its length.

    A cut is rounded down to a whole period, and skipped if fewer than 10 faults precede it.
    """
    require_one(data, "backtest")
    level = PROBABILITY.one("level", level)
    times = np.unique(cut_points(data, data.end * PROBABILITY.check("a cut", cuts)))
    times = times[found_by(data, times) >= LEAST_FAULTS]
    if not len(times):
        raise InputError(
            f"a backtest needs {LEAST_FAULTS} faults before a cut, and no cut has them."
        )
    before = data.until(times)
    actual = data.faults - before.faults
    ours = forecast(before, data.end, level=level, seed=seed)
    fits = rank(before, CONTINUOUS).fits
    best = np.nan_to_num([fit.aic for fit in fits], nan=np.inf).argmin(0)
    # Where ω is not finite, the fitted curve is the family's limit.
    curves = [fits[at]._rows(row)._found_within(data.end) for row, at in enumerate(best)]
    means = np.clip(curves - before.faults, 0, 1e9)
    usual = np.transpose([_poisson_range(mean, level) for mean in means])
    ranges = (
        _scored(counts, actual, level) for counts in ([ours.low, ours.median, ours.high], usual)
    )
    return Backtest(data, level, times, before.faults, actual, *ranges)


def _poisson_range(mean: float, level: float) -> np.ndarray:
    reach = 10 * np.sqrt(mean) + 20
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
    chances = np.exp(counts * np.log(max(mean, 1e-300)) - mean - log_factorial(counts)).cumsum()
    return counts[np.searchsorted(chances / chances[-1], [0.5 - level / 2, 0.5, 0.5 + level / 2])]


def _scored(counts: Any, actual: np.ndarray, level: float) -> Ranges:
    (low, _, high), truth = np.log1p(counts), np.log1p(actual)
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return Ranges(*counts, miss == 0, high - low + 2 / (1 - level) * miss)  # type: ignore[call-arg]
