"""From a TOML file, or from tables, to a Study."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from srjax._core import InputError
from srjax.studies._spec.checks import too_deep
from srjax.studies._spec.study import Study

_MAX_BYTES = 50 * 2**20


StudyLike: TypeAlias = Study | Mapping[str, Any] | str | os.PathLike[str]
"""A Study, its tables, or its file."""


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file.

    Args:
        path: The TOML file. Paths in it are relative to it.
    """
    from srjax.data.internal import decode

    path = Path(path)
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the study ({error.strerror}); `srjax init` writes an example."
        ) from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: over {_MAX_BYTES >> 20} MB, which is too large for a study.")
    try:
        tables = tomllib.loads(decode(raw, str(path)).replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise too_deep().within(path) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_toml_hint(path, raw)}") from None
    return Study.from_dict(tables, folder=path.parent, name=str(path))


def as_study(study: StudyLike, data: Any = None) -> Study:
    """What every study function takes first: a Study, its file, or its tables."""
    if isinstance(study, Mapping):
        study = Study.from_dict(study)
    elif isinstance(study, str | os.PathLike):
        study = load_study(study)
    elif not isinstance(study, Study):
        raise InputError(f"a study is a TOML file, a dict or a Study, not {type(study).__name__}.")
    return study if data is None else study.with_data(data)


def _toml_hint(path: Path, raw: bytes) -> str:
    if path.suffix.lower() != ".toml":
        return " If this is the data, give a study first and the data with --data."
    if b"\\" in raw:
        return " Write a Windows path in single quotes, or with forward slashes."
    return " Text goes in straight quotes, and decimals take a point."
