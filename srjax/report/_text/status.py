"""The open bugs, the exit criteria and what has changed, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import chance_phrase, level_phrase, moment, money, sentence

if TYPE_CHECKING:
    from srjax.inference import Backlog
    from srjax.studies import Change, Outcome, Prospect, Status

_ROWS_SHOWN, _COMPONENTS_SHOWN, _LAGGARDS_NAMED = 40, 8, 3
_FIGURES = {
    "met": "answer on the criteria",
    "50% by": "date of a 50% chance",
    "85% by": "date of an 85% chance",
    "maintenance": "team's stay",
}


def of_backlog(ahead: Backlog) -> list[Block]:
    columns = np.broadcast_arrays(ahead.until, ahead.today, ahead.low, ahead.median, ahead.high)
    rows = [
        (moment(time, ahead._unit, ahead._calendar), *counts)
        for time, *counts in zip(*(each.ravel()[:_ROWS_SHOWN] for each in columns), strict=True)
    ]
    title = f"Open bugs ({level_phrase(ahead.at_least or 'all')}), with {ahead.level:.0%} ranges"
    hidden = columns[0].size - _ROWS_SHOWN
    table = Table(title, ["at", "today", "low", "median", "high"], rows)
    return [table, *[f"And {hidden:,} more."] * (hidden > 0)]


def of_status(status: Status) -> list[Block]:
    account = status.data.account
    return [
        Lines(status_lead(status)),
        *status_tables(status),
        *([account.summary] if account else []),
    ]


def status_lead(status: Status) -> list[str]:
    """Today against the criteria, the chances ahead, the components that lag, and any change."""
    lines = [_today(status)]
    if status.is_assumed:
        lines.append("That criterion is assumed; set your own with --allow.")
    if status.prospects:
        lines += _prospects(status)
    laggards = [each for each in status.components if each.lags][:_LAGGARDS_NAMED]
    if laggards and not status.met:
        named = ", ".join(f"{each.name} ({each.open:,} open)" for each in laggards)
        lines.append(f"Lagging, with no more closed than found in four weeks: {named}.")
    return lines + (change_sentences(status.change, status.data.unit) if status.change else [])


def status_tables(status: Status) -> list[Block]:
    shown = {name: count for name, count in status.open.items() if count or name != "none"}
    tables: list[Block] = []
    if status.data.bugs is not None and status.data.bugs.severity.any():
        tables.append(Table("Open today, by severity", list(shown), [list(shown.values())]))
    if status.outlook is not None:
        ranges, when = status.on_date, _planned(status)
        if not ranges:
            ranges = {
                name: {key: each[4] for key, each in ends.items()}
                for name, ends in status.outlook["open"].items()
            }
            when = _when(status, status.today + status.outlook["waits"][4])
        rows = [
            (level_phrase(name), status.criteria.get(name), status.counted[name], *ends.values())
            for name, ends in ranges.items()
        ]
        columns = ["", "allowed", "today", "low", "median", "high"]
        tables.append(Table(f"Open on {when}, with {status.level:.0%} ranges", columns, rows))
    if status.components:
        title = f"Components ({level_phrase(status.of_components)}), over the last four weeks"
        own = [(c.name, c.open, c.found, c.closed) for c in status.components[:_COMPONENTS_SHOWN]]
        tables.append(Table(title, ["", "open", "found", "closed"], own))
    return tables


def change_sentences(change: Change, unit: str) -> list[str]:
    """What came about against the last forecast, and what moved the answer."""
    since = f"in the {quantity(round(change.elapsed, 2), unit)} since the previous run"
    lines = [sentence(f"{since}: {'; '.join(map(_outcome, change.outcomes))}")]
    causes = {
        "the data": (change.before, change.with_new_data),
        "the settings": (change.with_new_data, change.now),
    }
    for cause, (old, new) in causes.items():
        pairs = {name: (_shown(name, old.get(name)), _shown(name, new[name])) for name in new}
        moves = [
            f"the {_FIGURES.get(name, name)} from {a} to {b}"
            for name, (a, b) in pairs.items()
            if a != b
        ]
        if moves or cause == "the data":
            lines.append(sentence(f"{cause} moved {', '.join(moves) or 'nothing'}"))
    changed = ", ".join(change.settings)
    return [
        *lines,
        f"Settings that differ: {changed}." if changed else "The settings are the same.",
    ]


def _outcome(each: Outcome) -> str:
    subject, _, level = each.subject.partition(", ")
    count = f"{subject} {each.actual:,}" + (f" ({level_phrase(level)})" if level else "")
    if each.is_inside is None:
        return f"{count}, for which there was no forecast"
    side = "inside" if each.is_inside else "outside"
    return f"{count}, {side} the forecast of {each.low:,} to {each.high:,}"


def _shown(name: str, value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return value.replace("_", " ")
    return {"chance": chance_phrase, "cost": money}.get(name, number)(value)


def _today(status: Status) -> str:
    opening = f"On {_when(status, status.today)}"
    if status.met is None:
        count = quantity(status.counted["all"], "bug")
        return f"{opening}: {count} open. There are no criteria; --allow all=50 sets one."
    counts = "; ".join(
        f"{level_phrase(name)}, {status.counted[name]:,} open and {most:,} allowed"
        for name, most in status.criteria.items()
    )
    return f"{opening} the criteria are {'met' if status.met else 'not met'}: {counts}."


def _prospects(status: Status) -> list[str]:
    usual, *faster = status.prospects
    lines = []
    if usual.chance is not None:
        verb = "that they still hold" if status.met else "of meeting them"
        lines.append(f"The chance {verb} on {_planned(status)} is {chance_phrase(usual.chance)}.")
    if status.met:
        return lines
    lines.append(sentence(f"at this pace {_dates(status, usual)}"))
    if faster and usual.chance is None and faster[-1].time_50 is None:
        return [*lines, f"Fixing {faster[-1].pace:g} times as fast would not change that."]
    return [*lines, *(faster_sentence(status, each) for each in faster)]


def faster_sentence(status: Status, each: Prospect) -> str:
    chance = "" if each.chance is None else f"that date has {chance_phrase(each.chance)}, and "
    return f"With fixing {each.pace:g} times as fast, {chance}{_dates(status, each)}."


def _dates(status: Status, prospect: Prospect) -> str:
    if prospect.time_50 is None:
        return "the chance of meeting them never reaches 50% in the year ahead"
    even = f"the chance reaches 50% by {_when(status, prospect.time_50)}"
    if prospect.time_85 is None:
        return f"{even}, but never 85% in the year ahead"
    return f"{even} and 85% by {_when(status, prospect.time_85)}"


def _planned(status: Status) -> str:
    return str(status.dates.get("by") or _when(status, status.by or 0.0))


def _when(status: Status, time: float) -> str:
    calendar = status.data.calendar
    return str(calendar.date(time)) if calendar else moment(time, status.data.unit, None)
