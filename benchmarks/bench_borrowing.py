"""What young projects gain from a prior that is learnt on the rest of their portfolio."""

import tempfile
from pathlib import Path

import numpy as np

import srjax
from benchmarks import histories, workloads
from benchmarks.harness import Row
from benchmarks.scoring import Reviews
from srjax.inference import Prior
from srjax.inference._learning.learn import listed, trained

_FEWEST_VERSIONS, _YOUNG = 50, 20


def borrowed(own, start):
    """Return the prior of the portfolio on the day that half of its versions had begun.

    The young ones are those with under 20 faults by then, so all their reviews come later.
    """
    today = sorted(each.start for each in own)[len(own) // 2]
    weeks = {each: max((today - each.start).days // 7, 0) for each in own}
    so_far = {str(at): each.counts[: weeks[each]] for at, each in enumerate(own) if weeks[each]}
    young = [each for each in own if each.counts[: weeks[each]].sum() < _YOUNG]
    with tempfile.TemporaryDirectory() as folder:
        start.save(path := Path(folder, "start.prior"))
        found = srjax.portfolio(
            {"prior": str(path), "policy": workloads.POLICY}, data=so_far, learn=True
        )
    return found.prior or start, len(so_far), young


def run():
    versions = histories.versions()
    for name, own in histories.by_organisation(versions).items():
        if len(own) < _FEWEST_VERSIONS:
            continue
        others = [h for h in histories.phases_of_testing() + versions if h.organisation != name]
        start = trained(Prior._untrained(), listed(*histories.to_learn_from(others)), 0)
        prior, count, young = borrowed(own, start)
        reviews = Reviews(young)
        excess = [reviews.recommended_excess(each) for each in (prior, start)]
        scores = [reviews.forecast_scores(each).mean(1) for each in (prior, start)]
        error = np.std(np.subtract(*excess)) / np.sqrt(len(excess[0]))
        yield Row(
            f"{name}: {len(young)} young versions, borrowing from {count}",
            *(
                f"stop {e.mean():.1%}; covers {c:.0%}, score {s:.2f}"
                for e, (c, s) in zip(excess, scores, strict=True)
            ),
            note=f"the baseline does not borrow; the difference is ± {100 * error:.1f} points",
        )
