"""What a record must hold for its open bugs to be counted by severity, and to be forecast."""

import numpy as np

from srjax._core import InputError, Note
from srjax.data import BugRecords, FaultData
from srjax.data.internal import UNDATED, UNKNOWN_WORD, UNRATED
from srjax.inference._field.versions import PERIODS_A_WEEK

_WORDS_NAMED = 6


def require_bugs(data: FaultData) -> BugRecords:
    if data.bugs is None:
        raise InputError(
            "the data do not say which bugs are open. That takes a row for each bug, with its "
            "status or its closing date: see --columns, or `FaultData.from_bugs`.",
            source=data.account and data.account.source,
        )
    return data.bugs


def require_severities(data: FaultData, user: str) -> None:
    """Refuse data in which no bug has a severity that is understood."""
    bugs = require_bugs(data)
    has_bugs = (bugs.found < np.inf).any(-1)
    if np.any(has_bugs & ~(bugs.severity > UNRATED).any(-1)):
        cause = f"{user} needs severities, and the data have none"
        mend = (
            "Export the severity or the priority, or name its column with --columns severity=NAME."
        )
        raise InputError(
            f"{cause} that srjax knows. {how_to_map(bugs)}"
            if bugs.unknown_words
            else f"{cause}. {mend}",
            source=data.account and data.account.source,
        )


def how_to_map(bugs: BugRecords) -> Note:
    return Note("unknown_ratings", words=list(bugs.unknown_words[:_WORDS_NAMED]))


def why_no_forecast(bugs: BugRecords) -> Note | None:
    """Return the reason if most closed bugs of some record have no closing date."""
    undated = (bugs.fixed == UNDATED).sum(-1)
    if np.any(undated > (np.isfinite(bugs.fixed)).sum(-1)):
        return Note("no_closing_dates", undated=int(undated.sum()))
    return None


def backlog_warnings(data: FaultData, is_by_severity: bool) -> list[Note]:
    bugs, notes = require_bugs(data), list(data.account.warnings if data.account else ())
    is_open = bugs.open_at(bugs.end)
    if is_by_severity and (count := int((is_open & (bugs.severity <= UNRATED)).sum())):
        mend = how_to_map(bugs) if (is_open & (bugs.severity == UNKNOWN_WORD)).any() else ""
        notes.append(Note("open_without_severity", count=count, mend=mend))
    for reason, count in (data.account.open_left_out if data.account else {}).items():
        notes.append(Note("open_left_out", count=count, reason=reason))
    if not (bugs.fixed <= np.asarray(bugs.end)[..., None]).any(-1).all():
        notes.append(Note("nothing_closed"))
    return notes + [Note("backlog_in_weeks", unit=data.unit)] * (data.unit not in PERIODS_A_WEEK)
