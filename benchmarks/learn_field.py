"""Learn the open-source prior of the field: `python -m benchmarks.learn_field [--leave-out]`.

It prints the values for `srjax/inference/_field/constants.py`. They maximise the chance of each
real release's first year, given its earlier versions as they stood on the day. No price enters.

With `--leave-out`, each project is scored with constants that were learnt without it.
"""

import argparse
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from benchmarks.releases import YEAR, field_scores, real_releases, team_costs, team_excess
from srjax.inference._field import pooled
from srjax.inference._field.constants import Experience
from srjax.inference._field.pooling import log_likelihood, product_chances
from srjax.inference._field.versions import Lead, checked_earlier

# Round guesses. With so few projects, each constant is held near its guess by a lognormal prior.
START, HOLD = np.array(Experience(4, 10, 0.5, 0.5, 0.3, 0.5, 0.4, 0.4, 30)), 0.4
# Other products may be less regular than these, so the spreads between versions are then widened.
WIDER = np.array(Experience(1, 1, 1, 1, 1.25, 1, 1.25, 1, 1))


@jax.jit
@jax.value_and_grad
def log_chance(logs, evidence, version):
    known = Experience(*START * jnp.exp(logs))
    before = jnp.log(product_chances(evidence, known) + 1e-200)
    return jax.nn.logsumexp(before + log_likelihood(version, evidence, known))


def learn(releases):
    seen = [each.seen(YEAR) for each in releases]
    cases = [
        pooled.evidence_of(data, checked_earlier(data, earlier), Lead()) for data, earlier in seen
    ]

    def loss(steps):
        values, slopes = zip(*(log_chance(HOLD * steps, *case) for case in cases), strict=True)
        return steps @ steps / 2 - np.sum(values), steps - HOLD * np.sum(slopes, 0)

    found = minimize(loss, 0 * START, jac=True, method="L-BFGS-B", options={"gtol": 0.3})
    return Experience(*(float(f"{value:.2g}") for value in WIDER * START * np.exp(HOLD * found.x)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leave-out", action="store_true")
    jax.config.update("jax_enable_x64", True)
    releases = real_releases()
    if not parser.parse_args().leave_out:
        print(learn(releases))
        return

    costs, scores = [], []
    for project in dict.fromkeys(each.project for each in releases):
        known = learn([each for each in releases if each.project != project])
        print(project, known, flush=True)
        with mock.patch.object(pooled, "LEARNT", known):
            for own in (each for each in releases if each.project == project):
                costs.append(team_costs(own))
                scores.append(field_scores(own))
    covered, score = np.mean(scores, 0)
    print(f"team {team_excess(costs):.1%} above hindsight; covers {covered:.0%}, score {score:.2f}")


if __name__ == "__main__":
    main()
