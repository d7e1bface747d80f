"""A stability analysis in plain words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Table
from srjax.report._phrases import moment

if TYPE_CHECKING:
    from srjax.data import FaultData
    from srjax.inference import Stability

_ROWS_SHOWN = 12


def of_stability(result: Stability) -> list[Block]:
    text: list[Block] = [settled_sentence(result), _hindsight(result), _path(result)]
    if len(result.pieces) > 1:
        text.append(_pieces(result))
    return text


def settled_sentence(result: Stability) -> str:
    """Whether today's estimate has settled."""
    end, since = float(result.data.end), result.settled_since
    if since is None:
        return "The estimate has not settled: the data so far give no finite total of faults."
    held = f"{quantity(end - since, result.data.unit)}, {1 - since / end:.0%} of the record"
    today = _estimate(result.omega[-1], result._least_totals[-1], result.high[-1])
    if result.is_settled:
        steady = f"it has stayed within its margin for {held}"
        return f"The total of faults has settled at {today}: {steady}."
    return (
        f"The total of faults, now {today}, has not settled: it has stayed within its margin for "
        f"{held}, and must do so for a quarter of it, with the faults left known to a tenth of "
        "the total."
    )


def _hindsight(result: Stability) -> str:
    if result.stable_at is None or result.interval is None:
        return f"There is no stable point: {result.fit.name} gives no finite total at release."
    total = _estimate(result.fit.model.omega, *result.interval)
    reached = f"reliability {result.target:.0%} is reached"
    of_target = f"{reached} from the start"
    if (share := result.share_of_target) is not None:
        of_target = f"{share:.1%} of the time to {number(result.target_at)}, when {reached}"
    return (
        f"Taking {_when(result.data, result.release)} as the release, {result.fit.name} has a mean "
        f"total of {total} faults, with a {result.level:.0%} interval. The estimate was stable, "
        f"inside that interval, from {_when(result.data, result.stable_at)} on: that is "
        f"{result.share_of_test:.1%} of the test, and {of_target}. "
        f"The reliability at that point was {result.reliability_at_stable:.1%}."
    )


def _path(result: Stability) -> Table:
    shown = np.unique(
        np.linspace(0, len(result.times) - 1, _ROWS_SHOWN + 1)[1:].round().astype(int)
    )
    rows = [
        (
            _when(result.data, result.times[at]),
            _estimate(result.omega[at], result._least_totals[at], result.high[at]),
        )
        for at in shown
    ]
    return Table("The estimate over time", ["data up to", "total faults"], rows)


def _pieces(result: Stability) -> Table:
    rows = []
    for piece, shift in zip(result.pieces, [None, *result.shifts], strict=True):
        cause = "start" if shift is None else "version" if piece.is_marked else "unmarked break"
        across = [shift and _estimate(**shift[side]) for side in ("before", "after")]
        own = f"{piece.fit.model.omega:,.1f}" if piece.fit and piece.fit.has_estimate else None
        rows.append((_when(result.data, piece.start), cause, *across, piece.faults, own))
    columns = ["from", "cause", "total before", "total after", "faults seen", "its own total"]
    return Table("Across versions and breaks", columns, rows)


def _estimate(omega: float, low: float, high: float) -> str:
    return f"{omega:,.1f} ({low:,.1f} to {high:,.1f})" if math.isfinite(omega) else "no estimate"


def _when(data: FaultData, time: float) -> str:
    return moment(time, data.unit, data.calendar)
