"""Write a file without losing one."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from srjax._core._errors import InputError


def require_suffix(path: str | os.PathLike[str], suffixes: Sequence[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in suffixes:
        raise InputError(f"{path}: end the name with {' or '.join(suffixes)}.")
    return suffix


def require_free(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a place that cannot be written, so that no work is done for nothing."""
    file = Path(path)
    if not file.parent.is_dir() or file.is_dir():
        raise InputError(f"{path}: cannot write there; name a file in a folder that exists.")
    if os.path.lexists(file) and not overwrite:
        raise InputError(f"{path}: already exists; choose another name or give --overwrite.")


def write_new(path: str | os.PathLike[str], content: bytes, overwrite: bool) -> None:
    """The file appears whole or not at all, and replaces another only with `overwrite`."""
    require_free(path, overwrite)
    try:
        with tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:
            draft = Path(folder) / "draft"
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}); check the path.") from None


def is_report(path: str | os.PathLike[str]) -> bool:
    """Whether a file is one of srjax's own reports, which can always be made again."""
    try:
        with open(path, "rb") as file:
            return b'<meta name="generator" content="srjax ' in file.read(256)
    except OSError:
        return False
