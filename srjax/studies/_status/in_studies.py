"""What the open bugs and their severities do to a study: a limit on the release, and its costs."""

from typing import Any, NamedTuple

import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import least_rank
from srjax.inference.internal import (
    BacklogDraws,
    as_prior,
    backlog_warnings,
    require_severities,
    shipped_closing_prior,
)
from srjax.studies._spec.criteria_table import (
    checked_criteria,
    costs_of_severities,
    is_by_severity,
)
from srjax.studies._spec.study import Study
from srjax.studies._status.criteria import Criteria


class Hold(NamedTuple):
    """Whether a study's criteria are `met` today, and the `earliest` release that they allow.

    That time `is_forecast` if they are then as likely to be met as not.
    """

    met: bool | None = None
    earliest: float = 0.0
    notes: tuple[Note, ...] = ()
    is_forecast: bool = False


def hold_of(study: Study, data: FaultData | None) -> Hold:
    """Return the hold on the release: until the criteria are as likely to be met as not.

    With no forecast it lasts a week, and if that chance is never reached, as far as was looked.
    """
    if not (allowed := checked_criteria(study._table("criteria"))):
        return Hold(notes=severe_bugs(data) if "release" in study._policy_class.decisions else ())
    if data is None:
        raise InputError("[criteria] needs data; give `path` under [data].", source=study._source)
    asked = Criteria(allowed, data, as_prior(study._prior), study.seed)
    is_rated = allowed.keys() != {"all"}
    notes = [each for each in backlog_warnings(data, is_rated) if each.code.startswith("open_")]
    if not asked.unmet:
        return Hold(True, notes=tuple(notes))
    reason = asked.why_no_forecast
    even = None if reason else asked.first_time(0.5)
    counts = {level: (asked.open_today(level), allowed[level]) for level in asked.unmet}
    when = even and (str(asked.date(even) or f"time {even:g}"))
    notes.insert(0, Note("criteria_unmet", counts=counts, even_by=when, reason=reason))
    notes += [] if reason else asked.late_closings
    earliest = even or float(asked.times[1 if reason else -1])
    return Hold(False, earliest, tuple(notes), is_forecast=even is not None)


def severe_bugs(data: FaultData | None) -> tuple[Note, ...]:
    if data is None or (bugs := data.bugs) is None:
        return ()
    ranks = bugs.severity[bugs.open_at(bugs.end)]
    counts = {name: int((ranks == least_rank(name)).sum()) for name in ("blocker", "critical")}
    counts = {name: count for name, count in counts.items() if count}
    return (Note("severe_bugs_open", counts=counts),) if counts else ()


def mean_costs(study: Study, data: FaultData | None) -> dict[str, Any]:
    """Return each cost that is given by severity, averaged over the mix of the bugs to come."""
    given = {k: v for k, v in study._table("policy").items() if is_by_severity(k, v)}
    if not given:
        return {}
    if data is None:
        raise InputError("costs by severity need data; give [data] a path.", source=study._source)
    require_severities(data, f"[policy] {next(iter(given))}")
    counts = BacklogDraws(data, as_prior(None), shipped_closing_prior(), 0).severity_counts()
    return {
        key: float(np.average(costs_of_severities(key, costs), weights=counts))
        for key, costs in given.items()
    }
