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
from srjax.data._files.table import MOST_CHOICES, Column, Table, listed
from srjax.data._layouts.bugs import read_dated_bugs, read_timed_bugs
from srjax.data._layouts.dated import read_dated_counts
from srjax.data._layouts.periods import in_periods, with_release
from srjax.data._layouts.ratings import components
from srjax.data._layouts.reading import Reading, holds
from srjax.data._layouts.releases import lists_releases
from srjax.data._layouts.roles import assign, is_dated
from srjax.data._layouts.series import read_series
from srjax.data._layouts.status_log import as_bugs
from srjax.data._layouts.tidy import read_tidy, tidy_roles
from srjax.data._layouts.time_tested import on_time_tested
from srjax.data._trackers.vocabulary import key

if TYPE_CHECKING:
    from srjax.data._options import ReadOptions

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".xml")
_SUFFIXES_OF_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_NOT_OF_BUGS = {"failure_time", "gap", "count", "cumulative", "value"}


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
        **options: Those of `read`. `project` names the column, or is "component" for
            each bug's component, wherever the export keeps it.

    Returns:
        Each project's data by its name. A project that cannot be read maps to its error, and the
        others still load.
    """
    return _read_projects(source, checked_options(options))


def read_current_projects(
    source: Any, only: str | None = None, /, **options: Any
) -> dict[str, FaultData | InputError]:
    """Return projects that are still running, or `only` one of them.

    In one export of bugs they all go on to its newest row, as they would if `where` chose each.
    """
    return _read_projects(source, checked_options(options), only, are_current=True)


def names_projects(source: Any, **options: Any) -> bool:
    """Return whether a table has a column of projects."""
    return "project" in begin(source, checked_options(options)).roles


def _read_projects(
    source: Any, checked: "ReadOptions", only: str | None = None, are_current: bool = False
) -> dict[str, FaultData | InputError]:
    if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
        return _read_folder(Path(source).expanduser(), checked, only)
    table = load(source, checked)
    is_by_component = checked.project == "component" and not any(
        key(each.name) == "component" for each in table.columns
    )
    whole = _reading_of(
        table, checked.model_copy(update={"project": None}) if is_by_component else checked
    )
    column, rows = _components(whole) if is_by_component else _projects(whole), whole.rows
    table, days = whole.table, None
    if are_current and _has_dated_bugs(whole):
        days = whole.moments("created")[0] if whole.days_of_export is None else whole.days_of_export
        days = np.unique(np.floor(days))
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
        if only not in (None, name):
            continue
        if not name:
            projects["(no project)"] = table.error(own[0], column, "names no project; fill it in.")
            continue
        try:
            title = f"{table.name}, project {name}"
            reading = Reading(table, whole.options, whole.roles, own, title, days_of_export=days)
            projects[name] = interpret(reading)
        except InputError as error:
            projects[name] = error.with_traceback(None)
    return projects


def _projects(whole: Reading) -> Column:
    if "project" not in whole.roles:
        names = listed((each.name for each in whole.table.columns), 12)
        raise whole.error(
            f"none of the columns ({names}) is known as the project; name it with --project."
        )
    return whole.roles["project"][0]


def _components(whole: Reading) -> Column:
    names = components(whole).tolist()
    if not any(names):
        raise whole.error("no row names a component; name their column with --project.")
    return Column("component", lambda: [name or "(no component)" for name in names])


def _has_dated_bugs(reading: Reading) -> bool:
    roles = reading.roles
    is_bugs = "created" in roles and not roles.keys() & _NOT_OF_BUGS
    return is_bugs and is_dated(reading.table, roles["created"][0], reading.options)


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
    return _reading_of(load(source, options), options)


def _reading_of(table: Table, options: "ReadOptions") -> Reading:
    if not (options.columns or options.layout or options.affects) and lists_releases(table):
        raise InputError(
            f"{table.name}: this seems to be a table of release dates, and no record of faults. "
            "Give it with --releases, beside an export; --layout bugs reads each row as a bug."
        )
    table, days = as_bugs(table, options) or (table, None)
    roles = tidy_roles(table) or assign(table, options)
    rows = np.arange(len(table.lines))
    return Reading(table, options, roles, rows, table.name, days_of_export=days)


def interpret(reading: Reading) -> FaultData:
    return reading.finish(on_time_tested(reading, _by_layout(reading)))


def _by_layout(reading: Reading) -> FaultData:
    roles, options = reading.roles, reading.options
    is_tidy = "unit" in roles
    has_moments = "created" in roles and not roles.keys() & {"failure_time", "gap"}
    dated = has_moments and is_dated(reading.table, roles["created"][0], options)
    is_bugs = has_moments and not roles.keys() & _NOT_OF_BUGS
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


def holds_data(path: Path) -> bool:
    """Return whether a path is a folder, or has the ending of a file of data."""
    return path.is_dir() or path.suffix.lower() in _SUFFIXES + _SUFFIXES_OF_WORKBOOKS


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


def _read_folder(
    folder: Path, options: "ReadOptions", only: str | None
) -> dict[str, FaultData | InputError]:
    projects: dict[str, FaultData | InputError] = {}
    for name, path in data_files(folder).items():
        if only not in (None, name):
            continue
        try:
            projects[name] = interpret(begin(path, options))
        except InputError as error:
            projects[name] = error.with_traceback(None)
    return projects
