"""Real versions with closing dates: the prior of closing, and replays of the backlog's forecast.

`python -m benchmarks.backlogs` learns the shipped prior of closing from all of them.
"""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import srjax
from benchmarks import histories
from srjax.inference._backlog.closing import SHIPPED
from srjax.inference._backlog.draws import BacklogDraws
from srjax.inference._backlog.learning import learnt_closing_prior, reviews_of
from srjax.inference._forecast.prior import as_prior

CRITICAL, MAJOR = 3, 2


def with_bugs(versions):
    """Each history that has closing dates, with its data, which hold its earlier versions."""
    usable = [each for each in versions if each.bugs is not None]

    def data(each, weeks):
        found, fixed, severity = (part[each.bugs[0] < weeks] for part in each.bugs)
        fixed = np.where(fixed < weeks, fixed, np.nan)
        return srjax.FaultData.from_bugs(found, fixed, severity, end=weeks, released=each.released)

    for each in usable:
        earlier = []
        for other in usable:
            offset = (each.start - other.start).days // 7
            if other.project == each.project and other.released < each.released + offset:
                earlier.append((offset, data(other, len(other.counts))))
        yield each, data(each, len(each.counts)), earlier


def as_it_stood(whole, earlier, today):
    """The version on one day, with the versions that were out by then."""
    known = [
        version.until(min(today + offset, version.end))
        for offset, version in earlier
        if version.released < today + offset and version.ends[0] < today + offset
    ]
    known.sort(key=lambda version: version.released - version.end)
    return replace(whole.until(today), earlier=tuple(known))


def closing_priors(versions):
    """A prior learnt without each organisation, and under None one from all. They weigh alike."""
    reviews, owners = [], []
    for each, whole, earlier in with_bugs(versions):
        own = list(reviews_of(whole, lambda day, w=whole, e=earlier: as_it_stood(w, e, day)))
        reviews, owners = reviews + own, owners + [each.organisation] * len(own)
    names, places, counts = np.unique(owners, return_inverse=True, return_counts=True)
    return {
        name: learnt_closing_prior(reviews, (np.array(owners) != name) / counts[places])
        for name in (*names.tolist(), None)
    }


class Case(NamedTuple):
    """Draws of the open bugs of each severity or worse, the truth, and the last nine weeks'."""

    organisation: str
    is_rated: bool
    draws: np.ndarray
    truth: np.ndarray
    past: np.ndarray
    weeks: int


def _open_by_rank(bugs, week):
    ranks = np.maximum(bugs.severity[bugs.open_at(week)], 1)
    return (ranks >= np.arange(1, 6)[:, None]).sum(1)


def replayed(versions, priors, closing):
    """Four and eight weeks ahead, from 8 and 4 weeks before each release, its day, and 4 after."""
    for each, whole, earlier in with_bugs(versions):
        name, is_rated = each.organisation, np.mean(each.bugs[2] != "") >= 0.7
        for today in each.released + np.array([-8, -4, 0, 4]):
            if today < 8 or each.counts[:today].sum() < 20 or today + 8 > len(each.counts):
                continue
            then = as_it_stood(whole, earlier, today)
            ahead = BacklogDraws(then, as_prior(priors.get(name)), closing[name], 0)
            draws = ahead.open_at(today + np.array([4.0, 8.0]))
            past = np.array([_open_by_rank(whole.bugs, w) for w in range(today - 8, today + 1)])
            for place, weeks in enumerate((4, 8)):
                truth = _open_by_rank(whole.bugs, today + weeks)
                yield Case(name, is_rated, draws[:, place], truth, past, weeks)


def rule_of_thumb(case):
    """The case with draws that resample the last eight weeks' net changes."""
    rows = np.random.default_rng(0).integers(8, size=(case.weeks, 2000))
    draws = case.past[-1]
    for step in np.diff(case.past, axis=0)[rows]:
        draws = np.maximum(draws + step, 0)
    return case._replace(draws=draws)


def scores(cases, rank):
    """The coverage and interval score of the 90% range, and the Brier score of "none is open"."""
    draws = np.array([case.draws[:, rank] for case in cases])
    truth = np.array([case.truth[rank] for case in cases])
    low, high = np.log1p(np.quantile(draws, [0.05, 0.95], 1, method="inverted_cdf"))
    missed = np.maximum(low - np.log1p(truth), 0) + np.maximum(np.log1p(truth) - high, 0)
    brier = ((draws == 0).mean(1) - (truth == 0)) ** 2
    return np.mean(missed == 0), np.mean(high - low + 20 * missed), brier.mean()


def chances_of_criteria(cases):
    """Pairs of a stated chance and what happened, for criteria around what was open that day.

    Each allows 0, a half or all of the critical bugs, and a half, all or 1.5 times the major ones.
    """
    for case in cases:
        for critical in (0, 0.5, 1):
            for major in (0.5, 1, 1.5):
                allowed = np.full(5, np.inf)
                allowed[[CRITICAL, MAJOR]] = [critical, major] * case.past[-1, [CRITICAL, MAJOR]]
                yield (case.draws <= allowed).all(1).mean(), (case.truth <= allowed).all()


def save(prior):
    lines = (f'"{k}": {json.dumps(v.round(5).tolist())}' for k, v in prior._asdict().items())
    SHIPPED.write_text("{" + ",\n".join(lines) + "}\n")


if __name__ == "__main__":
    save(closing_priors(histories.versions())[None])
