"""`portfolio`: a plan for every project, ranked by risk."""

import io
import math
import os
from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from srjax._errors import InputError
from srjax._files import require_suffix, write_new
from srjax._tables import Block, Readable, Table, jsonable, number, quantity, warning_blocks
from srjax.data import FaultData
from srjax.data._text import inert
from srjax.execution._chunks import map_chunks
from srjax.execution._devices import using
from srjax.models import Model, family
from srjax.policies._base import POLICIES
from srjax.studies._budget import Allocation, share_out
from srjax.studies._portfolio_solver import LEVEL, Solver, batches
from srjax.studies._portfolio_table import BUDGETS
from srjax.studies._projects import Project, read_all
from srjax.studies._study import Study, as_study
from srjax.studies._uncertainty_result import Range

_ROWS_SHOWN = 30
_COLUMNS = (
    "project status model faults tested omega remaining left_low left_high "
    "* cost cost_low cost_high risk supported reason"
)


@dataclass(frozen=True, repr=False)
class Portfolio(Readable):
    """A row per project, the riskiest first.

    `risk` is how far the top of a project's cost range lies above its planned cost. Projects with
    data but no plan come before all others, and those with bad data last. `cost` and `remaining`
    add up the best-fit figures of the planned projects. `cost_range` covers the same projects, and
    `faults_left` all that have data; both take the projects to be independent.
    """

    rows: list[dict[str, Any]]
    cost: float
    remaining: float
    cost_range: Range
    faults_left: Range
    allocation: Allocation | None
    warnings: list[str]
    data: dict[str, FaultData]
    _study: Study

    @property
    def counts(self) -> dict[str, int]:
        """The number of projects with each status."""
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def models(self) -> dict[str, Model]:
        """The fitted model of each project that has one."""
        fitted = (row for row in self.rows if row["model"])
        return {row["project"]: family(row["model"])._unchecked(**row["params"]) for row in fitted}

    def to_polars(self) -> Any:
        """The rows as a Polars frame, without the nested `params`."""
        import polars as pl

        names = [name for name in self.rows[0] if name != "params"]
        return pl.DataFrame(
            {name: [row[name] for row in self.rows] for name in names}, strict=False
        )

    def to_pandas(self) -> Any:
        return self.to_polars().to_pandas()

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the rows as a .csv or .parquet table."""
        import polars as pl

        frame, buffer = self.to_polars(), io.BytesIO()
        if require_suffix(path, (".csv", ".parquet")) == ".csv":
            frame.with_columns(pl.col(pl.String).map_elements(inert, pl.String)).write_csv(buffer)
        else:
            frame.write_parquet(buffer)
        write_new(path, buffer.getvalue(), overwrite)

    def to_dict(self) -> dict[str, Any]:
        ranges = {"cost_range": asdict(self.cost_range), "faults_left": asdict(self.faults_left)}
        return jsonable(
            {
                "projects": self.rows,
                "counts": self.counts,
                "totals": {"cost": self.cost, "remaining": self.remaining, "level": LEVEL} | ranges,
                "allocation": self.allocation and asdict(self.allocation),
                "warnings": self.warnings,
            }
        )

    def _summary(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items())
        lines = [
            f"{quantity(len(self.rows), 'project')}: {counts}.",
            f"The plans cost {number(self.cost, 6)} in all by the best fits, with a {LEVEL:.0%} "
            f"range of {self.cost_range}. The best fits leave {self.remaining:,.1f} faults, and "
            f"the range is {self.faults_left}.",
        ]
        return "\n".join([*lines, *([str(self.allocation)] if self.allocation else [])])

    def _table(self, rows: list[dict[str, Any]]) -> Table:
        names = [
            *POLICIES[self._study.kind].decisions,
            *(["allocated_periods"] if self.allocation else []),
        ]

        def line(row: dict[str, Any]) -> list[Any]:
            left = (
                row["left_low"] is not None and f"{row['left_low']:,.0f} to {row['left_high']:,.0f}"
            )
            status = row["status"] + "*" * (row["supported"] is False and row["cost"] is not None)
            figures = [row[name] for name in (*names, "cost", "risk")]
            return [row["project"], status, row["model"], row["faults"], left or None, *figures]

        labels = [name.replace("allocated_periods", "given") for name in names]
        columns = ["project", "status", "model", "faults", "faults left", *labels, "cost", "risk"]
        return Table("Projects, the riskiest first", columns, list(map(line, rows)))

    def _blocks(self) -> list[Block]:
        hidden = len(self.rows) - _ROWS_SHOWN
        reasons = [(row["project"], row["reason"]) for row in self.rows if row["cost"] is None]
        return [
            *warning_blocks(self.warnings),
            self._summary(),
            self._table(self.rows[:_ROWS_SHOWN]),
            "Risk is how far the cost may run over the plan. * Too early to decide from the data."
            + f" Another {hidden:,} projects are in --json and -o." * (hidden > 0),
            *([Table("Without a plan", (), reasons[:_ROWS_SHOWN])] if reasons else []),
        ]

    def __repr__(self) -> str:
        return f"Portfolio({self.counts})"


def portfolio(
    study: Any,
    *,
    data: Any = None,
    budget_periods: int | None = None,
    budget_cost: float | None = None,
    device: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Portfolio:
    """Fit, choose a model and plan for every project, as `plan` would for each alone.

    `data` replaces the study's: a file or frame with a project column, a folder of files, a dict
    from names to FaultData or to counts, or a batch. A budget, of further test periods or of their
    cost, replaces that of [portfolio]. `device` and `scheduler` are as for `sweep`.
    """
    study = as_study(study, data)
    budgets = _budgets(study, {"budget_periods": budget_periods, "budget_cost": budget_cost})
    projects, refused = read_all(study)
    work = Solver(replace(study, _data=None), batches(projects))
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
    with using(device if scheduler is None else None):
        for key, budget in budgets.items():
            allocation = share_out(study, work.batches, rows, key.removeprefix("budget_"), budget)
    planned = [row for row in rows.values() if "cost" in row]
    left, cost = sum((batch.totals for batch in solved), np.zeros((2, 1)))
    return Portfolio(
        _ranked(study, list(rows.values())),
        math.fsum(row["cost"] for row in planned),
        math.fsum(row["remaining"] for row in planned),
        Range.of(cost, LEVEL),
        Range.of(left, LEVEL),
        allocation,
        _warnings(projects, list(rows.values())),
        {project.name: project.data for project in projects},
        study,
    )


def _budgets(study: Study, given: dict[str, Any]) -> dict[str, float]:
    budgets = {key: value for key, value in given.items() if value is not None}
    budgets = budgets or {key: v for key, v in study._table("portfolio").items() if key in BUDGETS}
    if len(budgets) > 1:
        raise InputError("give a budget of periods or of cost, not both.")
    if budgets and "release" not in POLICIES[study.kind].decisions:
        raise InputError(f"a budget buys testing, which the {study.kind} policy does not decide.")
    return {key: BUDGETS[key].one(key, value) for key, value in budgets.items()}


def _ranked(study: Study, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    def order(row: dict[str, Any]) -> tuple[int, float, str]:
        if "risk" in row:
            return 1, -row["risk"], row["project"]
        return 2 * ("faults" not in row), -row.get("left_high", 0), row["project"]

    before, after = (part.split() for part in _COLUMNS.split("*"))
    names = [*before, *POLICIES[study.kind].decisions, *after]
    blank = dict.fromkeys([*names, *(key for row in rows for key in row), "params"])
    return [blank | row for row in sorted(rows, key=order)]


def _warnings(projects: list[Project], rows: list[dict[str, Any]]) -> list[str]:
    lacking = sum("cost" not in row for row in rows)
    doubtful = sum("cost" in row and not row["supported"] for row in rows)
    units = sorted({project.data.unit for project in projects})
    read = [(p.name, text) for p in projects if p.data.account for text in p.data.account.warnings]
    notes = {
        f"{lacking:,} of {len(rows):,} projects have no plan, and no part in the total.": lacking,
        f"the data cannot yet support a decision in {doubtful:,} of the plans.": doubtful,
        f"the projects count time in different units ({', '.join(units)}); each project's costs "
        "are taken per its own unit.": len(units) > 1,
    }
    more = [f"reading gave {len(read) - 5:,} more warnings."] if len(read) > 5 else []
    return [
        *(text for text, holds in notes.items() if holds),
        *(f"{name}: {text}" for name, text in read[:5]),
        *more,
    ]
