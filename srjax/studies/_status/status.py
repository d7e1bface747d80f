"""`status`: the open bugs against the exit criteria, with no costs needed."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srjax._core import COUNT, PROBABILITY, InputError, jsonable
from srjax.data import FaultData
from srjax.data.internal import SEVERITIES, UNRATED, least_rank, on_the_host, require_one, time_of
from srjax.execution.internal import parallel_map
from srjax.inference.internal import (
    PriorLike,
    as_prior,
    backlog_warnings,
    central,
    require_bugs,
    with_earlier,
)
from srjax.studies._spec.criteria_table import checked_criteria
from srjax.studies._status.criteria import Criteria
from srjax.studies._status.previous import (
    Change,
    PreviousLike,
    compared,
    differing,
    elapsed_since,
    outcome,
    reading_of,
)
from srjax.studies._status.result import Component, Prospect, Status

_PACES, _RECENT_WEEKS, _FARTHEST_WEEKS = (1.0, 1.5, 2.0), 4, 260


def status(
    data: FaultData,
    criteria: Mapping[str, int] | None = None,
    *,
    by: Any = None,
    previous: PreviousLike | None = None,
    prior: PriorLike = None,
    level: float = 0.9,
    seed: int = 0,
) -> Status:
    """Return what is open against some exit criteria, and the chance of meeting them.

    The chances are those of `backlog`, with all the criteria holding in the same draws. Data with
    no closing dates get today's counts, and a warning that says why there is no more.

    Args:
        data: One data set with a row for each bug, from `srjax.read` or `FaultData.from_bugs`.
        criteria: The most open bugs of each severity or worse, such as {"critical": 0, "major":
            10}, or of `all`. By default, no critical bug is allowed, if the data have severities.
        by: The planned date or time. By default, the release of the data, if that is ahead.
        previous: The JSON of an earlier status, or its file, to say what has changed.
        prior: What `srjax.learn` gave, or its file, for the forecast of new bugs.
        level: The chance that a range is meant to hold.
        seed: The seed of the random draws.

    Example:
        >>> import srjax
        >>> data = srjax.read("export.csv")  # written by `srjax init`
        >>> found = srjax.status(data, {"blocker": 0, "all": 500})
        >>> print(found.criteria, found.counted["all"] == data.account.open)
        {'blocker': 0, 'all': 500} True
    """
    require_one(data, "status")
    data = on_the_host(with_earlier(data))
    bugs, level = require_bugs(data), PROBABILITY.one("level", level)
    allowed = checked_criteria({} if criteria is None else criteria)
    is_assumed = not allowed and bool((bugs.severity > UNRATED).any())
    is_open = bugs.open_at(bugs.end)
    # What nobody asked for must not be a cause to refuse.
    is_assumed &= not (is_open & (bugs.severity < UNRATED)).any()
    allowed = {"critical": 0} if is_assumed else allowed
    asked = Criteria(allowed, data, as_prior(prior), int(COUNT.one("seed", seed)))
    planned, reason = _planned(asked, by), asked.why_no_forecast
    levels = list(dict.fromkeys([*allowed, "all"]))
    widest = (asked.unmet or list(allowed) or ["all"])[-1]
    notes = backlog_warnings(data, allowed.keys() != {"all"} and bool(bugs.severity.any()))
    notes += [reason] if reason else [*asked.late_closings, *asked.silences]
    on_date = {}
    if planned is not None and not reason:
        on_date = _ranges(asked.draws.open_at(np.array([planned]))[:, 0], levels, level)
    ranks = np.maximum(bugs.severity[is_open], UNRATED).astype(int)
    counts = np.bincount(ranks, minlength=len(SEVERITIES) + 1).tolist()
    found = Status(
        data=data,
        today=float(asked.draws.today),
        open=dict(zip((*SEVERITIES[::-1], "none"), counts[::-1], strict=True)),
        criteria=allowed,
        is_assumed=is_assumed,
        counted={name: asked.open_today(name) for name in levels},
        met=not asked.unmet if allowed else None,
        by=planned,
        on_date=on_date,
        prospects=_prospects(asked, planned) if allowed and not reason else [],
        components=_components(asked, widest, has_dates=not reason),
        of_components=widest,
        outlook=None if reason else _outlook(asked, levels, level),
        level=level,
        warnings=list(dict.fromkeys(notes)),
    )
    if previous is None:
        return found
    compare = functools.partial(_change, found, asked)
    return replace(found, change=compared(previous, "status", "srjax_status", compare))


def with_faster_fixing(
    found: Status, pace: float, seed: int = 0
) -> tuple[Prospect, dict[str, Any]]:
    """Return the prospect of a status at any pace of fixing, and the ranges of its open bugs."""
    asked = Criteria(found.criteria, found.data, as_prior(None), seed)
    ranges = _ranges(asked.course(pace), list(found.counted), found.level)
    nothing = Prospect(pace, None, None, None, None, None)
    return _prospect(asked, found.by, pace) if found.criteria else nothing, ranges


def _planned(asked: Criteria, by: Any) -> float | None:
    data, today = asked.data, float(asked.draws.today)
    if by is None:
        is_ahead = data.released is not None and data.released >= today
        time = float(data.released or 0.0) if is_ahead else None
    elif (time := time_of(data, "by", by)) < today - 1e-9:
        raise InputError(
            f"the planned date is before the end of the data, {asked.date(today) or today}. To see "
            "the status as it was then, give --until."
        )
    if time is not None and time > today + _FARTHEST_WEEKS * asked.week:
        raise InputError(f"the planned date may be at most {_FARTHEST_WEEKS} weeks ahead.")
    return time


def _prospects(asked: Criteria, planned: float | None) -> list[Prospect]:
    # The draws that all paces share are made once, before the lanes would each ask for them.
    asked.draws.open_at(asked.times[:1])
    return parallel_map(functools.partial(_prospect, asked, planned), _PACES)


def _prospect(asked: Criteria, planned: float | None, pace: float) -> Prospect:
    chance = None
    if planned is not None:
        chance = float(asked.chances(asked.draws.open_at(np.array([planned]), pace))[0])
    even, likely = (asked.first_time(each, pace) for each in (0.5, 0.85))
    return Prospect(pace, chance, even, likely, asked.date(even), asked.date(likely))


def _ends(draws: np.ndarray, level: float) -> dict[str, Any]:
    return dict(zip(("low", "median", "high"), central(draws, level).astype(int), strict=True))


def _ranges(draws: np.ndarray, levels: list[str], level: float) -> dict[str, dict[str, Any]]:
    return {name: _ends(draws[..., least_rank(name) - 1], level) for name in levels}


def _outlook(asked: Criteria, levels: list[str], level: float) -> dict[str, Any]:
    return {
        "waits": asked.times - asked.times[0],
        "chance": asked.chances(asked.course()) if asked.allowed else None,
        "found": _ends(asked.draws.found_by(asked.times), level),
        "open": _ranges(asked.course(), levels, level),
    }


def _components(asked: Criteria, level: str, has_dates: bool) -> list[Component]:
    bugs = asked.bugs
    start = bugs.end - _RECENT_WEEKS * asked.week
    counts = (
        np.bincount(bugs.component.astype(int), each & bugs._count_at(level), len(bugs.components))
        for each in (bugs.open_at(bugs.end), bugs.found > start, bugs.fixed > start)
    )
    found = [
        Component(name, still, new, closed if has_dates else None, has_dates and closed <= new)
        for name, still, new, closed in zip(
            bugs.components, *(each.astype(int).tolist() for each in counts), strict=True
        )
        if name and still
    ]
    return sorted(found, key=lambda each: -each.open)


def _figures(met: bool | None, prospect: Mapping[str, Any]) -> dict[str, Any]:
    dated = ("date_50", "date_85") if any(map(prospect.get, ("date_50", "date_85"))) else ()
    even, likely = dated or ("time_50", "time_85")
    named = {"chance": "chance", "50% by": even, "85% by": likely}
    return jsonable({"met": met} | {name: prospect.get(key) for name, key in named.items()})


def _change(now: Status, asked: Criteria, then: Mapping[str, Any]) -> Change:
    data, outlook = now.data, then["outlook"] or {}
    elapsed = elapsed_since(
        data, now.today, then["today"], then["dates"].get("today"), then["unit"]
    )
    waits, found = outlook.get("waits"), int(data.faults - then["data"]["faults"])
    outcomes = [outcome("new bugs", found, elapsed, waits, outlook.get("found"))]
    for name in checked_criteria(then["counted"]):
        ends, subject = outlook.get("open", {}).get(name), f"open, {name}"
        outcomes.append(outcome(subject, asked.open_today(name), elapsed, waits, ends))
    by, settings = then["dates"].get("by") or then["by"], then["reading"]
    changed = differing(
        settings | {"criteria": then["criteria"], "by": by},
        reading_of(data) | {"criteria": now.criteria, "by": now.dates.get("by") or now.by},
    )
    old, planned = replace(asked, allowed=checked_criteria(then["criteria"])), now.by
    if "by" in changed:
        planned = None if by is None else time_of(data, "by", by)
        planned = planned if planned is not None and planned >= now.today else None
    again = vars(_prospect(old, planned, 1.0)) if old.allowed and now.outlook else {}
    return Change(
        elapsed,
        outcomes,
        changed,
        _figures(then["met"], next(iter(then["prospects"]), {})),
        _figures(not old.unmet if old.allowed else None, again),
        _figures(now.met, vars(now.prospects[0]) if now.prospects else {}),
    )
