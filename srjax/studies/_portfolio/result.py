"""What `portfolio` gives."""

import io
import math
import os
from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from srjax._core import Lazy, Note, Readable, jsonable, require_suffix, write_new
from srjax.data import FaultData
from srjax.data.internal import inert
from srjax.inference import Prior
from srjax.models import Model, family
from srjax.studies._portfolio.budget import Allocation
from srjax.studies._spec.study import Study
from srjax.studies._status.result import Status
from srjax.studies._uncertainty.result import Range

if TYPE_CHECKING:
    import pandas
    import polars


@dataclass(frozen=True, repr=False)
class Portfolio(Lazy, Readable):
    """A plan or a status for each project, and their totals.

    The two ranges take the projects to be independent. The textbook answers take longer than the
    advice does, so they are worked out when `rows`, `cost` or `remaining` is first read.

    Attributes:
        rows: One for each project, the riskiest first, and those with bad data last. The columns
            that start with `recommended_` hold what `srjax.recommend` gives, and `risk` is how far
            the top of its cost range lies above its cost. `status`, `cost` and the decisions under
            their own names are the textbook answer. A project with criteria, or with no costs,
            has `met`, `chance` and the other figures of `srjax.status`.
        cost: The sum of the textbook answers' costs, or NaN if those were not asked for.
        remaining: The sum of the faults that their fits leave.
        cost_range: The range of the recommendations' total cost.
        faults_left: The range of the faults left in all the projects that have data and costs.
        allocation: The best use of the budget, or of the largest of several, if there is one.
        warnings: What must be said about the projects.
        data: Each project's data.
        allocations: The best use of each budget, in rising order: the curve of cost against budget.
        statuses: The whole status of each project that has one.
        prior: The prior that was learnt on the projects, if they borrow from each other.
    """

    rows: list[dict[str, Any]]
    cost: float
    remaining: float
    cost_range: Range
    faults_left: Range
    allocation: Allocation | None
    warnings: list[Note]
    data: dict[str, FaultData]
    allocations: list[Allocation]
    statuses: dict[str, Status]
    prior: Prior | None
    _study: Study
    # The rows without their textbook answers, each with only the keys that apply to it.
    _advice: list[dict[str, Any]]

    @property
    def _level(self) -> float:
        return self._study._option("level")

    @property
    def recommended_cost(self) -> float:
        """The sum of the recommendations' expected costs."""
        return math.fsum(row.get("recommended_cost", 0.0) for row in self._advice)

    @property
    def counts(self) -> dict[str, int]:
        """The number of projects with each status."""
        return dict(Counter(row["status"] for row in self.rows))

    @property
    def models(self) -> dict[str, Model]:
        """The fitted model of each project that has one."""
        fitted = (row for row in self.rows if row.get("model"))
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
                "totals": {"cost": self.cost, "remaining": self.remaining, "level": self._level}
                | {"recommended_cost": self.recommended_cost}
                | ranges,
                "allocation": self.allocation and asdict(self.allocation),
                "allocations": list(map(asdict, self.allocations)),
                "prior": self.prior and self.prior.to_dict(),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Portfolio({len(self._advice):,} projects)"
