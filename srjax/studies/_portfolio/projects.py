"""A portfolio's projects: their data and their own values, or why they cannot be planned."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srjax._core import OWN_CURVES, InputError, unknown
from srjax.data import FaultData
from srjax.data.internal import read_keyed, why_not_whole_periods, without_bugs
from srjax.models import family
from srjax.studies._inputs import check_limits
from srjax.studies._spec.study import Study


class Project(NamedTuple):
    name: str
    data: FaultData
    values: dict[str, Any]
    """The keys of [policy], search limits included."""


def read_all(study: Study) -> tuple[list[Project], dict[str, str]]:
    """The projects that can be fitted, and the reason for each that cannot."""
    sources, overrides = _sources(study), _overrides(study)
    for name in overrides.keys() - sources.keys():
        raise unknown("project", name, list(sources)[:60]).within(study._source)
    if study.family in OWN_CURVES:
        raise InputError(
            f"a portfolio cannot fit {study.family}; name a family of curves.", source=study._source
        )
    if study._fits_environment:
        raise InputError(
            "a portfolio cannot fit the environment; give a number.", source=study._source
        )
    if study._gives_model:
        raise InputError(
            "a portfolio fits each project; leave omega out of [model].", source=study._source
        )
    study._require_complete({key for values in overrides.values() for key in values})
    projects, refused, checker = [], {}, _Checker(study)
    for name, data in sources.items():
        try:
            projects.append(checker.project(name, data, overrides.get(name, {})))
        except InputError as error:
            refused[name] = error.cause if error.source == study._source else str(error)
    return projects, refused


def _sources(study: Study) -> dict[str, Any]:
    source = study._data_source
    if source is None:
        raise InputError(
            "a portfolio needs a table with a project column, or a folder of "
            "files. Give `path` under [data], or --data.",
            source=study._source,
        )
    if isinstance(source, FaultData):
        if len(source.shape) != 1:
            raise InputError("a portfolio takes a batch with one axis, or a dict of data sets.")
        return {str(index): source[index] for index in range(source.shape[0])}
    if isinstance(source, Mapping):
        if not source:
            raise InputError("the portfolio has no projects.")
        return {str(name): data for name, data in source.items()}
    from srjax.data import read_projects

    return read_projects(source, **study._reading)


def _overrides(study: Study) -> dict[str, dict[str, float]]:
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


class _Checker:
    """Projects of the same length, with no values of their own, need checking only once."""

    def __init__(self, study: Study) -> None:
        if study._table("criteria") or study._has_costs_by_severity:
            raise InputError(
                "a portfolio takes no [criteria] and no costs by severity; `plan` and `status` do.",
                source=study._source,
            )
        self._study = study
        self._needs_periods = study.family != "auto" and family(study.family).discrete
        self._known: dict[float, dict[str, Any]] = {}

    def project(self, name: str, data: Any, own: dict[str, float]) -> Project:
        if isinstance(data, InputError):
            raise data
        if not isinstance(data, FaultData):
            data = FaultData.from_counts(data)
        if data.shape:
            raise InputError("a project takes one data set, not a batch.")
        data = without_bugs(data)
        if not data.faults:
            raise InputError("the data hold no faults, so no model can be fitted.")
        if data.released is not None or data.earlier:
            raise InputError("it has a release or earlier versions, which only `plan` allows for.")
        if self._needs_periods and (why := why_not_whole_periods(data)):
            raise InputError(f"{self._study.family} needs counts in whole periods, but {why}.")
        if own:
            return Project(name, data, self._values(data, own))
        if (end := float(data.end)) not in self._known:
            self._known[end] = self._values(data, own)
        return Project(name, data, self._known[end])

    def _values(self, data: FaultData, own: dict[str, float]) -> dict[str, Any]:
        study, kind = self._study, self._study._policy_class
        for key, value in own.items():
            study._project_domains[key].one(key, value)
        earliest = float(data.end) if "release" in kind.decisions else 0.0
        values = {"min_release": earliest} | study._search | study._policy_values | own
        if lacking := [key for key in study._required if key not in values]:
            raise InputError(
                f"it has no {', '.join(lacking)}; give that under [policy] or for it alone."
            )
        check_limits(study, data, values, values)
        if own:
            kind(**{key: value for key, value in values.items() if key in kind._defaults})
        return values
