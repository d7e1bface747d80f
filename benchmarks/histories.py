"""The real histories that priors are learnt from and scored on, and simulated ones.

They are test phases, and the versions of open-source projects. `docs/bibliography.md` credits them.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

import srjax
from benchmarks.harness import SHARED

YEAR = 52
_NOT_FAULTS = ["duplicate", "invalid", "worksforme", "incomplete"]


@dataclass(frozen=True, eq=False)
class History:
    """Counts per period. A version's are weekly from `start`, and it has a week of release.

    Where it has closing dates, its `bugs` are the weeks found, the weeks closed and the severities.
    """

    counts: np.ndarray
    organisation: str = ""
    project: str = ""
    start: date | None = None
    released: int | None = None
    bugs: tuple[np.ndarray, ...] | None = None

    def data(self, weeks=None, earlier=()):
        """As it stood after so many weeks."""
        data = srjax.FaultData.from_counts(self.counts[:weeks], released=self.released)
        return replace(data, earlier=tuple(earlier))


def count_files(shared=SHARED):
    folder = shared / "data/failures"
    return [*sorted(folder.glob("*g.csv")), folder / "tohma.csv"]


def _series(file):
    table = pl.read_csv(file).group_by("series", maintain_order=True).agg("faults")
    return {name: np.array(counts) for name, counts in table.iter_rows()}


def phases_of_testing(shared=SHARED):
    """The organisation of each is its source."""
    found = [
        History(srjax.read(file).counts, "tohma" if file.stem == "tohma" else "musa")
        for file in count_files(shared)
    ]
    for file in ("projects/histories/tests.csv", "corpus/phases/tests.csv"):
        for name, counts in _series(shared / "data" / file).items():
            found.append(History(counts, _source_of(name)))
    return found


def _source_of(series):
    source, name = series.split("-")
    return f"sei {name[0]}" if source == "sei" else source


def versions(shared=SHARED):
    folder = shared / "data/projects/histories"
    counts = _series(folder / "versions.csv")
    index = pl.read_csv(folder / "versions_index.csv", try_parse_dates=True)
    apache = [
        History(counts[row["series"]], "apache", row["project"], row["start"], row["released"])
        for row in index.iter_rows(named=True)
    ]
    tables = sorted((shared / "data/corpus").glob("*/*_releases.csv"))
    return [*apache, *(each for table in tables for each in _versions_of(table))]


def _versions_of(releases):
    """Each version with 40 faults, for three years from its first in the 78 weeks before release.

    The last half year of the project's records is left out, as its bugs are not all reported yet.
    """
    project = releases.name.removesuffix("_releases.csv")
    bugs = pl.read_csv(releases.with_name(f"{project}.csv"), infer_schema=False).fill_null("")
    bugs = bugs.filter(~pl.col("resolution").is_in(_NOT_FAULTS))
    created, rows_of = np.array(bugs["created"].to_list(), "M8[D]").astype(int), defaultdict(list)
    for place, names in enumerate(bugs["version"]):
        for name in names.split():
            rows_of[name].append(place)
    dates = np.array([each or "NaT" for each in bugs["resolved"]], "M8[D]")
    closed = np.where(np.isnat(dates), np.nan, dates.astype(int))
    is_undated = np.isnat(dates) & (bugs["resolution"] != "").to_numpy()
    severity = bugs["severity" if any(bugs["severity"]) else "priority"].to_numpy().astype(str)
    for row in pl.read_csv(releases, infer_schema=False).iter_rows(named=True):
        release = np.datetime64(row["released"]).astype(int)
        own = np.array(
            [at for at in rows_of[row["version"]] if created[at] >= release - 78 * 7], int
        )
        if not len(days := created[own]):
            continue
        released = max(-((days.min() - release) // 7), 0)
        start = release - 7 * released
        weeks = min(3 * YEAR, (created.max() - start) // 7 - YEAR // 2)
        counts = np.bincount((days - start) // 7, minlength=max(weeks, 0))[: max(weeks, 0)]
        if counts.sum() >= 40:
            first_day = np.datetime64(int(start), "D").item()
            own = own[days < start + 7 * weeks]
            dated = own[~is_undated[own]]
            found, fixed = ((each[dated] - start + 0.5) / 7 for each in (created, closed))
            has_dates = len(dated) >= 0.9 * len(own) and np.isfinite(fixed).any()
            records = (found, np.maximum(fixed, found), severity[dated]) if has_dates else None
            yield History(counts, releases.parent.name, project, first_day, int(released), records)


def simulated(seed, count=40):
    """Poisson counts over 100 periods, from Weibull curves of random size, shape and scale."""
    random, histories = np.random.default_rng(seed), []
    for _ in range(count):
        omega, shape, scale = random.uniform([100, 0.8, 15], [600, 2.5, 45])
        left = omega * np.exp(-((np.arange(101) / scale) ** shape))
        histories.append(History(random.poisson(-np.diff(left))))
    return histories


def by_organisation(histories):
    found = defaultdict(list)
    for each in histories:
        found[each.organisation].append(each)
    return dict(sorted(found.items()))


def to_learn_from(histories):
    """The arguments of `srjax.learn`: each project's last version, which holds the others."""
    products = defaultdict(list)
    for each in histories:
        is_dated = each.released is not None and each.released < len(each.counts)
        products[(each.organisation, each.project) if is_dated else each].append(each)
    data, organisations = [], []
    for own in products.values():
        if len(own) > 1:
            own.sort(key=lambda each: each.start.toordinal() + 7 * each.released)
        data.append(own[-1].data(earlier=[each.data() for each in own[:-1]]))
        organisations.append(own[-1].organisation)
    return data, organisations
