"""JSON and JSON Lines, as trackers' APIs and command lines write them."""

import functools
import json
import re
from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data._files.grid import Grid, to_table
from srjax.data._files.table import Column, Table
from srjax.data._trackers.headers import meaning

_WRAPPERS = ("issues", "bugs", "items", "value", "workItems", "nodes", "edges", "data", "records")
_NAME_KEYS = ("nameWithOwner", "full_name", "name", "title", "value", "nodes", "edges", "node")
_MAX_DEPTH = 32
_SPACE = re.compile(r"[\s,]*")


def from_json(text: str, name: str) -> Table:
    documents, decoder, position = [], json.JSONDecoder(), 0
    try:
        # One document, one a line, or the pages of `gh api --paginate` end to end.
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
        records = _records(documents)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}); export it again.") from None
    if records and all(isinstance(record, list) for record in records):
        return to_table(Grid.of([list(map(as_text, row)) for row in records]), name, "JSON")
    records = [_flat(record) for record in records]
    names = dict.fromkeys(field for record in records for field in record)

    def cells(field: str) -> list[str]:
        return [as_text(record.get(field)) for record in records]

    columns = [Column(field, functools.partial(cells, field)) for field in names]
    table = Table(name, "JSON", columns, np.arange(1, len(records) + 1))
    if len(documents) == 1 and isinstance(documents[0], dict):
        total = documents[0].get("total", documents[0].get("total_count"))
        if isinstance(total, int) and total > len(records) > 1 and "id" in names:
            table.warnings.append(
                f"the file holds {len(records):,} of the {total:,} records that the tracker "
                "found. Export every page."
            )
    return table


def as_text(value: Any, depth: int = 0) -> str:
    """A value as a cell: an object by its name, a list joined by commas."""
    if isinstance(value, str):
        return value
    if depth > _MAX_DEPTH:
        return "…"
    if isinstance(value, dict):
        inner = next((value[field] for field in _NAME_KEYS if field in value), None)
        return as_text(inner, depth + 1) if inner is not None else "yes" * any(value.values())
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(as_text(item, depth + 1) for item in value)
    return "" if value is None else str(value)


def _records(value: Any) -> list[Any]:
    """The records inside any nesting of pages and wrappers."""
    if isinstance(value, list):
        if len(value) == 1 and isinstance(value[0], list | dict):
            return _records(value[0])
        records = []
        for item in value:
            is_page = isinstance(item, list) and (not item or isinstance(item[0], dict))
            if is_page or (isinstance(item, dict) and _wrapped(item) is not None):
                records += _records(item)
            else:
                records.append(item)
        return records
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return [value["columns"], *value["data"]]
    if (inner := _wrapped(value)) is not None:
        return _records(inner)
    if value and all(isinstance(item, list | dict) for item in value.values()):
        columns = [list(c.values()) if isinstance(c, dict) else c for c in value.values()]
        if not any(isinstance(cell, dict) for column in columns for cell in column[:1]):
            if not any(map(meaning, value)) and all(isinstance(c, dict) for c in value.values()):
                return list(value.values())
            return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
    if not any(map(meaning, value)):
        nested = [item for item in value.values() if isinstance(item, list | dict)]
        if len(nested) == 1:
            return _records(nested[0])
    return [value]


def _wrapped(value: dict[str, Any]) -> Any:
    for field in _WRAPPERS:
        if isinstance(value.get(field), list | dict):
            return value[field]
    repository = value.get("repository")
    return _wrapped(repository) if isinstance(repository, dict) else None


def _flat(record: Any) -> dict[str, Any]:
    if not isinstance(record, dict):
        return {"column 1": record}
    for field in ("node", "fields"):
        if isinstance(record.get(field), dict):
            record = record | record[field]
    if isinstance(record.get("pull_request"), dict):
        record["pull_request"] = True
    return record
