"""`portfolio`: a plan for every project, ranked by risk."""

import io
import math
import os
from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from srjax._core import InputError, Note, Readable, jsonable, require_suffix, write_new
from srjax.data import FaultData
from srjax.data.internal import inert
from srjax.execution.internal import map_chunks, using_here
from srjax.inference.internal import as_prior
from srjax.models import Model, family
from srjax.studies._portfolio.advice import LEVEL
from srjax.studies._portfolio.budget import Allocation, share_out
from srjax.studies._portfolio.projects import Project, read_all
from srjax.studies._portfolio.solver import Solver, batches
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.portfolio_table import BUDGETS
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.result import Range

if TYPE_CHECKING:
    import pandas
    import polars

_READING_WARNINGS = 5
_COLUMNS = (
    "project status model faults tested omega remaining left_low left_high "
    "* cost cost_low cost_high risk supported reason "
    "* recommended_cost recommended_status action review firm shows_growth"
)


@dataclass(frozen=True, repr=False)
class Portfolio(Readable):
    """A plan for each project, and their totals.

    The two ranges take the projects to be independent.

    Attributes:
        rows: One for each project, the riskiest first, and those with bad data last. The columns
            that start with `recommended_` hold what `srjax.recommend` gives, and `risk` is how far
            the top of its cost range lies above its cost. `status`, `cost` and the decisions under
            their own names are the textbook answer.
        cost: The sum of the textbook answers' costs.
        remaining: The sum of the faults that their fits leave.
        cost_range: The range of the recommendations' total cost.
        faults_left: The range of the faults left in all the projects that have data.
        allocation: The best use of the budget, if there is one.
        warnings: What must be said about the projects.
        data: Each project's data.
    """

    rows: list[dict[str, Any]]
    cost: float
    remaining: float
    cost_range: Range
    faults_left: Range
    allocation: Allocation | None
    warnings: list[Note]
    data: dict[str, FaultData]
    _study: Study
    _level: ClassVar[float] = LEVEL

    @property
    def recommended_cost(self) -> float:
        """The sum of the recommendations' expected costs."""
        return math.fsum(row["recommended_cost"] or 0.0 for row in self.rows)

    @property
    def counts(self) -> dict[str, int]:
        """The number of projects with each status."""
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def models(self) -> dict[str, Model]:
        """The fitted model of each project that has one."""
        fitted = (row for row in self.rows if row["model"])
        return {row["project"]: family(row["model"])._unchecked(**row["params"]) for row in fitted}

    def to_polars(self) -> "polars.DataFrame":
        """The rows as a Polars frame, without the nested `params`."""
        import polars as pl

        names = [name for name in self.rows[0] if name != "params"]
        return pl.DataFrame(
            {name: [row[name] for row in self.rows] for name in names}, strict=False
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """The same rows as a pandas frame."""
        return self.to_polars().to_pandas()

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the rows to `path`, a .csv or .parquet file. `overwrite` lets it replace one."""
        import polars as pl

        frame, buffer = self.to_polars(), io.BytesIO()
        if require_suffix(path, (".csv", ".parquet")) == ".csv":
            frame.with_columns(pl.col(pl.String).map_elements(inert, pl.String)).write_csv(buffer)
        else:
            frame.write_parquet(buffer)
        write_new(path, buffer.getvalue(), overwrite)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        ranges = {"cost_range": asdict(self.cost_range), "faults_left": asdict(self.faults_left)}
        return jsonable(
            {
                "projects": self.rows,
                "counts": self.counts,
                "totals": {"cost": self.cost, "remaining": self.remaining, "level": LEVEL}
                | {"recommended_cost": self.recommended_cost}
                | ranges,
                "allocation": self.allocation and asdict(self.allocation),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Portfolio({self.counts})"


def portfolio(
    study: StudyLike,
    *,
    data: Any = None,
    budget_periods: int | None = None,
    budget_cost: float | None = None,
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Portfolio:
    """Fit, choose a model and plan for every project, as `plan` would for each alone.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: What to use in place of the study's data: a file or frame with a project column, a
            folder of files, a dict from names to FaultData or to counts, or a batch.
        budget_periods: Further periods of testing to share out, in place of the budget in
            [portfolio].
        budget_cost: Money for further testing to share out, likewise.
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
    budgets = _budgets(study, {"budget_periods": budget_periods, "budget_cost": budget_cost})
    projects, refused = read_all(study)
    with using_here(device, scheduler):
        groups = batches(projects)
    model, prior = (study._family_class, study._model_values), as_prior(study._prior)
    work = Solver(study._policy_class, *model, prior, study.seed, groups)
    label = f"Planning {len(projects):,} projects" if progress else None
    solved = list(
        map_chunks(work, len(work.batches), device=device, scheduler=scheduler, progress=label)
    )
    rows = {row["project"]: row for batch in solved for row in batch.rows}
    for project in projects:
        rows[project.name]["tested"] = float(project.data.end)
    rows |= {
        name: {"project": name, "status": "bad_data", "reason": why}
        for name, why in refused.items()
    }
    allocation = None
    with using_here(device, scheduler):
        for key, budget in budgets.items():
            unit = key.removeprefix("budget_")
            allocation = share_out(study, work, rows, unit, budget)
    planned = [row for row in rows.values() if "cost" in row]
    left, cost = sum((batch.totals for batch in solved), np.zeros((2, 1)))
    unpriced = [] if all(batch.has_prices for batch in solved) else [Note("faults_have_no_price")]
    return Portfolio(
        _ranked(study, list(rows.values())),
        math.fsum(row["cost"] for row in planned),
        math.fsum(row["remaining"] for row in planned),
        Range.of(cost, LEVEL),
        Range.of(left, LEVEL),
        allocation,
        [*_warnings(projects, list(rows.values())), *unpriced],
        {project.name: project.data for project in projects},
        study,
    )


def _budgets(study: Study, given: dict[str, Any]) -> dict[str, float]:
    budgets = {key: value for key, value in given.items() if value is not None}
    budgets = budgets or {key: v for key, v in study._table("portfolio").items() if key in BUDGETS}
    if len(budgets) > 1:
        raise InputError("give a budget of periods or of cost, not both.")
    if budgets and "release" not in study._policy_class.decisions:
        raise InputError(f"a budget buys testing, which the {study.kind} policy does not decide.")
    if "budget_cost" in budgets and "test_cost" not in study._policy_class.domains:
        raise InputError(
            f"the {study.kind} policy has no test_cost to spend on; give budget_periods."
        )
    return {key: BUDGETS[key].one(key, value) for key, value in budgets.items()}


def _ranked(study: Study, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    def order(row: dict[str, Any]) -> tuple[int, float, str]:
        if "risk" in row:
            return 1, -row["risk"], row["project"]
        return 2 * ("faults" not in row), -row.get("left_high", 0), row["project"]

    before, between, after = (part.split() for part in _COLUMNS.split("*"))
    decisions = study._policy_class.decisions
    names = [*before, *decisions, *between, *(f"recommended_{name}" for name in decisions), *after]
    blank = dict.fromkeys([*names, *(key for row in rows for key in row), "params"])
    return [blank | row for row in sorted(rows, key=order)]


def _warnings(projects: list[Project], rows: list[dict[str, Any]]) -> list[Note]:
    notes = []
    if lacking := sum("risk" not in row for row in rows):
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
    if len(units := sorted({project.data.unit for project in projects})) > 1:
        notes.append(Note("mixed_units", units=units))
    read = [(p.name, text) for p in projects if p.data.account for text in p.data.account.warnings]
    notes += [Note("reading", source=name, text=text) for name, text in read[:_READING_WARNINGS]]
    if (hidden := len(read) - _READING_WARNINGS) > 0:
        notes.append(Note("more_reading_warnings", count=hidden))
    return notes
