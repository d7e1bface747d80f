"""From a note to its sentence."""

from collections.abc import Mapping
from typing import Any

from srjax._core import InputError
from srjax.report._sentences import backlogs, fits, forecasts, releases, studies

SUBJECTS = (backlogs, fits, forecasts, releases, studies)


def sentence(code: str, facts: Mapping[str, Any]) -> str:
    for subject in SUBJECTS:
        if hasattr(subject, code):
            return getattr(subject, code)(**facts)
    raise InputError(f"srjax has no note with the code {code!r}; use plain text in its place.")
