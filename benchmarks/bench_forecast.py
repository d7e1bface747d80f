"""How often 90% ranges hold: usual practice on real data, and intervals in simulation."""

import numpy as np

import srjax
from benchmarks.harness import SHARED, Row
from benchmarks.histories import count_files
from srjax.models import DelayedS, Exponential, Weibull

TRUE_MODELS = (Exponential(120, 0.1), DelayedS(150, 0.15), Weibull(300, 1.5, 14))
PERIODS = 30


def scores(data_sets, **options):
    """The number of cases, and (coverage, mean score) of the forecast and of usual practice."""
    tests = [srjax.backtest(data, **options) for data in data_sets]
    figures = [
        np.concatenate([getattr(test, method)[3:] for test in tests], axis=1).mean(1)
        for method in ("forecast", "usual")
    ]
    return sum(len(test.cuts) for test in tests), *figures


def coverage(model, method, projects, draws=400):
    """For each parameter, the share of simulated projects whose interval holds the truth."""
    fit = srjax.fit(model.simulate(PERIODS, size=projects, seed=0), model.name)
    found = fit.interval(method, draws=draws)
    return [np.mean((found.low[k] <= v) & (v <= found.high[k])) for k, v in model.params.items()]


def run():
    counts = [srjax.read(file) for file in count_files()]
    trackers = [srjax.read(file) for file in sorted((SHARED / "data/trackers").iterdir())]
    modules = sorted(
        set((SHARED / "data/modules").iterdir()) - {SHARED / "data/modules/tomcat5_smetrics.csv"}
    )
    others = [
        *trackers,
        *map(srjax.read, [*modules, *sorted((SHARED / "data/covariates").iterdir())]),
    ]
    for work, data_sets, options in (
        ("Musa's and Tohma's counts, cut at 40%, 60% and 80%", counts, {}),
        ("the same, cut at 30%, 50%, 70% and 90%", counts, {"cuts": (0.3, 0.5, 0.7, 0.9)}),
        ("trackers, Tomcat and test-effort data", [d for d in others if d.faults >= 30], {}),
    ):
        # The shipped prior has seen these organisations, so `left_out` scores the forecast.
        cases, _, (covered, score) = scores(data_sets, **options)
        usual = f"best AIC: covers {covered:.0%}, score {score:.2f}"
        yield Row(work, "", usual, note=f"{cases} cases")
    for method in ("wald", "profile", "bootstrap", "posterior"):
        shares = np.concatenate([coverage(model, method, 1000) for model in TRUE_MODELS])
        note = "every parameter of 3 true models, 1,000 projects each"
        yield Row(
            f"{method} intervals", f"cover {shares.min():.1%} to {shares.max():.1%}", note=note
        )
