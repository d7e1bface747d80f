"""A portfolio's projects in batches, each of which is one question for `recommend`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import padded
from srjax.decisions.internal import Forecaster, NamedModel, Question
from srjax.execution.internal import device_count, is_accelerated, lanes
from srjax.inference import Prior
from srjax.models import Model
from srjax.policies import Policy
from srjax.studies._portfolio.projects import Project
from srjax.studies._spec.study import SEARCH_KEYS

_Found = TypeVar("_Found")

_MOST_PROJECTS, _MOST_VALUES = 1024, 2**20
_ACCELERATOR_GROWTH = 8


@dataclass(frozen=True)
class Batches:
    """It holds all that a worker on another machine needs."""

    kind: type[Policy[Any]]
    family: type[Model] | None
    fixed: dict[str, float]
    prior: Prior
    level: float
    seed: int
    groups: list[list[Project]]

    def problem(self, projects: list[Project]) -> tuple[FaultData, Policy[Any], dict[str, Any]]:
        """Return the data, the policy and the search limits of some projects of one group."""
        data, numeric = _stacked(projects), {*self.kind.domains, "min_release", "max_release"}
        values = {
            key: np.array([p.values[key] for p in projects], float) if key in numeric else first
            for key, first in projects[0].values.items()
        }
        search = {key: values.pop(key) for key in SEARCH_KEYS if key in values}
        policy = self.kind(**values).after_testing(data.end)
        # A parameter left at its default is one number, so it is repeated too.
        return data, policy._take(np.arange(len(projects))), search

    def question(self, projects: list[Project]) -> Question:
        """Return what is asked of `recommend` for some projects of one group."""
        data, policy, search = self.problem(projects)
        limits = search["min_release"], search.get("max_release", math.inf)
        named = NamedModel(self.family, policy, {"fixed": self.fixed}) if self.family else None
        return Question(data, policy, limits, Forecaster(self.prior, named), self.level, self.seed)


def grouped(projects: list[Project], form_of: Callable[[Project], Any]) -> list[list[Project]]:
    """Return projects of one form and of similar length together, so that little is padding.

    A version stays alone, since its field takes far longer to forecast than a batch would save.
    """
    forms: dict[Any, list[Project]] = {}
    for each in sorted(projects, key=lambda each: len(each.data.ends)):
        form = form_of(each), frozenset(each.values), each.data._is_version and each.name
        forms.setdefault(form, []).append(each)
    # Accelerators want many projects at once, but the host must have the next batch to prepare.
    growth = _ACCELERATOR_GROWTH * device_count() if is_accelerated() else 1
    most = min(max(len(projects) / lanes(), _MOST_PROJECTS), _MOST_PROJECTS * growth)
    found: list[list[Project]] = []
    for alike in forms.values():
        found.append([])
        even = math.ceil(len(alike) / math.ceil(len(alike) / most))
        for project in alike:
            size = len(found[-1]) + 1
            if found[-1] and (size > even or size * len(project.data.ends) > _MOST_VALUES * growth):
                found.append([])
            found[-1].append(project)
    return found


def by_halves(
    work: Callable[[np.ndarray], _Found], rows: np.ndarray
) -> Iterator[tuple[np.ndarray, _Found | InputError]]:
    """Yield runs of rows, each with its result. A refusal is traced to its one row by halving."""
    try:
        yield rows, work(rows)
    except InputError as error:
        if len(rows) == 1:
            yield rows, error
        else:
            for half in np.array_split(rows, 2):
                yield from by_halves(work, half)


def _stacked(projects: list[Project]) -> FaultData:
    data = FaultData.stack([project.data for project in projects])
    # Their dates may differ, but a decision asks of a calendar only whether there is one.
    data = replace(data, calendar=projects[0].data.calendar)
    return padded(data, steps=1) if is_accelerated() else data
