"""`read` and `read_projects`."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from srjax._core import InputError
from srjax.data._faults import FaultData
from srjax.data._files.header import Sought
from srjax.data._files.sources import load_table
from srjax.data._files.table import MOST_CHOICES, Table, listed
from srjax.data._layouts.bugs import read_dated_bugs, read_timed_bugs
from srjax.data._layouts.dated import read_dated_counts
from srjax.data._layouts.periods import in_periods, with_release
from srjax.data._layouts.reading import Reading, holds
from srjax.data._layouts.roles import assign, is_dated
from srjax.data._layouts.series import read_series
from srjax.data._layouts.tidy import read_tidy, tidy_roles
from srjax.data._layouts.time_tested import on_time_tested

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".xml")
_SUFFIXES_OF_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read(source: Any, **options: Any) -> FaultData:
    """Read fault data from a file or a frame.

    The layout is recognised from headers and values, and the result's `account` tells how. What is
    ambiguous raises InputError naming the option that settles it. Bug rows of several projects are
    counted together with a warning; counts or times of several projects are refused, and
    `read_projects` reads them.

    Args:
        source: A path, "-" for standard input, or a pandas or Polars frame.
        **options: Any reading option; `srjax.data.ReadOptions` describes them.

    Example:
        >>> import srjax
        >>> data = srjax.read("bugs.csv", period="month")  # written by `srjax init --all`
        >>> print(data.faults, data.unit, data.account.layout)
        271 month bugs
    """
    return interpret(begin(source, checked_options(options)))


def read_projects(source: Any, **options: Any) -> dict[str, FaultData | InputError]:
    """Read the fault data of several projects.

    Args:
        source: A table with a project column, as a path or a frame, or a folder with a file per
            project.
        **options: Those of `read`. `project` names the column.

    Returns:
        Each project's data by its name. A project that cannot be read maps to its error, and the
        others still load.
    """
    checked = checked_options(options)
    if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
        return _read_folder(Path(source).expanduser(), checked)
    whole = begin(source, checked)
    table = whole.table
    if "project" not in whole.roles:
        raise whole.error(
            f"none of the columns ({listed((c.name for c in table.columns), 12)}) is known as the "
            "project; name it with --project."
        )
    column, rows = whole.roles["project"][0], whole.rows
    # A project that the filters name is left out, not failed.
    for filters, wanted in ((checked.where, True), (checked.exclude, False)):
        for name, values in (filters or {}).items():
            if column in table.named(name):
                rows = rows[holds(column, values, rows) == wanted]
    if not len(rows):
        raise whole.error(f"the filters leave none of the projects {listed(column.values)}.")
    rows = rows[np.argsort(column.codes[rows], kind="stable")]
    projects: dict[str, FaultData | InputError] = {}
    for own in np.split(rows, np.flatnonzero(np.diff(column.codes[rows])) + 1):
        name = column.text(own[0])
        if not name:
            projects["(no project)"] = table.error(own[0], column, "names no project; fill it in.")
            continue
        try:
            reading = Reading(table, checked, whole.roles, own, f"{table.name}, project {name}")
            projects[name] = interpret(reading)
        except InputError as error:
            projects[name] = error.with_traceback(None)
    return projects


class _NoOptions:
    """Stands in for ReadOptions(), whose every value is None, without importing Pydantic."""

    def __getattr__(self, name: str) -> None:
        return None


def checked_options(options: Mapping[str, Any]) -> "ReadOptions":
    if not options:
        return cast("ReadOptions", _NoOptions())
    from srjax.data._options import checked

    return checked(options)


def load(source: Any, options: "ReadOptions") -> Table:
    named = [*(options.columns or {}).values(), options.project or ""]
    return load_table(
        source,
        sheet=options.sheet,
        delimiter=options.delimiter,
        encoding=options.encoding,
        sought=Sought(names=[name for name in named if name]),
    )


def begin(source: Any, options: "ReadOptions") -> Reading:
    table = load(source, options)
    roles = tidy_roles(table) or assign(table, options)
    return Reading(table, options, roles, np.arange(len(table.lines)), table.name)


def interpret(reading: Reading) -> FaultData:
    return reading.finish(on_time_tested(reading, _by_layout(reading)))


def _by_layout(reading: Reading) -> FaultData:
    roles, options = reading.roles, reading.options
    is_tidy = "unit" in roles
    has_moments = "created" in roles and not roles.keys() & {"failure_time", "gap"}
    dated = has_moments and is_dated(reading.table, roles["created"][0], options)
    is_bugs = has_moments and not roles.keys() & {"count", "cumulative", "value"}
    if options.affects is None and options.releases is not None:
        raise reading.error("with --releases, say which version to plan: --affects NAME.")
    if (
        options.affects is not None
        and not (is_bugs and dated)
        and not (is_tidy and "version" in roles)
    ):
        raise reading.error(
            "--affects needs a row for each bug, with its date. For one version's counts or times, "
            "give its release with --released."
        )
    if is_bugs:
        if options.layout not in (None, "bugs", "times"):
            raise reading.error(f"no column holds {options.layout}; name it with --columns.")
        return read_dated_bugs(reading) if dated else read_timed_bugs(reading)
    reading.filter()
    if "project" in roles and np.ptp(roles["project"][0].codes[reading.rows]):
        _refuse_several(reading)
    if is_tidy:
        return read_tidy(reading)
    if dated:
        return with_release(reading, read_dated_counts(reading))
    return in_periods(reading, read_series(reading))


def _refuse_several(reading: Reading) -> None:
    column, named = reading.roles["project"][0], reading.test("project", bool)
    if np.ptp(column.codes[reading.rows[named]]):
        raise reading.error(
            f"holds several projects ({reading.common(column, named)}). Choose one with --where "
            f"'{column.name}=NAME', or read them all with `srjax portfolio` or read_projects.",
            {
                f"The project {name}": {"where": [f"{column.name}={name}"]}
                for name in filter(None, column.values[:MOST_CHOICES])
            },
        )


def data_files(folder: Path) -> dict[str, Path]:
    """Return the files in a folder that may hold fault data, by the name of their project."""
    files = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _SUFFIXES + _SUFFIXES_OF_WORKBOOKS
        and not path.name.startswith((".", "~$"))
        and path.is_file()
    ]
    if not files:
        raise InputError(f"{folder}: holds no CSV, xlsx, JSON or Parquet file; check the path.")
    stems = Counter(path.stem for path in files)
    return {path.stem if stems[path.stem] == 1 else path.name: path for path in files}


def _read_folder(folder: Path, options: "ReadOptions") -> dict[str, FaultData | InputError]:
    projects: dict[str, FaultData | InputError] = {}
    for name, path in data_files(folder).items():
        try:
            projects[name] = interpret(begin(path, options))
        except InputError as error:
            projects[name] = error.with_traceback(None)
    return projects
