"""`backlog`: how many bugs will be open."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from srjax._core import COUNT, POSITIVE, PROBABILITY, InputError, Note, Value
from srjax.data import FaultData
from srjax.data.internal import on_the_host, rank_of_name, require_data, with_own_versions
from srjax.execution.internal import fills_devices, is_traced, kernel, library_of, map_blocks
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
# For fewer records, compiling for the devices would take the longer.
_FEWEST_FOR_DEVICES = 64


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

    draws = _open_bugs(records, times, (learnt, pace), seed, rank).reshape(-1, DRAWS)[places]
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


def _open_bugs(data: FaultData, times: np.ndarray, shared: Any, seed: int, rank: int) -> np.ndarray:
    """Return the draws of every record at its own times, with a row each."""
    if not data.shape:
        return _of_record((data, times[0]), shared, seed, rank)[None]
    if is_traced(data):
        return _of_records((with_own_versions(data), times), shared, seed=seed, rank=rank)
    is_many = len(times) >= _FEWEST_FOR_DEVICES and fills_devices(len(times), 1)
    if is_many and not is_traced((times, shared)):
        work = functools.partial(_on_devices, seed=seed, rank=rank)
        return map_blocks(work, (with_own_versions(data), times), shared, block=1)
    pairs = zip((data[at] for at in np.ndindex(data.shape)), times, strict=True)
    rows = [_of_record(pair, shared, seed, rank) for pair in pairs]
    return library_of(rows).stack(rows)


def _of_record(row: tuple[FaultData, np.ndarray], shared: Any, seed: int, rank: int) -> np.ndarray:
    (record, times), (prior, pace) = row, shared
    found = BacklogDraws(record, prior, shipped_closing_prior(), seed)
    return found.open_at(times, pace)[..., rank - 1].T.astype(np.int32)


def _of_records(rows: Any, shared: Any, *, seed: int, rank: int) -> np.ndarray:
    return jax.lax.map(lambda row: _of_record(row, shared, seed, rank), rows)


_on_devices = kernel(_of_records)
