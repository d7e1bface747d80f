"""The backlog's ranges and chances on real versions, each with its organisation left out."""

import numpy as np

from benchmarks import backlogs, histories
from benchmarks.bench_left_out import left_out_priors
from benchmarks.harness import Row


def _figures(cases, rank):
    return "covers {:.0%}, score {:.2f}, Brier {:.3f}".format(*backlogs.scores(cases, rank))


def run():
    versions = histories.versions()
    priors = left_out_priors(histories.phases_of_testing() + versions)
    cases = list(backlogs.replayed(versions, priors, backlogs.closing_priors(versions)))
    rated = [case for case in cases if case.is_rated]
    for subject, some, rank in (("all", cases, 0), ("critical", rated, backlogs.CRITICAL)):
        for name in (None, *sorted({case.organisation for case in some})):
            own = [case for case in some if name in (None, case.organisation)]
            usual = f"rule of thumb {_figures(list(map(backlogs.rule_of_thumb, own)), rank)}"
            title = f"{subject} bugs, {name or 'every organisation'}"
            yield Row(title, _figures(own, rank), usual, note=f"{len(own)} forecasts")
    chances, outcomes = np.array(list(backlogs.chances_of_criteria(rated))).T
    for low, high in ((0, 0.15), (0.15, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 1.01)):
        own = (low <= chances) & (chances < high)
        figures = f"stated {chances[own].mean():.0%}, met {outcomes[own].mean():.0%}"
        yield Row(f"criteria with a chance from {low:.0%}", figures, note=f"{own.sum():,} cases")
