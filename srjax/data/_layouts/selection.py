"""Which rows of an export are faults. Whatever had to be assumed is a warning."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from srjax.data._files.table import Column
from srjax.data._layouts.events import ends_observation
from srjax.data._layouts.reading import Reading, holds
from srjax.data._layouts.repeats import drop_repeats
from srjax.data._layouts.unknown_headers import lists_only_bugs
from srjax.data._trackers import words
from srjax.data._trackers.exports import tracker_stopping_at
from srjax.data._trackers.vocabulary import key

_ADDRESS = re.compile(r"/(issues|work_items|pulls?|merge_requests)/(\d+)/?$")
_MOST_RESOLUTIONS, _LONGEST_RESOLUTION = 40, 40


def select_faults(reading: Reading) -> None:
    reading.layout = "bugs"
    reading.use("created")
    _warn_of_cap(reading)
    if "id" in reading.roles:
        drop_repeats(reading)
    if "event" in reading.roles:
        reading.drop(ends_observation(reading), "marking the end of observation")
    reading.filter()
    if not reading.options.keep_all:
        reading.drop(_pull_requests(reading), "pull requests")
        _keep_bugs(reading)
        _drop_dismissed(reading)
        reading.warnings += unknown_outcomes(reading)
    undated = ~reading.test("created", bool)
    if undated.any():
        reading.warnings.append(
            f"{undated.sum():,} rows, first row {reading.table.lines[reading.rows[undated][0]]}, "
            f"have nothing in {reading.roles['created'][0].name!r} and were left out."
        )
        reading.drop(undated, "with no date found")
    if "project" in reading.roles:
        column = reading.roles["project"][0]
        if np.ptp(column.codes[reading.rows]):
            reading.warnings.append(
                f"several projects ({reading.common(column, np.ones(len(reading.rows), bool))}) "
                f"were counted as one. Choose one with --where '{column.name}=NAME', or use "
                "`srjax portfolio`."
            )


def _warn_of_cap(reading: Reading) -> None:
    table, ids = reading.table, reading.roles.get("id")
    if table.is_whole is not None or not ids:
        return
    rows, names = len(table.lines), [column.name for column in table.columns]
    if tracker := tracker_stopping_at(rows, table.format.startswith("JSON"), names, ids[0].text(0)):
        reading.warnings.append(
            f"it has exactly {rows:,} rows, the limit at which {tracker} cuts an export short. If "
            "the tracker holds more, raise the limit, join several exports or use `srjax pull`."
        )


def _pull_requests(reading: Reading) -> np.ndarray:
    """A row is one if a flag or its own address says so, and not if it only links to one."""
    is_pull = np.zeros(len(reading.rows), bool)
    for column in (*reading.roles.get("pull_request", ()), *reading.roles.get("url", ())):
        is_mark = column in reading.roles.get("pull_request", ())
        if is_mark and all(map(_is_mark, column.values)):
            # In a list of bugs, such a flag says that the bug has one.
            is_own = not lists_only_bugs(reading.table, reading.roles)
            is_pull |= column.test(words.is_set, reading.rows) & is_own
        elif (links := column.test(_is_pull_address, reading.rows)).any():
            is_pull |= links & column.once("own", partial(_are_own_addresses, reading, column))
    return is_pull


def _is_mark(cell: str) -> bool:
    """A flag, or what a frame keeps of GitHub's object: its text, or its address in the API."""
    is_flag = cell in ("", "0", "1", "0.0", "1.0") or words.is_flag(cell)
    return is_flag or bool(re.search(r"^\{|/repos/.*/pulls/\d+$", cell))


def _is_pull_address(cell: str) -> bool:
    found = _ADDRESS.search(cell)
    return bool(found and found[1] not in ("issues", "work_items"))


def _are_own_addresses(reading: Reading, column: Column) -> bool:
    """Each ends in its row's number. Where rows have no number, each is a tracker's address."""
    found = [_ADDRESS.search(value) for value in column.values]
    if not all(match or not value for match, value in zip(found, column.values, strict=True)):
        return False
    numbers = np.array([match[2] if match else "" for match in found], object)[column.codes]
    ids = [c for c in reading.table.columns if c.role == "id"]
    own = (np.array([v.lstrip("#!") for v in c.values], object)[c.codes] for c in ids)
    # GitHub's id is not the number in its addresses, but its header tells what they are.
    is_listing = key(column.name) in ("htmlurl", "weburl")
    return not ids or is_listing or any(((numbers == "") | (numbers == each)).all() for each in own)


def _keep_bugs(reading: Reading) -> None:
    """Let the type say what is a bug and, where it does not, the labels or the headers."""
    roles, wanted = reading.roles, reading.options.bug_types
    kinds = [role for role in ("type", "labels") if role in roles]
    if wanted:
        if not kinds:
            raise reading.error("--bug-types needs a type column; give --columns type=NAME.")
        found = [holds(column, wanted, reading.rows) for role in kinds for column in roles[role]]
        shown = [reading.use(role) for role in kinds]
        reading.warn_of_unmatched("--bug-types", [c for r in kinds for c in roles[r]], wanted)
        reading.drop(~np.any(found, 0), "of other types", shown[0])
        return
    # Judged on the whole file: a project without bugs must not have its tasks counted.
    lists_bugs = lists_only_bugs(reading.table, roles)
    by_labels = not lists_bugs and _anywhere(reading, "labels", words.is_bug_label)
    by_type = _anywhere(reading, "type", words.is_just_bug if lists_bugs else words.is_bug_type)
    if "type" in roles:
        column = reading.use("type")
        by_type &= not words.mentions_bugs(column.name)
        is_other = words.is_no_kind_of_bug if lists_bugs and not by_type else words.is_other_work
        reading.drop(reading.test("type", is_other), "of other types", column)
        # Beside tasks and stories, a type that is not known is more likely a test than a bug.
        is_work = not (lists_bugs or by_labels) and _anywhere(
            reading, "type", words.is_planned_work
        )
        if by_type or is_work:
            _keep_bug_types(reading, column, by_type)
    if by_labels and not by_type:
        reading.use("labels")
        reading.drop(~reading.test("labels", words.is_bug_label), "with no bug label")
    elif not (by_type or lists_bugs or any(reading.is_filtered(role) for role in kinds)):
        reading.may_hold_other_work = reading.options.layout != "bugs"
    reading.drop(reading.test("severity", words.is_other_work), "enhancements")


def _keep_bug_types(reading: Reading, column: Column, has_bug_type: bool) -> None:
    is_bug, is_general = (reading.test("type", t) for t in (words.is_bug_type, words.is_general))
    is_unknown = ~is_bug & ~is_general
    if not has_bug_type and (reading.options.layout == "bugs" or reading.is_filtered("type")):
        return
    if is_unknown.any():
        reading.warnings.append(
            f"rows of type {reading.common(column, is_unknown)} were not counted as bugs; "
            "--bug-types lists the types that are."
        )
    if has_bug_type:
        is_general &= reading.test("labels", words.is_bug_label)
    reading.drop(~is_bug & ~is_general, "of other types", column)


def _anywhere(reading: Reading, role: str, check: Callable[[str], bool]) -> bool:
    columns = reading.roles.get(role, ())
    return any(c.once((check, "anywhere"), partial(any, map(check, c.values))) for c in columns)


def _drop_dismissed(reading: Reading) -> None:
    """Leave out duplicates, and what turned out to be no fault."""
    for check, reason in ((words.is_duplicate, "duplicates"), (words.is_no_fault, "not faults")):
        for role in ("resolution", "status", "labels"):
            for column in reading.roles.get(role, ()):
                marked = column.test(check, reading.rows)
                if role == "resolution":
                    marked = marked & ~reading.test("status", words.is_reopened)
                if marked.any():
                    reading.use(role)
                is_named = check is words.is_no_fault and role != "labels"
                reading.drop(marked, reason, column if is_named else None)
    for role, check in (("duplicate_of", words.is_set), ("relations", words.links_to_original)):
        if (marked := reading.test(role, check)).any():
            reading.use(role)
            reading.drop(marked, "duplicates")


def unknown_outcomes(reading: Reading) -> list[str]:
    """Return a warning for each column whose words for closing a bug may mean that it was none."""
    warnings = []
    for column in reading.roles.get("resolution", ())[:1]:
        is_prose = len(column.values) > _MOST_RESOLUTIONS or any(
            len(value) > _LONGEST_RESOLUTION for value in column.values
        )
        # Azure DevOps gives a reason for every move, such as "Work started".
        if not (is_prose or key(column.name) == "reason" or reading.is_filtered("resolution")):
            unknown = ~column.test(words.is_known_resolution, reading.rows)
            warnings += _counted_in_doubt(reading, column, unknown, "resolution")
    if {"status", "status_category"} <= reading.roles.keys() and not reading.is_filtered("status"):
        unknown = reading.test("status_category", words.is_closed)
        unknown &= ~(
            reading.test("status", words.is_status) | reading.test("status", words.is_undecided)
        )
        unknown &= ~reading.test("resolution", words.is_resolution)
        warnings += _counted_in_doubt(reading, reading.roles["status"][0], unknown, "closed status")
    return warnings


def _counted_in_doubt(reading: Reading, column: Column, rows: np.ndarray, what: str) -> list[str]:
    if not rows.any():
        return []
    return [
        f"{rows.sum():,} rows with the unknown {what} {reading.common(column, rows)} were counted "
        f"as faults. Leave out those that are none with --exclude '{column.name}=NAME'."
    ]
