"""Learn the drifting-rate model's constants: `python -m benchmarks.learn_drift [--folds N]`.

It prints the values for `srjax/inference/_predictive/constants.py`. They maximise the mean log
chance that the engine gives to the faults that really came, at several distances from every review
of the real histories and of some simulated ones. No decision or price enters.

With `--folds`, the real projects are dealt into that many groups. Each group is then scored with
constants that were learnt without it, which shows what to expect of a new project.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.special import gammaln

from benchmarks.bench_decisions import forecast_scores, stop_excess
from benchmarks.histories import Cases, real_suites, simulated
from srjax.inference._predictive import engine
from srjax.inference._predictive.bins import bins_of
from srjax.inference._predictive.constants import Constants
from srjax.inference._predictive.curve_table import curve_table
from srjax.inference._predictive.curves import CurveNoise, curve_futures
from srjax.inference._predictive.drift import DriftNoise, drift_futures
from srjax.inference._predictive.stretches import AHEAD

# Round guesses. Each constant keeps its sign, and is learnt as a multiple of its guess.
START = np.array(Constants(1, 5, -5, 0.5, 1, 2, 2, 1, 2, 0.3, 0.1, 1, 0.1, 0.1, -1))
SUITE_WEIGHTS = {"tests": 0.25, "versions": 0.5, "simulated": 0.25}
# How many times as long the record gets, and how much that distance counts.
MULTIPLES, DISTANCE_WEIGHTS = np.array([[1.125, 1.25, 2, 4], [0.15, 0.25, 0.5, 0.1]])
STEPS, CASES_A_STEP, DRAWS = 800, 48, 256
# So few draws cannot measure a smaller chance.
LEAST_LOG_CHANCE = -11.0
# The histories that the benchmarks score have the seed 0.
SIMULATION_SEED = 1


def log_chances(faults, means, dispersion):
    """Negative binomial."""
    excess = jnp.maximum(dispersion - 1, 1e-3)
    size = (means + 1e-6) / excess
    ways = gammaln(faults + size) - gammaln(size) - gammaln(faults + 1)
    return ways + faults * jnp.log(excess) - (size + faults) * jnp.log1p(excess)


def examples(cases):
    """For each case: its bins, the faults that came and when, and how the curves did."""
    until, faults = np.transpose([cases.ahead(multiple) for multiple in MULTIPLES], (1, 2, 0))
    shares = np.clip(((until / cases.now[:, None])[..., None] - AHEAD[:-1]) / np.diff(AHEAD), 0, 1)
    table, noise = jax.device_put((curve_table(), CurveNoise.of(np.random.default_rng(0), 1024)))

    def of_curves(case):
        bins, faults, shares = case
        curves = curve_futures(bins, table, noise)
        each = log_chances(faults[:, None], shares @ curves.ahead.T, curves.dispersion)
        return curves.log_evidence, jax.nn.logsumexp(each, 1) - np.log(each.shape[1])

    known = bins_of(cases.data), faults, shares
    return jax.device_get((*known, *jax.lax.map(of_curves, known)))


def log_score(constants, noise, bins, faults, shares, curves_evidence, by_curves):
    drift = drift_futures(bins, constants, noise)
    # These weights are even, but carry the gradient of the draws' discrete choices.
    last = ((shares > 0).sum(1) - 1).clip(0)
    chance = drift.log_chance.T[last]
    log_weights = jax.nn.log_softmax(chance - jax.lax.stop_gradient(chance))
    dispersion = engine.drift_noise(drift.dispersion, constants)
    each = log_chances(faults[:, None], shares @ drift.ahead.T, dispersion)
    odds = engine.log_odds(curves_evidence - drift.log_evidence, constants)
    mixed = jnp.logaddexp(
        jax.nn.log_sigmoid(odds) + by_curves,
        jax.nn.log_sigmoid(-odds) + jax.nn.logsumexp(each + log_weights, 1),
    )
    return DISTANCE_WEIGHTS @ jnp.logaddexp(mixed, LEAST_LOG_CHANCE)


@jax.jit
@jax.grad
def gradient(logs, noise, batch):
    constants = Constants(*START * jnp.exp(logs))
    return -jax.vmap(lambda case: log_score(constants, noise, *case))(batch).mean()


def learn(known, chances):
    """Adam, on cases drawn with these chances. The result is the mean of the later steps."""
    optimiser = optax.chain(optax.clip(0.5), optax.adam(optax.cosine_decay_schedule(0.05, STEPS)))
    logs, random, path = np.zeros(len(START)), np.random.default_rng(0), []
    state, update = optimiser.init(logs), jax.jit(optimiser.update)

    def half_a_step():
        rows = random.choice(len(chances), CASES_A_STEP // 2, p=chances / chances.sum())
        return logs, DriftNoise.of(random, DRAWS), jax.tree.map(lambda leaf: leaf[rows], known)

    with ThreadPoolExecutor(2) as pool:
        for _ in range(STEPS):
            halves = pool.map(
                lambda half: np.asarray(gradient(*half)), [half_a_step() for _ in "ab"]
            )
            change, state = update(np.nan_to_num(sum(halves)), state)
            path.append(logs := logs + np.asarray(change))
    values = START * np.exp(np.mean(path[STEPS // 2 :], 0))
    return Constants(*(float(f"{value:.2g}") for value in values))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, default=0)
    folds = parser.parse_args().folds
    jax.config.update("jax_enable_x64", True)
    real = real_suites()
    suites = {name: Cases(each) for name, each in real.items()}
    suites["simulated"] = Cases(simulated(SIMULATION_SEED))
    known = jax.tree.map(lambda *parts: np.concatenate(parts), *map(examples, suites.values()))
    projects = np.array([each.project for cases in suites.values() for each in cases.whole])
    chances = np.concatenate(
        [
            np.full(len(cases.now), SUITE_WEIGHTS[name] / len(cases.now))
            for name, cases in suites.items()
        ]
    )
    if not folds:
        print(learn(known, chances))
        return

    names = [*dict.fromkeys(each.project for histories in real.values() for each in histories)]
    found = {name: ([], []) for name in real}
    for fold in range(folds):
        left_out = names[fold::folds]
        constants = learn(known, chances * ~np.isin(projects, left_out))
        print(constants, flush=True)
        with mock.patch.object(engine, "LEARNT", constants):
            for name, (excess, scores) in found.items():
                cases = Cases([each for each in real[name] if each.project in left_out])
                excess.append(stop_excess(cases))
                scores.append(forecast_scores(cases))
    for name, (excess, scores) in found.items():
        covered, score = np.hstack(scores).mean(1)
        stop = np.vstack(excess).mean()
        print(f"{name}: stop {stop:.1%} above hindsight; covers {covered:.0%}, score {score:.2f}")


if __name__ == "__main__":
    main()
