"""The team's stay and the field faults of simulated products, and how long the advice takes."""

import numpy as np

import srjax
from benchmarks.harness import Row, timed
from benchmarks.histories import versions
from benchmarks.releases import (
    YEAR,
    field_scores,
    real_releases,
    simulated_releases,
    team_costs,
    team_excess,
)

KINDS = {
    "100 faults in testing": {},
    "a hundredth of that": {"scale": 0.01},
    "a hundred times that": {"scale": 100},
    "a field eight times as slow": {"slowness": 8},
    "counted by day": {"unit": "day"},
    "counted by month": {"unit": "month"},
}


def ranges(releases):
    covered, score = np.mean([field_scores(each) for each in releases], 0)
    return f"covers {covered:.0%}, score {score:.2f}"


def team(releases):
    return f"{team_excess([team_costs(each) for each in releases]):.1%}"


def run():
    for name, kind in KINDS.items():
        for count in (0, 3):
            releases = simulated_releases(2, earlier=count, **kind)
            figures = f"team {team(releases)}; {ranges(releases)}"
            yield Row(f"simulated, {name}, {count} earlier versions", figures)
    data, earlier = max(real_releases(versions()), key=lambda each: len(each.earlier)).seen()
    policy = srjax.policies.Maintenance(1, 1, 1, 1, 2, YEAR)
    took = timed(lambda: srjax.recommend(data, policy, earlier=earlier), 10)
    yield Row(
        f"one recommendation, {len(earlier)} earlier versions", f"{1000 * took.seconds:.0f} ms"
    )
