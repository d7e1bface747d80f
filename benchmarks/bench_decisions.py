"""How long a recommendation takes, for one project and for many."""

import numpy as np

import srjax
from benchmarks.harness import ROOT, SHARED, Row, timed
from srjax.models import Weibull

COSTS = srjax.policies.Maintenance(3000, 1200, 400, 2500, 9000, lifetime=104)


def projects(count):
    """Forty weekly counts each, from Weibull curves."""
    values = np.random.default_rng(0).uniform([100, 0.8, 15], [600, 2.5, 45], (count, 3))
    return Weibull(*values.T).simulate(40, seed=0)


def run():
    many = projects(10_000)
    for figure, work in (("cost", "the decision and its cost"), ("cost_high", "with the ranges")):
        took = timed(lambda figure=figure: getattr(srjax.recommend(many, COSTS), figure), 2)
        note = f"compile {took.compile_seconds:.1f} s"
        yield Row(f"10,000 projects, {work}", f"{10_000 / took.seconds:,.0f}/s", note=note)
    data = srjax.read(SHARED / "data/failures/tohma.csv").until(60)
    for name in ("study", "release", "fix_time", "warranty"):
        policy = srjax.plan(ROOT / f"configs/{name}.toml").policy
        policy = policy.replace(release=None) if name == "warranty" else policy
        took = timed(lambda policy=policy: srjax.recommend(data, policy).to_dict(), 20)
        note = f"compile {took.compile_seconds:.1f} s"
        yield Row(
            f"one whole recommendation, {name}.toml", f"{1000 * took.seconds:.0f} ms", note=note
        )
