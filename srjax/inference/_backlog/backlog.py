"""`backlog`: how many bugs will be open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from srjax._core import COUNT, POSITIVE, PROBABILITY, InputError, Note, Value
from srjax.data import FaultData
from srjax.data.internal import on_the_host, rank_of_name, require_data
from srjax.execution.internal import is_traced, library_of
from srjax.inference._backlog.checks import (
    backlog_warnings,
    require_bugs,
    require_severities,
    why_no_forecast,
)
from srjax.inference._backlog.closing import shipped_closing_prior
from srjax.inference._backlog.draws import DRAWS, WAITS, BacklogDraws
from srjax.inference._backlog.result import Backlog
from srjax.inference._common.counts import central
from srjax.inference._field.versions import PERIODS_A_WEEK, with_earlier
from srjax.inference._forecast.forecast import checked_times, times_by_record
from srjax.inference._forecast.prior import PriorLike, as_prior

_USUAL_WEEKS = np.array([1.0, 2, 4, 8])


def backlog(
    data: FaultData,
    until: Any = None,
    earlier: Iterable[FaultData] | None = None,
    at_least: str | None = None,
    *,
    pace: Value = 1.0,
    prior: PriorLike = None,
    level: float = 0.9,
    seed: int = 0,
) -> Backlog:
    """Forecast the bugs that will be open, which are those known and not yet closed.

    Each open bug closes at a rate that depends on its age and its severity, on the team's recent
    pace, and on how earlier versions went at the same distance from their releases. New bugs come
    as `forecast` says. It is pure JAX, and runs under `jit` and `vmap`; with a release, in 64 bits.

    Args:
        data: One data set or a batch, with closing dates: from `srjax.read` or `from_bugs`.
        until: A time counted from the start of the data, a date, or an array that broadcasts with
            the batch. It is at most five years ahead. By default, 1, 2, 4 and 8 weeks ahead.
        earlier: Past versions, each with `released`, as they stood at the end of the data. By
            default, those that the data hold.
        at_least: Count only this severity and worse: "blocker", "critical", "major", "minor" or
            "trivial". By default, all bugs.
        pace: How many times as fast bugs are closed from today on: one number.
        prior: What `srjax.learn` gave, or its file, for the forecast of new bugs.
        level: The chance that a range is meant to hold.
        seed: The seed of the random draws.

    Example:
        >>> import srjax
        >>> data = srjax.read("export.csv")  # written by `srjax init`
        >>> ahead = srjax.backlog(data, until=data.end + 4, at_least="critical")
        >>> print(ahead.low <= ahead.median <= ahead.high, 0 < ahead.chance_of_at_most(0) < 1)
        True True
    """
    require_data(data)
    rank = 1 if at_least is None else rank_of_name(at_least, "severity for at_least")
    records, learnt = with_earlier(data, earlier), as_prior(prior)
    level, seed = PROBABILITY.one("level", level), int(COUNT.one("seed", seed))
    pace = pace if is_traced(pace) else POSITIVE.one("pace", pace)
    require_bugs(records)
    notes: list[Note] = []
    if not is_traced(records):
        records = on_the_host(records)
        notes = _checked(records, at_least)
    bugs, week = require_bugs(records), PERIODS_A_WEEK.get(data.unit, 1.0)
    if until is None:
        until = bugs.end + week * _USUAL_WEEKS.reshape(-1, *[1] * len(data.shape))
    until = checked_times(data, until)
    if not is_traced((until, bugs.end)) and np.any(until > bugs.end + WAITS[-1] * week):
        raise InputError(f"until may be at most {WAITS[-1]:.0f} weeks after the end of the data.")
    times, places = times_by_record(data, until)

    def of_record(record: FaultData, own: np.ndarray) -> np.ndarray:
        found = BacklogDraws(record, learnt, shipped_closing_prior(), seed)
        return found.open_at(own, pace)[..., rank - 1].T.astype(np.int32)

    draws = _for_each(of_record, records, times).reshape(-1, DRAWS)[places]
    xp = library_of(draws, bugs)
    today = (bugs.open_at(bugs.end) & (xp.maximum(bugs.severity, 1) >= rank)).sum(-1)
    low, median, high = (each[()] for each in central(xp.moveaxis(draws, -1, 0), level).astype(int))
    return Backlog(
        *(until[()], today, low, median, high, draws.mean(-1), draws),
        *(level, at_least, data.unit, data.calendar, tuple(notes)),
    )


def _checked(data: FaultData, at_least: str | None) -> list[Note]:
    if at_least is not None:
        require_severities(data, "at_least")
    if reason := why_no_forecast(require_bugs(data)):
        raise InputError(reason, source=data.account and data.account.source)
    return backlog_warnings(data, at_least is not None)


def _for_each(work: Any, data: FaultData, times: np.ndarray) -> np.ndarray:
    """Return `work(record, its times)` for every record, with a row each."""
    if not data.shape:
        return work(data, times[0])[None]
    if not is_traced(data):
        rows = [work(data[at], own) for at, own in zip(np.ndindex(data.shape), times, strict=True)]
        return library_of(rows).stack(rows)

    def flat(part: FaultData) -> FaultData:
        axes = len(part.shape)
        return jax.tree.map(
            lambda v: jax.numpy.broadcast_to(v, data.shape + v.shape[axes:]).reshape(
                len(times), *v.shape[axes:]
            ),
            replace(part, earlier=()),
        )

    rows = replace(flat(data), earlier=tuple(map(flat, data.earlier)))  # type: ignore[assignment]
    return jax.lax.map(lambda each: work(*each), (rows, times))
