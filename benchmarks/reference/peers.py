"""Likelihoods of the covariate, inter-failure and phase-type models, in NumPy and SciPy."""

import numpy as np
from scipy import linalg, special, stats


def detection_chances(name, params, covariates):
    """pₖ for a fit's `params`; `covariates` holds each column."""
    used = [key for key in covariates if key in params]
    index = sum(params[key] * covariates[key] for key in used)
    level, k = params["intercept"], np.arange(1, len(next(iter(covariates.values()))) + 1)
    if name in ("logit", "probit"):
        return (special.expit if name == "logit" else special.ndtr)(level + index)
    if name == "hazard_negative_binomial":
        b = special.expit(level / 2)
        base = k * b**2 / (1 + b * (k - 1))
    elif name == "hazard_truncated_logistic":
        speed = np.exp(params["shape"] - 1)
        base = (1 - np.exp(-speed)) / (1 + np.exp(-level - speed * k))
    else:
        power = np.exp(params.get("shape", 0.0))
        return -np.expm1(-np.exp(level + index) * (k**power - (k - 1) ** power))
    centre = sum(params[key] * covariates[key].mean() for key in used)
    return 1 - (1 - base) ** np.exp(index - centre)


def period_means(omega, chances):
    return omega * chances * np.cumprod(np.append(1.0, 1 - chances[:-1]))


def covariate_loglik(name, params, covariates, counts):
    means = period_means(params["omega"], detection_chances(name, params, covariates))
    return stats.poisson.logpmf(counts, means).sum()


def gaps_loglik(rates, times, end):
    """`rates` holds the failure rate after 0, 1, ... n failures."""
    return np.log(rates[:-1]).sum() - rates @ np.diff(times, prepend=0.0, append=end)


def phase_type_survival(starts, rates, t):
    generator = np.diag(np.negative(rates)) + np.diag(rates[:-1], 1)
    return np.array([(starts @ linalg.expm(generator * time)).sum() for time in t])
