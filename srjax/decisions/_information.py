"""What the faults of one more period are worth as information, before anything is decided."""

from __future__ import annotations

import numpy as np

from srjax.decisions._decide import decided
from srjax.decisions._price import priced
from srjax.decisions._question import Question
from srjax.decisions._ranges import counts_until
from srjax.decisions._scenarios import Cases, Shared
from srjax.decisions._timeline import Timeline
from srjax.policies.internal import INVALID

# The counts that the period may show are put in so many equally likely groups.
_OUTCOMES, _REPEATS = 32, 16


def next_period(line: Timeline) -> np.ndarray:
    """Return the length of one more period. With exact failure times, it lasts until the review."""
    return np.where(line.period > 0, line.period, line.review - line.today)


def value_of_next_period(question: Question) -> float | None:
    """Return the expected value of sample information for one scenario, or None if it has no use.

    The plan is made again for each count that the period may show. Those plans are set against
    the best single one that also waits for the period to end, with both priced after the count.
    """
    names, scenarios = question.policy.decisions, question.answerable()
    line = scenarios.forecasts.timeline
    if "release" not in names or (line.is_given[0] and len(names) == 1):
        return None
    drawn = np.sort(scenarios.map(_next_counts, with_draws=True)[0])
    counts, weights = np.unique(drawn.reshape(_OUTCOMES, -1).mean(1).round(), return_counts=True)
    each = question.with_limits(question.limits[0] + 0 * counts, question.limits[1])
    later = each.later(line.today + next_period(line) + 0 * counts, counts).scenarios()
    if ((again := decided(later)).code == INVALID).any():
        return None
    today = decided(scenarios)
    plans = np.vstack([today.values, again.values])
    plans = plans[plans[:, 0] >= min(today.earliest[0], again.values[:, 0].max())]
    rows, columns = np.indices((len(counts), len(plans))).reshape(2, -1)
    costs = priced(later.take(rows), dict(zip(names, plans[columns].T, strict=True)))[1]
    savings = weights @ (costs.reshape(len(counts), -1) - again.cost[:, None]) / weights.sum()
    return max(float(savings.min()), 0.0)


def _next_counts(cases: Cases, shared: Shared) -> np.ndarray:
    line = cases.timeline
    return counts_until(line.today + next_period(line), line, cases.mixed(shared), shared, _REPEATS)
