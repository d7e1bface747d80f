"""Where a portfolio's projects come from: their data, and the settings that are their own."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import InputError, unknown
from srjax.data import FaultData
from srjax.data.internal import read_keyed
from srjax.studies._inputs import read_data
from srjax.studies._spec.study import Study

Sources = dict[str, FaultData | InputError]

_NAMES_OFFERED = 60


def own_settings(study: Study) -> dict[str, dict[str, Any]]:
    """Return each project's keys of [policy], and any `data` and `criteria` tables."""
    table, found = study._table("portfolio"), {}
    if "overrides" in table:
        path = study._file(table["overrides"])
        # A garbled name matches no project, which is an error of its own.
        columns, _ = read_keyed(path, study._project_domains, "project")
        names = columns.pop("project", None)
        if names is None or len(set(names)) < len(names):
            raise InputError(f"{path}: needs a `project` column that names each project once.")
        for row, name in enumerate(names):
            found[name] = {key: float(v[row]) for key, v in columns.items() if not np.isnan(v[row])}
    for name, values in table.get("projects", {}).items():
        found[name] = found.get(name, {}) | dict(values)
    return found


def read_sources(study: Study, settings: Mapping[str, Mapping[str, Any]]) -> Sources:
    """Return each project's data, or the reason why it has none."""
    tables = {name: own["data"] for name, own in settings.items() if "data" in own}
    shared = _shared(study, may_lack=bool(tables))
    # Some rows of an export, or a file that is not split at all, can make a project of any name.
    named = {name for name, own in tables.items() if own.keys() & {"path", "where"} or not shared}
    for name in settings.keys() - shared.keys() - named:
        raise unknown("project", name, [*shared, *named][:_NAMES_OFFERED]).within(study._source)
    for own in (study._table("data"), *tables.values()):
        if isinstance(releases := own.get("releases"), str) and _is_folder(study._data_source):
            shared.pop(study._file(releases).stem, None)
    return shared | {name: _own(study, name, own, shared) for name, own in tables.items()}


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source))


def _is_in_memory(source: Any) -> bool:
    return isinstance(source, FaultData | Mapping)


def _shared(study: Study, may_lack: bool) -> Sources:
    from srjax.data.internal import names_projects, read_current_projects

    source: Any = study._data_source
    if isinstance(source, FaultData):
        if len(source.shape) != 1:
            raise InputError("a portfolio takes a batch with one axis, or a dict of data sets.")
        return {str(index): source[index] for index in range(source.shape[0])}
    if isinstance(source, Mapping):
        if not (source or may_lack):
            raise InputError("the portfolio has no projects.")
        return {str(name): _as_data(data) for name, data in source.items()}
    is_split = _is_folder(source) or "project" in study._reading
    if may_lack and (source is None or not (is_split or names_projects(source, **study._reading))):
        return {}
    if source is None:
        raise InputError(
            "a portfolio needs a table with a project column, or a folder of "
            "files. Give `path` under [data], or --data.",
            source=study._source,
        )
    return read_current_projects(source, **study._reading)


def _as_data(given: Any) -> FaultData | InputError:
    try:
        data = given if isinstance(given, FaultData | InputError) else FaultData.from_counts(given)
    except InputError as error:
        return error
    is_batch = isinstance(data, FaultData) and data.shape
    return InputError("a project takes one data set, not a batch.") if is_batch else data


def _own(
    study: Study, name: str, own: Mapping[str, Any], shared: Sources
) -> FaultData | InputError:
    """Read one project, with its own keys of [data] in place of the shared ones."""
    from srjax.data.internal import read_current_projects

    source, table = study._data_source, study._table("data")
    if "path" in own:
        table.pop("project", None)
    alone = replace(study, _tables={"data": table | dict(own)})
    try:
        if "path" in own:
            alone = replace(alone, _data=None)
        elif source is None or (_is_in_memory(source) and name not in shared):
            raise InputError("it has no data; give its `data` table a path.")
        elif _is_in_memory(source):
            if isinstance(data := shared[name], InputError):
                return data
            if unused := sorted(own.keys() - {"released"}):
                raise InputError(f"its data are read already, so {unused[0]} cannot apply to them.")
            alone = replace(alone, _data=data)
        elif name in shared:
            found = read_current_projects(source, name, **alone._reading)
            return found.get(name, InputError("its own filters leave it out."))
        return read_data(alone)  # type: ignore[return-value]
    except InputError as error:
        return error.with_traceback(None)
