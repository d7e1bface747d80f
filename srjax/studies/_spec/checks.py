"""Checks on the shape of a study's tables, and on the values in them."""

import os
from collections.abc import Mapping
from typing import Any

from srjax._core import COUNT, Declaration, Domain, InputError, unknown
from srjax.studies._spec.criteria_table import costs_of_severities, is_by_severity

FORMAT_VERSION = 2
BASES = ("forecast", "fit")
TOP_KEYS_OF_FORMAT_2 = ("prior", "basis")
DATA_KEYS_OF_FORMAT_2 = ("severities", "pause", "holidays", "working_week", "effort")
_TABLES = ("data", "model", "policy", "sweep", "uncertainty", "portfolio", "criteria")
_MAX_DEPTH = 16


def require_shallow(tables: Mapping[str, Any]) -> None:
    """Copying, checking and printing all recurse, so the depth is measured first, without that."""
    level: list[Any] = [tables]
    for _ in range(_MAX_DEPTH):
        items = (each.values() if isinstance(each, Mapping) else each for each in level)
        inner = {id(i): i for each in items for i in each if isinstance(i, list | tuple | Mapping)}
        if not (level := list(inner.values())):
            return
    raise too_deep()


def too_deep() -> InputError:
    return InputError(f"its lists or tables are nested over {_MAX_DEPTH} deep; flatten them.")


def check_layout(tables: Mapping[str, Any]) -> None:
    version = tables.get("version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"this srjax reads study formats up to {FORMAT_VERSION}, not {version!r}; "
            "upgrade srjax."
        )
    for name, value in tables.items():
        if name == "seed":
            _check_number("seed", value, COUNT)
        elif name == "prior":
            if not isinstance(value, str | os.PathLike):
                raise InputError("prior must be the name of a file from `srjax learn`, in quotes.")
        elif name == "basis":
            Declaration(choices=BASES).check_setting("basis", value)
        elif name not in ("version", *_TABLES):
            known = *_TABLES, "seed", *TOP_KEYS_OF_FORMAT_2, "version"
            raise unknown("table or top-level key", name, known)
        elif name in _TABLES and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own.")


def check_values(
    table: str, values: Mapping[str, Any], declared: Mapping[str, Declaration], naming_key: str
) -> None:
    for key, value in values.items():
        if key not in declared:
            refuse_top_level_key(table, key)
            raise unknown(f"[{table}] key", key, (*declared, naming_key))
        if (domain := declared[key].domain) is not None:
            is_table = table == "policy" and is_by_severity(key, value)
            for each in costs_of_severities(key, value) if is_table else [value]:
                _check_number(f"[{table}] {key}", each, domain)
        else:
            declared[key].check_setting(f"[{table}] {key}", value)


def refuse_top_level_key(table: str, key: str) -> None:
    """In TOML, a line that is added at the end of a file falls into its last table."""
    if key in ("seed", *TOP_KEYS_OF_FORMAT_2):
        raise InputError(f"{key} is under [{table}]; move it to the top, above the first table.")


def _check_number(name: str, value: Any, domain: Domain) -> None:
    if isinstance(value, list | Mapping):
        raise InputError(f"{name} must be one number; several values go under [sweep].")
    if domain.check(name, value).ndim:
        raise InputError(f"{name} must be one number; `optimize` takes arrays.")


def check_data(table: Mapping[str, Any]) -> None:
    if not isinstance(table.get("path", ""), str):
        raise InputError("[data] path must be a file name in quotes.")
    if reading := {key: value for key, value in table.items() if key != "path"}:
        _check_reading(reading)


def _check_reading(reading: Mapping[str, Any]) -> None:
    from pydantic import ValidationError

    from srjax.data import ReadOptions

    for key in reading.keys() - ReadOptions.model_fields.keys():
        raise unknown("[data] key", key, ("path", *ReadOptions.model_fields))
    try:
        ReadOptions(**reading)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"[data] {' '.join(map(str, first['loc'][:1]))}: {first['msg']}") from None
