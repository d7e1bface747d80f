"""Advice on whole histories against hindsight, and how long a recommendation takes."""

import numpy as np

import srjax
from benchmarks.harness import ROOT, SHARED, Row, timed
from benchmarks.histories import Cases, interval_scores, real_suites, simulated
from srjax.inference.internal import CONTINUOUS
from srjax.models import DelayedS

DEMO_TRUTH = DelayedS(180, 0.17)
SEEDS = range(5)


def stop_excess(cases, seed=0):
    return cases.excess(srjax.recommend(cases.data, cases.policy, seed=seed).release)


def forecast_scores(cases, seed=0):
    until, truth = cases.ahead(2)
    ahead = srjax.forecast(cases.data, until, seed=seed)
    return interval_scores(ahead.low, ahead.high, truth)


def textbook_releases(cases):
    """The optimum under the best fit by AIC. With no finite estimate, testing goes on."""
    ranking, releases = srjax.rank(cases.data, CONTINUOUS), cases.end + 0 * cases.prices
    for position, fit in enumerate(ranking):
        best = srjax.optimize(fit.model, cases.policy, min_release=cases.now).release
        releases = np.where(ranking.best_index == position, best, releases)
    return releases


def demo_excess():
    """How much more than the true optimum the recommendation and the textbook cost from today."""
    plan = srjax.plan(ROOT / "configs/study.toml")
    policy, today = plan.policy, plan.data.end
    spent = policy.test_cost * today + policy.fix_cost_test * DEMO_TRUTH.found(today)
    least = srjax.optimize(DEMO_TRUTH, policy, min_release=today).cost - spent
    decisions = plan.recommended.decision, plan.decision
    return [(policy.cost(DEMO_TRUTH, **each) - spent) / least - 1 for each in decisions]


def run():
    suites = real_suites() | {
        "simulated": simulated(0),
        "simulated, another 200": simulated(2, 200),
    }
    suites = {name: Cases(histories) for name, histories in suites.items()}
    for name, cases in suites.items():
        ours = [stop_excess(cases, seed).mean(1) for seed in SEEDS]
        means, error = np.mean(ours, 1), np.std(ours[0]) / np.sqrt(len(ours[0]))
        thumb, textbook = (
            cases.excess(each).mean() for each in (cases.rule_of_thumb(), textbook_releases(cases))
        )
        yield Row(
            f"stop, {name}: cost above hindsight",
            f"{means[0]:.1%} ± {error:.1%}",
            f"rule of thumb {thumb:.1%}; textbook {textbook:.1%}",
            note=f"{len(ours[0])} histories; {len(SEEDS)} seeds give "
            f"{means.min():.1%} to {means.max():.1%}",
        )
    for name, cases in suites.items():
        covered, score = forecast_scores(cases).mean(1)
        figures = f"covers {covered:.0%}, score {score:.2f}"
        yield Row(f"forecast, {name}", figures, note=f"{len(cases.now):,} reviews")
    ours, textbook = demo_excess()
    yield Row(
        "the demo: cost from today above the true optimum",
        f"{ours:.1%}",
        f"textbook {textbook:.1%}",
    )

    data = srjax.read(SHARED / "data/failures/tohma.csv").until(60)
    for name in ("study", "release", "fix_time", "warranty"):
        policy = srjax.plan(ROOT / f"configs/{name}.toml").policy
        policy = policy.replace(release=None) if name == "warranty" else policy
        took = timed(lambda policy=policy: srjax.recommend(data, policy), 20)
        note = f"compile {took.compile_seconds:.1f} s"
        yield Row(
            f"one recommendation, costs of {name}.toml", f"{1000 * took.seconds:.0f} ms", note=note
        )
