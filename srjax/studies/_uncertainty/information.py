"""What seeing the faults of one more period is worth: the expected value of sample information."""

import numpy as np

from srjax.decisions.internal import Costs, Point
from srjax.execution.internal import small_job, take_rows
from srjax.inference.internal import CountNoise
from srjax.models.internal import Tabulated
from srjax.studies._uncertainty.decide import Space, decide
from srjax.studies._uncertainty.draws import Draws, costs_of
from srjax.studies._uncertainty.sampler import FITTED, ForecastSampler
from srjax.studies._uncertainty.statistics import mean_of, with_error

_MOST_OUTCOMES, _DRAWS_AN_OUTCOME = 8, 1000


def next_period(sampler: ForecastSampler) -> float:
    """Return the length of one period. With exact failure times, it is that until the review."""
    line = take_rows(sampler.timeline, 0)
    return float(line.period or line.review - line.today)


def value_of_next_period(
    sampler: ForecastSampler, draws: Draws, space: Space, noise: CountNoise
) -> np.ndarray | None:
    """Return the mean saving and its error, or None if nothing can be decided after that period.

    The draws are grouped by the faults that they show in it, and each group gets its own best
    decision. That is set against the best single decision that also waits for the period to end.
    """
    if (later := _after_the_period(sampler, space)) is None:
        return None
    counts = _counts(sampler, draws, noise)
    groups = int(np.clip(len(counts) // _DRAWS_AN_OUTCOME, 2, _MOST_OUTCOMES))
    outcomes = np.searchsorted(np.quantile(counts, np.arange(1, groups) / groups), counts)

    def best_for(costs: Costs, *also: Point) -> Point:
        def score(points: np.ndarray) -> np.ndarray:
            return costs.at(points).mean(1)[None]

        return decide(lambda _: score, 0, later, also, aims=1)[0][0]

    with small_job(True), np.errstate(invalid="ignore"):
        blind, savings = best_for(costs_of(draws, sampler)), np.zeros(len(counts))
        for outcome in np.unique(outcomes):
            costs = costs_of(take_rows(draws, outcomes == outcome), sampler)
            savings[outcomes == outcome] = np.subtract(*costs.at([blind, best_for(costs, blind)]))
        return with_error(mean_of, savings, np.isfinite(savings))


def _after_the_period(sampler: ForecastSampler, space: Space) -> Space | None:
    line, names, box = take_rows(sampler.timeline, 0), sampler.policy.decisions, space.box.copy()
    wait = next_period(sampler)
    if "release" not in names or (line.is_given and len(names) == 1):
        return None
    if not line.released >= line.today + wait:
        place, so_far = (1, line.today - line.released) if line.is_given else (0, line.today)
        least = np.ceil(so_far + wait - 1e-9) if space.is_whole else so_far + wait
        latest = np.inf if line.is_given else sampler.limits[1]
        if least > sampler.policy._limits(0.0, latest)[place][1]:
            return None
        box[:, place] = np.maximum(box[:, place], least)
    return space._replace(box=box)


def _counts(sampler: ForecastSampler, draws: Draws, noise: CountNoise) -> np.ndarray:
    line, curves = take_rows(sampler.timeline, 0), sampler.model
    assert isinstance(curves, Tabulated)
    curves, start = curves.testing if curves._moves_with_release else curves, line.today_on_curve
    means = curves.left_at(start) - curves.left_at(start + line.pace * next_period(sampler))
    places = draws.values[FITTED]
    return noise.at(np.arange(len(places))).counts(
        means[places].clip(0), sampler.dispersion[places]
    )
