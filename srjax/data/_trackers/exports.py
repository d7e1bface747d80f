"""Which tracker an export is from, and how many rows it gives before it stops in silence."""

import re
from collections.abc import Collection, Iterable

from srjax.data._trackers.vocabulary import all_entries, entries, key, tables


def tracker_stopping_at(
    rows: int, is_json: bool, headers: Collection[str], first_id: str
) -> str | None:
    """The tracker that such an export seems to be from, if it stops at just so many rows."""
    for table in tables().values():
        export = table.get("export", {})
        if rows in export.get("json_caps" if is_json else "caps", ()):
            has_its_ids = "ids" in export and re.fullmatch(export["ids"], first_id)
            if has_its_ids or _shows_any(entries(export.get("headers", "")), headers):
                return str(export["tracker"])
    return None


def is_from_redmine(headers: Collection[str]) -> bool:
    return _shows_any(all_entries("headers", "redmine"), headers)


def is_only_for_bugs(headers: Collection[str]) -> bool:
    """Whether a tracker has such columns in its list of bugs alone."""
    return _shows_any(all_entries("headers", "only_bugs"), headers)


def _shows_any(signs: Iterable[str], headers: Collection[str]) -> bool:
    """A sign is a header, or several that are joined by +."""
    names = set(map(key, headers))
    return any(set(map(key, sign.split("+"))) <= names for sign in signs)
