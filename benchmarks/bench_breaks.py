"""The break detector's false alarms and power, on simulated projects of 100 periods."""

import numpy as np

import srjax
from benchmarks.harness import Row
from srjax.inference._diagnostics.breaks import find_breaks
from srjax.models import DelayedS, Exponential, Lognormal

PERIODS, PLANTED, PROJECTS = 100, 60, 400
ENDS = np.arange(1.0, PERIODS + 1)
CURVES = (DelayedS(1, 0.08), Exponential(1, 0.03), Lognormal(1, 3.2, 0.9), Exponential(1, 1e-6))


def poisson(random, means):
    return random.poisson(means)


def clusters(random, means):
    """Faults come in groups of 2.5 on average: four times the Poisson variance."""
    groups = random.poisson(means / 2.5)
    return groups + np.where(groups > 0, random.negative_binomial(np.maximum(groups, 1), 0.4), 0)


def surges(random, means):
    """Each period's rate is multiplied by an exponential variable."""
    return random.poisson(means * random.exponential(size=means.shape))


def spells(random, means):
    """One gamma multiplier, of variance 0.5, lasts three periods."""
    return random.poisson(means * np.repeat(random.gamma(2, 0.5, PERIODS), 3)[:PERIODS])


def breaks_found(noise, wave, projects=PROJECTS, curves=CURVES):
    """The breaks in each project, where a second wave holds `wave` times the first's faults."""
    random = np.random.default_rng(0)
    second = np.diff(DelayedS(1, 0.25).cdf(ENDS - PLANTED), prepend=0.0)
    found = []
    for project in range(projects):
        first = np.diff(curves[project % len(curves)].cdf(ENDS), prepend=0.0)
        faults = np.exp(random.uniform(np.log(100), np.log(1000)))
        counts = noise(random, faults * (first / first.sum() + wave * second))
        found.append(find_breaks(srjax.FaultData.from_counts(counts), []))
    return found


def run():
    for noise in (poisson, clusters, surges, spells):
        alarms = np.mean([bool(times) for times in breaks_found(noise, 0)])
        yield Row(f"{noise.__name__}: false alarms", f"{alarms:.1%}", note=f"{PROJECTS} projects")
        for wave in (0.15, 0.5):
            found = breaks_found(noise, wave, PROJECTS // 2, CURVES[:3])
            near = np.mean([any(abs(time - PLANTED) <= 5 for time in times) for times in found])
            note = f"any break reported: {np.mean([bool(times) for times in found]):.0%}"
            work = f"{noise.__name__}: a wave of {wave:.0%}, placed within 5 periods"
            yield Row(work, f"{near:.0%}", note=note)
