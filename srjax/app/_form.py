"""What a page holds, and the study that it stands for.

The page keeps all that was typed, and sends it with every request. So the server holds nothing
that one tab could change for another.
"""

import contextlib
import json
import re
import tomllib
from dataclasses import dataclass
from typing import Any, Self

from srjax._core import InputError, jsonable
from srjax.data import ReadOptions
from srjax.data.internal import Upload, release_dates
from srjax.report.internal import ASKED_FOR, study_text
from srjax.studies import Study

STUDY_FILE = "study.toml"
_OTHER_TABLES = ("seed", "model", "uncertainty")


@dataclass(frozen=True)
class Form:
    """`file` is the id of an upload, `reading` the [data] table, and `rest` TOML for the others.

    `by` is the planned date, and `previous` has the id of an earlier `plan` or `status`.
    """

    file: str | None
    reading: dict[str, Any]
    policy: dict[str, Any]
    rest: str
    criteria: dict[str, Any]
    by: str
    previous: dict[str, Any]

    @classmethod
    def of(cls, sent: dict[str, Any]) -> Self:
        blank = {"file": "", "reading": {}, "policy": {}, "rest": "", "criteria": {}, "by": ""}
        blank |= {"previous": {}}
        parts: dict[str, Any] = {name: sent.get(name) or each for name, each in blank.items()}
        if any(type(parts[name]) is not type(each) for name, each in blank.items()):
            raise InputError("the page sent something that is no study; load it again.")
        reading = parts["reading"]
        if "path" in reading or not isinstance(reading.get("releases", {}), dict):
            raise InputError("the app opens no file by its name; drop the file on the page.")
        if "affects" not in reading:
            # Release dates wait until a version is chosen.
            parts["reading"] = {k: v for k, v in reading.items() if k != "releases"}
        for name in ("policy", "criteria"):
            parts[name] = {k: value_of(v) for k, v in parts[name].items() if v != ""}
        return cls(parts.pop("file") or None, **parts)

    @property
    def other_tables(self) -> dict[str, Any]:
        try:
            rest = tomllib.loads(self.rest)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the rest of the study is not valid TOML: {error}.") from None
        if others := rest.keys() - {*_OTHER_TABLES, "criteria"}:
            allowed = "seed, [model] and [uncertainty]"
            raise InputError(f"the rest of the study may hold {allowed}, but not {min(others)}.")
        return rest | ({"criteria": self.criteria} if self.criteria else {})

    def study(self, upload: Upload | None) -> Study:
        data = {"data": self.reading} if upload else {}
        tables = self.other_tables | data | {"policy": self.policy}
        study = Study.from_dict(tables, name=STUDY_FILE).with_data(upload)
        _refuse_other_files(study)
        is_fitted = upload is not None and not study._gives_model
        return study._with({"basis": "forecast"} | tables) if is_fitted else study

    @property
    def of_data(self) -> str:
        return json.dumps([self.file, self.reading], sort_keys=True)

    @property
    def all_but_policy(self) -> str:
        return json.dumps([self.of_data, self.rest, self.criteria], sort_keys=True)


def as_typed(study: Study) -> dict[str, Any]:
    """A study's reading options, policy and other tables, as a page holds them."""
    _refuse_other_files(study)
    if study._has_costs_by_severity:
        raise InputError("the app takes one number for each cost; give that, or use `srjax plan`.")
    tables, options = study.to_dict(), study._reading
    checked = ReadOptions(**options)
    reading = checked.model_dump(exclude_none=True, exclude={"releases"})
    for name in reading.keys() & {"where", "exclude"}:
        reading[name] = [f"{k}={value}" for k, values in reading[name].items() for value in values]
    reading |= {name: options[name] for name in reading.keys() & {"working_week"}}
    if "releases" in options:
        reading["releases"] = release_dates(checked.releases, **options)
    if "pause" in reading:
        reading["pause"] = [f"{first}..{last}" for first, last in reading["pause"]]
    for name in reading.keys() & {"severities", "effort"}:
        reading[name] = [f"{key}={value}" for key, value in reading[name].items()]
    defaults = {key: study._policy_class._defaults[key] for key in ASKED_FOR.get(study.kind, ())}
    policy = {"kind": study.kind} | defaults | tables.get("policy", {})
    others = {name: tables[name] for name in _OTHER_TABLES if name in tables}
    return {
        "reading": jsonable(reading),
        "policy": {key: _as_text(value) for key, value in policy.items()},
        "criteria": {level: str(most) for level, most in tables.get("criteria", {}).items()},
        "rest": study_text(others),
    }


def _as_text(value: Any) -> str:
    """With three decimals, 1.125 would be read as 1,125."""
    text = str(value).lower() if type(value) is bool else str(value)
    return text + "0" * bool(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text))


def _refuse_other_files(study: Study) -> None:
    if study._prior is not None or study._keyed_table("uncertainty") is not None:
        raise InputError(
            "the app opens no prior and no table of draws; leave them out, or use `srjax plan`."
        )


def value_of(typed: Any) -> Any:
    """Text that is no number stays text, so that the study's own check can name it."""
    for kind in (int, float) if isinstance(typed, str) else ():
        with contextlib.suppress(ValueError):
            return kind(typed)
    return {"true": True, "false": False}.get(typed, typed) if isinstance(typed, str) else typed
