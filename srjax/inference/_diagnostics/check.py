"""`check`: does a fitted family describe the data?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import COUNT, PROBABILITY, Domain, InputError, Note, Readable, jsonable
from srjax.data import FaultData
from srjax.data.internal import coarsen, cut_points, found_by, require_one
from srjax.inference._common.trend import data_warnings, laplace_trend
from srjax.inference._mle.draws import refit
from srjax.inference._mle.estimate import Estimate
from srjax.inference._mle.fit import Fit
from srjax.inference._mle.likelihood import Likelihood, log_shares

_DRAWS = Domain(19, 100_000, closed_low=True, closed_high=True, whole=True)
_MOST_PERIODS, _TIME_BINS, _TREND_POINTS = 2000, 240, 300
_REJECTED_BELOW = 0.05


@dataclass(frozen=True)
class Test:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Holdout:
    """A refit on the data up to `cut`, and its squared errors in the running total afterwards."""

    cut: float
    status: str
    sse: float
    mse: float


@dataclass(frozen=True, repr=False)
class Check(Readable):
    """Tests of fit, an information criterion, a hold-out error, residuals and trends.

    Attributes:
        fit: The fit that was checked.
        ks: The Kolmogorov-Smirnov test, with its `statistic` and `p_value`.
        cvm: The Cramér-von Mises test.
        eic: The bootstrap information criterion. Well above AIC, it shows a poor fit.
        holdout: The error of a refit on the last part of the record, if there is enough before it.
        residuals: One for each interval of the data: for counts the Pearson residual, and for
            failure times the faults expected since the last failure, less 1.
        trends: Over `time`, the `laplace` statistic and the `running_mean` of faults per unit of
            time.
        draws: The number of resamples.
        failed: Those that could not be refitted, which the tests count as not rejecting.
    """

    fit: Fit
    ks: Test
    cvm: Test
    eic: float
    holdout: Holdout | None
    residuals: np.ndarray
    trends: dict[str, np.ndarray]
    draws: int
    failed: int

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data, the fit and the tests."""
        notes = [*data_warnings(self.fit._data), *self.fit.warnings]
        if min(self.ks.p_value, self.cvm.p_value) < _REJECTED_BELOW:
            notes.append(Note("poor_fit", model=self.fit.name))
        return [*notes, Note("resamples_failed", count=self.failed)] if self.failed else notes

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        parts = {
            name: getattr(self, name) and vars(getattr(self, name))
            for name in ("ks", "cvm", "holdout")
        }
        return jsonable(vars(self) | parts | {"fit": self.fit.to_dict(), "warnings": self.warnings})

    def __repr__(self) -> str:
        return f"Check({self.fit.name}, ks={self.ks}, cvm={self.cvm})"


def check(fit: Fit, *, draws: int = 999, holdout: float = 0.1, seed: int = 0) -> Check:
    """Check the fit of a family to one data set.

    The tests compare the share of faults found by each time with the fitted curve, and get their
    p-values by refitting to resamples from the fit (Stute, González Manteiga and Presedo
    Quindimil). EIC (Ishiguro, Sakamoto and Kitagawa) replaces AIC's penalty by the optimism found
    in resamples of the data themselves.

    Args:
        fit: What `srjax.fit` gave.
        draws: The number of resamples.
        holdout: The share of the record that a refit is not shown, and must predict.
        seed: The seed of the random draws.
    """
    if not isinstance(fit, Fit):
        raise InputError("check takes the fit of a family, such as `srjax.fit(data, 'weibull')`.")
    data = fit._data
    require_one(data, "check")
    if fit.status == "failed":
        raise InputError(f"{fit.warnings[0]} There is nothing to check.")
    draws, random = (
        int(_DRAWS.one("draws", draws)),
        np.random.default_rng(int(COUNT.one("seed", seed))),
    )
    ks, cvm, failed = _tests(fit, draws, random)
    eic, lost = _eic(fit, draws, random)
    means = np.diff(fit._found_within(data.ends), prepend=0.0)
    residuals = (data.counts + data.exact - means) / np.sqrt(np.maximum(means, 1e-300))
    if not data.counts.any():
        residuals = means - data.exact
    times = coarsen(data, _TREND_POINTS)[0]
    trends = {
        "time": times,
        "laplace": laplace_trend(data.until(times)).statistic,
        "running_mean": found_by(data, times) / times,
    }
    held = _holdout(fit, PROBABILITY.one("holdout", holdout))
    return Check(fit, ks, cvm, eic, held, residuals, trends, draws, failed + lost)


def _tests(fit: Fit, draws: int, random: np.random.Generator) -> tuple[Test, Test, int]:
    data = fit._data
    ends, counts = coarsen(data, _MOST_PERIODS)
    if data.exact.any():
        # Fine bins of equal expected counts let every resample share its periods.
        grid = data.end * np.unique([*np.geomspace(1e-9, 1, 500), *np.linspace(0, 1, 500)])
        curve = fit._found_within(grid)
        ends = np.interp(np.linspace(0, curve[-1], _TIME_BINS + 1)[1:-1], curve, grid)
        ends = np.unique(cut_points(data, [*ends, data.end]))
        ends = ends[ends > 0]
        counts = np.diff(found_by(data, ends), prepend=0.0)
    means = np.diff(fit._found_within(ends), prepend=0.0)
    rows = np.vstack([counts, random.multinomial(data.faults, means / means.sum(), draws)])
    again = refit(fit, FaultData.from_counts(rows, ends))
    shares, log_found = log_shares(again._space, again._solution.x.T, ends)
    shares = np.exp(shares - log_found[:, None])
    gaps = rows.cumsum(1) / data.faults - shares.cumsum(1)
    is_lost = again.status == "failed"

    def test(values: np.ndarray) -> Test:
        as_large = ~(values < values[0] * (1 - 1e-6) - 1e-9) | is_lost
        return Test(float(values[0]), float(as_large.mean()))

    return (
        test(np.abs(gaps).max(1)),
        test(data.faults * (shares * gaps**2).sum(1)),
        int(is_lost.sum()),
    )


def _eic(fit: Fit, draws: int, random: np.random.Generator) -> tuple[float, int]:
    data = fit._data
    counts, exact = (
        random.poisson(part, (draws, len(part))).astype(float) for part in (data.counts, data.exact)
    )
    is_kept = (counts + exact).any(1)
    resamples = FaultData.from_intervals(data.ends, counts[is_kept], exact[is_kept])
    again, every = refit(fit, resamples), np.arange(is_kept.sum())

    def loglik(on: Likelihood, rows: np.ndarray, fitted: Estimate) -> np.ndarray:
        x = np.broadcast_to(fitted._solution.x, (len(rows), len(fitted._space.axes)))
        a, b = on.terms(fitted._space, x.T, rows)
        log_level = np.log(fitted._data.faults) - fitted._solution.log_found
        if "omega" in fitted._fixed:
            log_level = np.log(fitted._fixed["omega"])
        return a[0] + on.faults[rows] * log_level - np.exp(log_level + b[0])

    theirs, ours = Likelihood(resamples), Likelihood(FaultData.stack([data]))
    # Konishi and Kitagawa's form, which leaves out the terms that only add noise.
    optimism = loglik(theirs, every, again) - loglik(theirs, every, fit)
    optimism += loglik(ours, 0 * every, fit) - loglik(ours, 0 * every, again)
    is_sound = np.isfinite(optimism) & (again.status != "failed")
    return float(2 * optimism[is_sound].mean() - 2 * fit.loglik), draws - int(is_sound.sum())


def _holdout(fit: Fit, share: float) -> Holdout | None:
    data = fit._data
    cut = float(cut_points(data, data.end * (1 - share)))
    if not cut or not found_by(data, cut):
        return None
    again, later = refit(fit, data.until(cut)), np.unique(data.ends[data.ends > cut])
    errors = (again._found_within(later) - found_by(data, later)) ** 2
    return Holdout(cut, again.status, float(errors.sum()), float(errors.mean()))
