"""What the headers of trackers, spreadsheets and other tools mean."""

import functools
import re

from srjax.data._trackers.vocabulary import AFTER_ALL_OTHERS, Words, key

MEASURES = ("count", "cumulative", "failure_time", "gap")
# A header with two meanings has the first of them.
_HEADED = (
    *("count", "cumulative", "period", "time", "length", "exact", "failure_time", "gap", "number"),
    *("created", "closed", "updated", "id", "status", "status_category", "resolution", "type"),
    *("labels", "severity", "duplicate_of", "pull_request", "url", "project", "relations"),
)
ROLES = (*_HEADED, "version", "priority", "component", "effort", "event", "quantity")
# Roles that several columns may share, such as Jira's repeated Labels.
REPEATABLE = ("closed", "resolution", "labels")

_HEADERS = {role: Words("headers", role) for role in _HEADED}
_ANY_DATE = Words("headers", "any_date")
# "Planned closing date" is no closing date, and "closing of the report" no report date.
_STEMS = {
    "other": Words("date_stems", "other"),
    "closed": Words("date_stems", "closed"),
    "created": Words("date_stems", "found", "created"),
}
_DATE_IF_DATED = Words("headers", "date_if_dated")
_FOUND = Words("date_stems", "found")
_UNITS = {
    unit.replace("_", " "): Words("units", unit) for unit in ("working_day", "day", "week", "month")
}
_YEAR = Words("units", "year")
_OTHER_THINGS = Words("headers", "stems_of_other_things")


@functools.lru_cache(maxsize=4096)
def meaning(header: str) -> tuple[str, int] | None:
    """The role of a header, and its rank among the headers of that role."""
    header = _without_path(header)
    for name in dict.fromkeys((header, without_unit(header))):
        for role, words in _HEADERS.items():
            if (rank := words.rank(name)) is not None:
                return None if is_percentage(header) else (role, rank)
        if (rank := _ANY_DATE.rank(name)) is not None:
            return "created", AFTER_ALL_OTHERS + rank
    return None


def role_of(header: str) -> str | None:
    return found[0] if (found := meaning(header)) else None


def meaning_over_dates(header: str) -> tuple[str, int] | None:
    """As `meaning`, from a part of the header of a column of dates. The role may be `other`."""
    if header in _DATE_IF_DATED:
        return "created", AFTER_ALL_OTHERS
    ranks = ((role, words.stem_rank(header)) for role, words in _STEMS.items())
    return next(((role, rank) for role, rank in ranks if rank is not None), None)


def is_any_date(header: str) -> bool:
    return without_unit(header) in _ANY_DATE or header in _DATE_IF_DATED


def is_about_another_thing(header: str) -> bool:
    """Such as "Parent type" or "Root cause", whose values say nothing of the row itself."""
    return _OTHER_THINGS.stem_rank(header) is not None


def says_found(header: str) -> bool:
    """Faults are found or detected, where tasks are only created."""
    return _FOUND.stem_rank(header) is not None


def is_percentage(header: str) -> bool:
    return bool(re.search("(?i)[%％]|percent", header))


@functools.lru_cache(maxsize=4096)
def period_named(header: str) -> str | None:
    """The calendar period that a header such as "Week no." counts in."""
    return next((unit for unit, words in _UNITS.items() if without_unit(header) in words), None)


def names_year(header: str) -> bool:
    return header in _YEAR


def without_unit(header: str) -> str:
    return re.sub(r"[(\[（].*[)\]）]\s*$", "", header)


def bare_key(header: str) -> str:
    """The `key` of a header, without the path that an API or a custom field puts round it."""
    return key(re.sub(r"(?i)^custom field \((.*)\)$|^cf_(.*)", r"\1\2", _without_path(header)))


def _without_path(header: str) -> str:
    return re.sub(r"^(fields\.)?(System\.|Microsoft\.VSTS\.\w+\.)?|\.name$", "", header[:200])
