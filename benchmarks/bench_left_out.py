"""Advice and forecasts on real histories, each with its whole organisation left out of learning."""

from collections import defaultdict

import numpy as np

import srjax
from benchmarks import histories
from benchmarks.harness import Row
from benchmarks.releases import YEAR, field_scores, real_releases, team_costs, team_excess
from benchmarks.scoring import Reviews
from srjax.inference import Prior
from srjax.inference._learning.learn import listed, trained

_FOLDS, _FEWEST_SHOWN = 7, 10


def left_out_priors(everything):
    """For each organisation, a prior learnt without it. Small ones are left out together."""
    groups = histories.by_organisation(everything)
    names = sorted(groups, key=lambda name: -len(groups[name]))
    priors = {}
    for fold in (names[first::_FOLDS] for first in range(_FOLDS)):
        others = histories.to_learn_from([h for h in everything if h.organisation not in fold])
        priors |= dict.fromkeys(fold, trained(Prior._untrained(), listed(*others), 0))
    return priors


def scores_of(own, prior):
    usual, weekly = Reviews(own), Reviews(own, 1.03)
    return {
        "stop": np.array([usual.recommended_excess(prior), usual.rule_of_thumb_excess()]),
        "weekly": np.array([weekly.recommended_excess(prior), weekly.rule_of_thumb_excess()]),
        "forecast": usual.forecast_scores(prior),
        "rule for a release": usual.rule_agreement(usual.policy, prior),
        "rule with a team": usual.rule_agreement(usual.team_policy, prior),
    }


def row_of(measure, subject, scores):
    first, second = scores.mean(1)
    if measure.startswith("rule"):
        note = f"{scores.shape[1]:,} rules, of which {first:.0%} said to release"
        return Row(f"{measure}, {subject}", f"{np.equal(*scores).mean():.0%} agree", note=note)
    if measure == "forecast":
        figures = f"covers {first:.0%}, score {second:.2f}"
        return Row(f"90% forecast, {subject}", figures, note=f"{scores.shape[1]:,} reviews")
    error = np.std(scores[0] - scores[1]) / np.sqrt(scores.shape[1])
    note = f"{scores.shape[1]} histories; the difference is ± {100 * error:.1f} points"
    return Row(f"{measure}, {subject}", f"{first:.1%}", f"rule of thumb {second:.1%}", note=note)


def stopping_and_forecasts(suites, priors):
    found = defaultdict(list)
    for suite, own in suites.items():
        for name, part in histories.by_organisation(own).items():
            for measure, scores in scores_of(part, priors.get(name)).items():
                found[measure, suite].append(scores)
                if (
                    suite == "versions"
                    and len(part) >= _FEWEST_SHOWN
                    and measure in ("stop", "forecast")
                ):
                    found[measure, f"versions of {name}"].append(scores)
    for (measure, subject), parts in sorted(found.items()):
        yield row_of(measure, subject, np.hstack(parts))


def fields(versions, priors):
    for name, own in histories.by_organisation(versions).items():
        if len(releases := real_releases(own)) >= _FEWEST_SHOWN:
            ours = team_excess([team_costs(each, prior=priors[name]) for each in releases])
            usual = team_excess([team_costs(each, YEAR // 4) for each in releases])
            scores = [field_scores(each, prior=priors[name]) for each in releases]
            covered, score = np.mean(scores, 0)
            note = f"{len(releases)} releases; the field's range covers {covered:.0%}, {score:.2f}"
            yield Row(f"team's stay, {name}", f"{ours:.0%}", f"13 weeks {usual:.0%}", note=note)


def learning_from_earlier(own, start):
    """An organisation learns from the histories that had ended when its last third began."""
    own = sorted(own, key=lambda each: each.start)
    later = own[2 * len(own) // 3 :]
    weeks = {each: (later[0].start - each.start).days // 7 for each in own}
    finished = [each for each in own if weeks[each] >= len(each.counts)]
    reviews, releases = Reviews(later), real_releases(later)
    for count in (0, 5, len(finished)):
        known = histories.to_learn_from(finished[-count:])[0]
        prior = srjax.learn(known, prior=start) if count else start
        covered, score = reviews.forecast_scores(prior).mean(1)
        team = team_excess([team_costs(each, prior=prior) for each in releases])
        yield Row(
            f"{later[0].organisation}'s last {len(later)} versions, learning from {count}",
            f"stop {reviews.recommended_excess(prior).mean():.1%}; covers {covered:.0%}, "
            f"score {score:.2f}; team {team:.0%}",
            note=f"learn says it is better: {prior.is_better}" if count else "",
        )


def run():
    suites = {"tests": histories.phases_of_testing(), "versions": histories.versions()}
    priors = left_out_priors(suites["tests"] + suites["versions"])
    yield from stopping_and_forecasts(suites | {"simulated": histories.simulated(0)}, priors)
    for name, own in suites.items():
        yield Row(f"stop, {name}, by the textbook", f"{Reviews(own).textbook_excess().mean():.1%}")
    yield from fields(suites["versions"], priors)
    eclipse = histories.by_organisation(suites["versions"])["eclipse"]
    yield from learning_from_earlier(eclipse, priors["eclipse"])
