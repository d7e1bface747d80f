"""Read numbers that stand beside the faults: effort per period, and metrics per module."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data._faults import FaultData
from srjax.data._files.numbers import parse_numbers
from srjax.data._files.sources import load_table
from srjax.data._files.table import Column, Table, listed
from srjax.data._read import begin, checked_options, interpret, read_projects


def read_covariates(
    source: Any, covariates: Sequence[str] | None = None, **options: Any
) -> FaultData:
    """As `read`, for counts with a row per period, keeping other columns as its `covariates`.

    Args:
        source: A path, "-" for standard input, or a pandas or Polars frame.
        covariates: The columns of effort. By default, all the numeric columns that give neither the
            faults nor the time.
        **options: Any reading option; `srjax.data.ReadOptions` describes them.
    """
    reading = begin(source, checked_options(options))
    table, roles = reading.table, reading.roles
    # Beside numbered or dated periods, a column such as `test hours` is effort and not the clock.
    effort = [column for name in covariates or () for column in table.named(name)]
    if roles.keys() & {"period", "created"} and not options.get("columns"):
        effort += [column for role in ("time", "length", "gap") for column in roles.get(role, ())]
    reading.roles = roles = {
        role: columns
        for role, columns in roles.items()
        if role in ("count", "cumulative", "period") or columns[0] not in effort
    }
    reading.minds_effort = False
    data = interpret(reading)
    role = next((role for role in ("count", "cumulative") if role in roles), None)
    counts = None if role is None else reading.numbers(role, whole=True)
    if counts is None or not np.array_equal(
        counts, data.counts if role == "count" else data.counts.cumsum()
    ):
        raise InputError(
            f"{table.name}: covariates need counts with one row for each period, in order."
        )
    used = [column for columns in roles.values() for column in columns]
    return data.with_covariates(
        _numbers(table, covariates, reading.rows, used, options.get("decimal"))
    )


def read_numbers(source: Any, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    """Read columns of numbers, such as a planned effort.

    Args:
        source: A path, "-" for standard input, or a pandas or Polars frame.
        names: The columns to read. By default, all the numeric ones.
    """
    table = load_table(source)
    return _numbers(table, names, np.arange(len(table.lines)))


def read_modules(
    source: Any, metrics: Any, names: Sequence[str] | None = None, **options: Any
) -> tuple[FaultData, dict[str, Any]]:
    """Read modules' faults and their metrics, ready for `fit(data, family, metrics=...)`.

    Args:
        source: The faults, as for `read_projects`.
        metrics: A table with a row per module, named in its first text column. A name may also be
            the end of a file's name.
        names: The metrics to use. By default, all the numeric columns.
        **options: Any reading option; `srjax.data.ReadOptions` describes them.

    Returns:
        A batch with a data set per module, and the metrics by name.
    """
    table, projects = load_table(metrics), read_projects(source, **options)
    label = next(
        (column for column in table.columns if not _is_numeric(table, column)), table.columns[0]
    )
    rows = np.arange(len(table.lines))
    modules, found = [label.text(row) for row in rows], []
    for row, module in zip(rows, modules, strict=True):
        matches = [name for name in projects if name == module] or [
            name
            for name in projects
            if module and name.endswith(tuple(mark + module for mark in "_-. "))
        ]
        if len(matches) != 1 or modules.count(module) > 1:
            raise table.error(
                row, label, f"must name one module, once, of: {listed(projects, 12)}."
            )
        if isinstance(data := projects.pop(matches[0]), InputError):
            raise data
        found.append(data)
    own = os.path.splitext(os.path.basename(table.name))[0]
    if left := [name for name in projects if name != own]:
        raise InputError(
            f"{table.name}: has no row for {listed(left)}; add it, or remove the data."
        )
    return FaultData.stack(found), {"module": modules} | _numbers(table, names, rows, [label])


def _is_numeric(table: Table, column: Column, decimal: str | None = None) -> bool:
    return np.isfinite(parse_numbers(table, column, decimal, False)[column.codes]).mean() > 0.5


def _numbers(
    table: Table,
    names: Sequence[str] | None,
    rows: np.ndarray,
    used: Sequence[Column] = (),
    decimal: str | None = None,
) -> dict[str, np.ndarray]:
    if names:
        columns = [table.named(name)[0] for name in ([names] if isinstance(names, str) else names)]
    else:
        columns = [
            column
            for at, column in enumerate(table.columns, 1)
            # A first column with no name is the index that pandas and R write.
            if column not in used
            and (at, column.name) != (1, "column 1")
            and _is_numeric(table, column, decimal)
        ]
    if not columns:
        raise InputError(f"{table.name}: has no further column of numbers.")
    found = {}
    for column in columns:
        found[column.name] = values = parse_numbers(table, column, decimal, False)[
            column.codes[rows]
        ]
        if np.isnan(values).any():
            raise table.error(
                rows[np.isnan(values).argmax()], column, "is not a number; fill it in."
            )
    return found
