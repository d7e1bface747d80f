"""What the values in trackers' type, label, status and resolution columns mean."""

import functools
import re
import unicodedata

from srjax.data._trackers.vocabulary import Words, key

_BUG, _BUG_IN_TYPES = Words("types", "bug"), Words("types", "bug", "bug_in_types")
_ANY_BUG = Words("types", "bug", "bug_in_types", "bug_alone")
_NOT_A_BUG, _TOPICS = Words("types", "not_a_bug"), Words("types", "topic")
_PLANNED_WORK, _NO_KIND_OF_BUG = Words("types", "planned"), Words("types", "planned", "request")
_OTHER_WORK = Words("types", "planned", "request", "other")
_GENERAL = Words("types", "general")

_DUPLICATE, _NO_FAULT = Words("resolutions", "duplicate"), Words("resolutions", "no_fault")
_ANY_RESOLUTION = Words("resolutions", "duplicate", "no_fault", "fault")
_UNDECIDED, _NO_RESOLUTION = Words("resolutions", "undecided"), Words("resolutions", "none")
_OPEN, _RESOLVED = Words("statuses", "open"), Words("statuses", "resolved")
_CLOSED = Words("statuses", "closed", "resolved")
_FINAL, _REOPENED = Words("statuses", "final"), Words("statuses", "reopened")
_DUPLICATE_LINK = Words("resolutions", "duplicate_link")
_YES, _NO = Words("flags", "yes"), Words("flags", "no")
_MOST_WORDS = 8


def is_bug_type(cell: str) -> bool:
    named = (item for item in items(cell) if _BUG_IN_TYPES.occur_in(item) or item in _ANY_BUG)
    return not all(map(_is_denied, named))


def mentions_bugs(header: str) -> bool:
    return _ANY_BUG.occur_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))


def is_bug_label(cell: str) -> bool:
    """Labels also name topics, such as "area/fault-tolerance", so less passes than in a type."""
    return any(map(_marks_bug, items(cell)))


@functools.lru_cache(maxsize=8192)
def _marks_bug(label: str) -> bool:
    scope, *rest = parts = re.split("[:/]", label)
    if rest and scope in _TOPICS:
        # Some exports part their labels by spaces.
        after = re.sub(r"^[^:/]*[:/]+(\S+|.*)", "", label).strip()
        return re.split(r"[\s:/]", label)[-1] in _BUG or (bool(after) and _marks_bug(after))
    return (_BUG.occur_in(label) or parts[-1] in _ANY_BUG) and not _is_denied(label)


def _is_denied(item: str) -> bool:
    return _NOT_A_BUG.occur_in(item) or item in _NO_FAULT


def is_just_bug(cell: str) -> bool:
    return cell in _ANY_BUG


def is_other_work(cell: str) -> bool:
    return cell in _OTHER_WORK


def is_planned_work(cell: str) -> bool:
    return cell in _PLANNED_WORK


def is_no_kind_of_bug(cell: str) -> bool:
    """A task or a wish. "Documentation" is other work too, but also a kind of bug."""
    return cell in _NO_KIND_OF_BUG


def is_general(cell: str) -> bool:
    """A type that leaves it to the labels."""
    return not cell or cell in _GENERAL


def is_duplicate(cell: str) -> bool:
    return any(_says(item, _DUPLICATE) for item in _whole_and_items(cell))


def links_to_original(cell: str) -> bool:
    """Whether one of a row's relations is "Is duplicate of #7", and not "Has duplicate #7"."""
    return any(item.partition("#")[0] in _DUPLICATE_LINK for item in items(cell))


def is_no_fault(cell: str) -> bool:
    return any(_says(item, _NO_FAULT) for item in _whole_and_items(cell))


def is_resolved(cell: str) -> bool:
    return cell in _RESOLVED


def is_reopened(cell: str) -> bool:
    return cell in _REOPENED


def is_undecided(cell: str) -> bool:
    return cell in _UNDECIDED


def is_closed(cell: str) -> bool:
    return _has_ended(cell) is True


def is_open(cell: str) -> bool:
    return _has_ended(cell) is False


def _has_ended(status: str) -> bool | None:
    """None if the status is unknown, or if its halves disagree as in "Testing - Done"."""
    status = re.sub(r"^\d+\W+", "", status)
    if status in _OPEN or status in _NO:
        return False
    if _ends_work(status) or status in _YES:
        return True
    for head, tail in reversed(_halves(status)):
        if head in _OPEN:
            return None if _ends_work(tail) else False
        if _ends_work(head):
            is_final = head in _FINAL and tail not in _OPEN
            return (is_final or _ends_work(tail) or tail in _UNDECIDED) or None
    return None


def is_status(cell: str) -> bool:
    return not is_flag(cell) and (is_open(cell) or is_closed(cell))


def is_flag(cell: str) -> bool:
    return cell in _YES or cell in _NO


def is_resolution(cell: str) -> bool:
    """Whether a cell of a resolution column says that work has ended."""
    has_ended = cell in _UNDECIDED or not is_open(cell)
    return bool(key(cell)) and cell not in _NO_RESOLUTION and has_ended


def is_known_resolution(cell: str) -> bool:
    return not is_resolution(cell) or cell in _UNDECIDED or is_closed(cell) or is_no_fault(cell)


def is_set(cell: str) -> bool:
    return cell.lower() not in ("", "0", "0.0") and cell not in _NO


def is_usual_value(cell: str) -> bool:
    """Whether a cell is a type or a status, which a header seldom is."""
    return is_just_bug(cell) or is_other_work(cell) or cell in _OPEN or _ends_work(cell)


def items(cell: str) -> list[str]:
    """The labels in a cell such as "bug, ui" or "['bug', 'ui']", in lower case."""
    cell = unicodedata.normalize("NFKC", cell)
    return [item.strip(" '\"[]").casefold() for item in re.split("[,;|\n]", cell)]


def _ends_work(text: str) -> bool:
    return text in _CLOSED or text in _ANY_RESOLUTION


def _halves(cell: str) -> list[tuple[str, str]]:
    """Every way to cut "CLOSED-DUPLICATE" or "ClosedDuplicate" in two between words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell[:100]).replace("'", "")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=ed) as ", " ", spaced))[:_MOST_WORDS]
    return [("".join(words[:at]), "".join(words[at:])) for at in range(1, len(words))]


def _whole_and_items(cell: str) -> list[str]:
    return [cell, *each] if len(each := items(cell)) > 1 or "[" in cell else [cell]


@functools.lru_cache(maxsize=8192)
def _says(item: str, outcomes: Words) -> bool:
    """As a whole, after a scope as in "status/invalid", or as half of a joined status."""
    parts = re.split(r"[:/(]| - ", item)
    if item in outcomes or (parts[-1] in outcomes and parts[0] not in _OPEN):
        return True
    return any(
        (tail in outcomes and _ends_work(head)) or (head in outcomes and _ends_work(tail))
        for head, tail in _halves(item)
    )
