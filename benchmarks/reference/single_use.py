"""The single-use estimators, from SciPy's distributions and a loop over the tests."""

import numpy as np
from scipy import stats


def posteriors(tests, failures, cases, prior=(1, 1)):
    """The failure chance, and the number of failing cases left."""
    failing, passing = prior[0] + failures, prior[1] + tests - failures
    return stats.beta(failing, passing), stats.betabinom(cases - tests, failing, passing)


def experiment(random, cases, failing, tests, replacement):
    """One run: the true reliability and both estimates after each test."""
    fixed, rows = set(), []
    for done, case in enumerate(random.choice(cases, tests, replacement), 1):
        if case < failing:
            fixed.add(case)
        chance = (1 + len(fixed)) / (2 + done)
        truth = 1 - (failing - len(fixed)) / cases
        rows.append((truth, 1 - chance, 1 - chance * (tests - done) / tests))
    return np.transpose(rows)
