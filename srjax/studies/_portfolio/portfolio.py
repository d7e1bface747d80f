"""`portfolio`: a plan or a status for every project, ranked by risk."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import why_not_whole_periods
from srjax.decisions.internal import DRAWS
from srjax.execution.internal import map_chunks, using_here
from srjax.inference import Prior
from srjax.inference.internal import as_prior
from srjax.studies._portfolio.advice import advise
from srjax.studies._portfolio.batches import Batches, grouped
from srjax.studies._portfolio.budget import checked_budgets, share_out
from srjax.studies._portfolio.projects import Project, Projects
from srjax.studies._portfolio.result import Portfolio
from srjax.studies._portfolio.rows import Row, by_risk, filled, status_columns, without_textbook
from srjax.studies._portfolio.sources import Sources, own_settings, read_sources
from srjax.studies._portfolio.textbook import textbook_rows, with_verdict
from srjax.studies._spec.criteria_table import checked_criteria
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.result import Range

_WARNINGS_SHOWN = 5
# More histories than this teach a prior little more, and take ever longer to compare.
_MOST_HISTORIES = 200


def portfolio(
    study: StudyLike,
    *,
    data: Any = None,
    budget_periods: int | Sequence[int] | None = None,
    budget_cost: float | Sequence[float] | None = None,
    criteria: Mapping[str, int] | None = None,
    by: Any = None,
    learn: bool | None = None,
    textbook: bool = True,
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Portfolio:
    """Return what `plan` would say of each project alone, or with no costs what `status` would.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: What to use in place of the study's data: a file or frame with a project column, a
            folder of files, a dict from names to FaultData or to counts, or a batch.
        budget_periods: Further periods of testing to share out, in place of the budget in
            [portfolio]. A list of budgets gives the curve of cost against budget.
        budget_cost: Money for further testing to share out, likewise.
        criteria: The most open bugs of each severity or worse, in place of those in [criteria].
        by: The date on which to judge the criteria. By default, each project's planned release.
        learn: Whether the projects borrow from each other, through a prior that is learnt on them.
            By default, as [portfolio] says, or else not.
        textbook: Whether the rows also hold the textbook answer, for which every family is fitted
            to every project. That takes about ten times as long as all the rest.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.
        scheduler: The address of a Dask scheduler, or a client, whose workers do the work.
        progress: Whether to show progress on standard error.

    Example:
        >>> import srjax
        >>> result = srjax.portfolio("portfolio.toml")  # written by `srjax init --all`
        >>> print(result.allocation.used, result.allocation.gap)
        20.0 0.0
    """
    study = as_study(study, data)
    if criteria is not None:
        study = study._with(study.to_dict() | {"criteria": checked_criteria(criteria)})
    unit, budgets = checked_budgets(study, budget_periods, budget_cost)
    settings = own_settings(study)
    maker, sources = Projects(study, settings, by), read_sources(study, settings)
    prior, notes = None, list[Note]()
    with using_here(device, scheduler):
        if study._table("portfolio").get("learn") if learn is None else learn:
            prior, notes = _learnt(study, sources, progress)
            objects = {} if prior is None else {"prior": prior}
            maker = replace(maker, study=study._with(study.to_dict(), **objects))
        projects, refused = _projects(maker, sources, progress)
        planned = [each for each in projects if each.values]
        groups = grouped(planned, lambda each: each.data.calendar is None)
    if by is not None and not (refused or any(each.status for each in projects)):
        raise InputError("`by` is the date of the criteria, and there are none; give --allow.")
    has_costs = bool(planned or study._table("policy"))
    if budgets and not has_costs:
        raise InputError("a budget needs projects with costs; give [policy].", source=study._source)
    how = study._policy_class, study._family_class, study._model_values
    batches = Batches(
        *how, as_prior(maker.study._prior), study._option("level"), study.seed, groups
    )

    def run(work: Callable[[Batches, int], Any], these: Batches, doing: str) -> list[Any]:
        label = f"{doing} {len(planned):,} projects" if progress and planned else None
        where = {"device": device, "scheduler": scheduler, "progress": label}
        return list(map_chunks(functools.partial(work, these), len(these.groups), **where))

    advice = run(advise, batches, "Planning")
    rows = {row["project"]: row for batch in advice for row in batch.rows}
    for each in projects:
        if each.status is not None:
            blank = {"project": each.name, "status": "no_costs", "faults": int(each.data.faults)}
            rows[each.name] = rows.get(each.name, blank) | status_columns(each.status)
    with using_here(device, scheduler):
        allocations = share_out(study, batches, rows, unit, budgets)
    ranked = by_risk([*rows.values(), *refused])
    left, cost = sum((batch.totals for batch in advice), np.zeros((2, DRAWS)))
    notes += _warnings(projects, ranked, [note for batch in advice for note in batch.notes])

    def with_textbook(_: str) -> dict[str, Any]:
        with using_here(device, scheduler):
            alike = grouped(planned, lambda each: why_not_whole_periods(each.data) is None)
        parts = run(textbook_rows, replace(batches, groups=alike), "Fitting")
        found = {row["project"]: row for part in parts for row in part}
        whole = [
            with_verdict(r, found[r["project"]]) if r["project"] in found else r for r in ranked
        ]
        solved = [row for row in whole if "cost" in row]
        return {key: math.fsum(row[key] for row in solved) for key in ("cost", "remaining")} | {
            "rows": filled(whole, study._policy_class.decisions if has_costs else None)
        }

    known = {
        "cost_range": Range.of(cost, batches.level),
        "faults_left": Range.of(left, batches.level),
        "allocation": allocations[-1] if allocations else None,
        "allocations": allocations,
        "warnings": notes,
        "data": {each.name: each.data for each in projects},
        "statuses": {each.name: each.status for each in projects if each.status is not None},
        "prior": prior,
        "_study": study,
        "_advice": ranked,
    }
    if not textbook:
        alone = without_textbook(ranked, study._policy_class.decisions if has_costs else None)
        return Portfolio(**known, rows=alone, cost=math.nan, remaining=math.nan)  # type: ignore[arg-type]
    # A cluster may be gone by the time that they are read, and a named family may be refused.
    if scheduler is not None or batches.family is not None:
        return Portfolio(**known, **with_textbook("rows"))  # type: ignore[arg-type]
    return Portfolio._lazily(known, with_textbook)


def _learnt(study: Study, sources: Sources, progress: bool) -> tuple[Prior | None, list[Note]]:
    """Return a prior that is learnt on the projects so far, unless it forecasts them worse."""
    from srjax.inference import learn

    known = [sources[name] for name in sorted(sources) if isinstance(sources[name], FaultData)]
    chosen = np.random.default_rng(study.seed).permutation(len(known))[:_MOST_HISTORIES]
    histories: Any = [known[at] for at in np.sort(chosen)]
    prior = learn(histories, prior=study._prior, seed=study.seed, progress=progress)
    if any(each.verdict == "worse" for each in prior.comparisons):
        return None, [Note("portfolio_prior_unused")]
    return prior, prior.warnings


def _projects(maker: Projects, sources: Sources, progress: bool) -> tuple[list[Project], list[Row]]:
    """Return the projects that can be planned or judged, and a row for each of the others."""
    study, named = maker.study, list(sources.items())

    def made(make: Callable[..., Project], name: str, data: Any) -> Project | Row:
        try:
            return make(name, data)
        except InputError as error:
            why = error.cause if error.source == study._source else str(error)
            return {"project": name, "status": "bad_data", "reason": why}

    pairs = list(zip(named, maker.are_plain(sources), strict=True))
    found = [made(maker.plain, *each) for each, is_plain in pairs if is_plain]
    others = [each for each, is_plain in pairs if not is_plain]
    label = f"Preparing {len(others):,} projects" if progress and others else None
    found += map_chunks(lambda at: made(maker.alone, *others[at]), len(others), progress=label)
    projects = [each for each in found if isinstance(each, Project)]
    has_bugs = any(isinstance(data, FaultData) and data.bugs is not None for _, data in named)
    if not (projects or has_bugs or study._table("policy") or maker.settings):
        # With neither costs nor open bugs, there is nothing to say of any project.
        study._require_complete()
    return projects, [each for each in found if isinstance(each, dict)]


def _warnings(projects: list[Project], rows: list[Row], of_advice: list[Note]) -> list[Note]:
    notes = [note for note in dict.fromkeys(of_advice) if note.code != "reading"]
    if lacking := sum("risk" not in row and row.get("status") != "no_costs" for row in rows):
        notes.append(Note("projects_without_plan", count=lacking, total=len(rows)))
    if guessed := sum(
        row.get("action") == "keep_testing" and not row["shows_growth"] for row in rows
    ):
        notes.append(Note("releases_without_growth", count=guessed))
    statuses = Counter(row.get("recommended_status", "optimal") for row in rows)
    notes += [
        Note("recommendations_with_status", status=status, count=count, total=len(rows))
        for status, count in statuses.items()
        if status != "optimal"
    ]
    if len(units := sorted({each.data.unit for each in projects if each.values})) > 1:
        notes.append(Note("mixed_units", units=units))
    # What is said of a project's bugs and forecast comes before how its file was read.
    own = [(p.name, text) for p in projects for text in p.notes if text.code != "reading"]
    own += [(n.facts["source"], n.facts["text"]) for n in of_advice if n.code == "reading"]
    own += [(p.name, text) for p in projects if p.data.account for text in p.data.account.warnings]
    notes += [Note("reading", source=name, text=text) for name, text in own[:_WARNINGS_SHOWN]]
    if (hidden := len(own) - _WARNINGS_SHOWN) > 0:
        notes.append(Note("more_reading_warnings", count=hidden))
    return notes
