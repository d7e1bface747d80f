"""What a file that was dropped on the page is."""

import contextlib
import json
import re

from srjax._core import InputError
from srjax.data.internal import Upload, checked_options, decode, holds_releases, load

_MARKS = {"srjax_status": "status", "recommended": "plan"}
_LARGEST_ANSWER, _LARGEST_RELEASE_TABLE, _HEAD = 2**23, 2**20, 4096


def kind_of(upload: Upload) -> dict[str, object]:
    """Return its `kind`: `data` with its column `names`, `releases`, or a `plan` or `status`.

    What no reading option could make into data is refused, so that it replaces nothing.
    """
    content, head = upload.content, upload.content[:_HEAD]
    if b'name="generator" content="srjax' in head or (head[:2] == b"PK" and b"study.toml" in head):
        raise InputError(
            f"{upload.name}: is a report or a study. To compare with it, drop the file of figures "
            "that was saved with it."
        )
    if re.search(rb"^\[policy\]", head, re.MULTILINE):
        raise InputError("that is a study. To open it, start the app as srjax app study.toml.")
    if len(content) < _LARGEST_ANSWER:
        with contextlib.suppress(ValueError, RecursionError):
            answer = json.loads(decode(content, upload.name))
            if isinstance(answer, dict) and (marks := [m for m in _MARKS if m in answer]):
                return {"kind": _MARKS[marks[0]]}
    if len(content) < _LARGEST_RELEASE_TABLE and holds_releases(upload):
        return {"kind": "releases"}
    try:
        names = [column.name for column in load(upload, checked_options({})).columns]
    except InputError as error:
        if "--" not in str(error):
            raise
        names = []
    return {"kind": "data", "names": names}
