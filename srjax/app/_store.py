"""The files that pages have given, and the fits made from them. All of it is in memory."""

import json
import re
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from srjax._core import InputError
from srjax.app._dropped import kind_of
from srjax.app._form import STUDY_FILE, Form, as_typed
from srjax.data import FaultData, read
from srjax.data.internal import Upload, decode
from srjax.studies import Explorer, Plan, Status, Study, explore, plan, status

MAX_UPLOAD = 100 * 2**20
_ALL_UPLOADS, _FITS, _READINGS = 500 * 2**20, 16, 4
_Kept = TypeVar("_Kept")


class _Recent(Generic[_Kept]):
    """Forgets what was used longest ago, once the sizes add up to more than `room`."""

    def __init__(self, room: int, size: Callable[[_Kept], int] = lambda _: 1) -> None:
        self._kept: OrderedDict[str, _Kept] = OrderedDict()
        self._room, self._size, self._lock = room, size, threading.Lock()

    def get(self, key: str) -> _Kept | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: str, value: _Kept) -> _Kept:
        with self._lock:
            self._kept[key] = value
            self._kept.move_to_end(key)
            while len(self._kept) > 1 and sum(map(self._size, self._kept.values())) > self._room:
                self._kept.popitem(last=False)
        return value


class Store:
    """An upload never changes, and is known only by a random id."""

    def __init__(self) -> None:
        self._uploads = _Recent[Upload](_ALL_UPLOADS, lambda each: max(len(each.content), 2**20))
        self._given: dict[str, Upload] = {}
        self._explorers, self._plans = _Recent[Explorer](_FITS), _Recent[Plan](_FITS)
        self._data, self._statuses = _Recent[FaultData](_READINGS), _Recent[Status](_READINGS)

    def add(self, name: str, content: bytes) -> dict[str, Any]:
        key, upload = secrets.token_urlsafe(), Upload(_plain_name(name), content)
        kind = kind_of(upload)
        self._uploads.put(key, upload)
        return {"file": key, "name": upload.name, **kind}

    def opened(self, study: Study) -> dict[str, Any]:
        """A study from this machine as a page holds it. Its data are kept for good."""
        if (path := study._data_source) is None:
            return as_typed(study) | {"file": None, "name": ""}
        key, read = secrets.token_urlsafe(), Upload.of(path)
        self._given[key] = Upload(_plain_name(read.name), read.content)
        return as_typed(study) | {"file": key, "name": self._given[key].name}

    def upload(self, form: Form) -> Upload | None:
        return None if form.file is None else self.held(form.file)

    def held(self, key: object) -> Upload:
        if (upload := self._given.get(str(key)) or self._uploads.get(str(key))) is None:
            raise InputError("the app no longer holds your file; drop it again. The rest is kept.")
        return upload

    def data(self, form: Form, loaded: Any = None) -> FaultData:
        """`loaded` is the file's table, if that is at hand."""
        if (known := self._data.get(form.of_data)) is not None:
            return known
        return self._data.put(form.of_data, read(loaded or self.held(form.file), **form.reading))

    def previous(self, form: Form, kind: str) -> Any:
        """Return the figures of an earlier `plan` or `status`, if the page has been given some."""
        if not (key := form.previous.get(kind)):
            return None
        upload = self.held(key)
        try:
            return json.loads(decode(upload.content, upload.name))
        except (ValueError, RecursionError):
            raise InputError(f"{upload.name}: holds no figures of an earlier {kind}.") from None

    def status(self, form: Form) -> Status:
        key = json.dumps([form.all_but_policy, form.by, form.previous])
        if (known := self._statuses.get(key)) is not None:
            return known
        tables, previous = form.other_tables, self.previous(form, "status")
        asked = {"by": form.by or None, "previous": previous, "seed": tables.get("seed", 0)}
        return self._statuses.put(key, status(self.data(form), tables.get("criteria"), **asked))

    def study(self, form: Form) -> Study:
        return form.study(self.upload(form))

    def explorer(self, form: Form) -> Explorer:
        study, known = self.study(form), self._explorers.get(form.all_but_policy)
        study._require_complete(study._distributions)
        if known is None:
            return self._explorers.put(form.all_but_policy, explore(study))
        left_out = dict.fromkeys(known.study.to_dict()["policy"])
        return self._explorers.put(form.all_but_policy, known.with_costs(**left_out | form.policy))

    def plan(self, form: Form) -> Plan:
        key = f"{form.all_but_policy}{form.policy}"
        return self._plans.get(key) or self._plans.put(key, plan(self.study(form)))


def _plain_name(name: str) -> str:
    """One that is safe beside the study in an archive, on any system."""
    last = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])[-100:].strip(" .~-")
    return last if last.lower() not in ("", STUDY_FILE) else "data"
