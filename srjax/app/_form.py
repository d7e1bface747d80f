"""What a page holds, and the study that it stands for.

The page keeps all that was typed, and sends it with every request. So the server holds nothing
that one tab could change for another.
"""

import contextlib
import json
import tomllib
from dataclasses import dataclass
from typing import Any, Self

from srjax._core import InputError, jsonable
from srjax.data import ReadOptions
from srjax.data.internal import Upload, release_dates
from srjax.report.internal import study_text
from srjax.studies import Study

STUDY_FILE = "study.toml"
_OTHER_TABLES = ("seed", "model", "criteria", "uncertainty")


@dataclass(frozen=True)
class Form:
    """`file` is the id of an upload, `reading` the [data] table, and `rest` TOML for the others."""

    file: str | None
    reading: dict[str, Any]
    policy: dict[str, Any]
    rest: str

    @classmethod
    def of(cls, sent: dict[str, Any]) -> Self:
        parts = (
            sent.get("file") or "",
            sent.get("reading", {}),
            sent.get("policy", {}),
            sent.get("rest", ""),
        )
        if list(map(type, parts)) != [str, dict, dict, str]:
            raise InputError("the page sent something that is no study; load it again.")
        file, reading, policy, rest = parts
        if "path" in reading or not isinstance(reading.get("releases", {}), dict):
            raise InputError("the app opens no file by its name; drop the file on the page.")
        return cls(
            file or None, reading, {k: value_of(v) for k, v in policy.items() if v != ""}, rest
        )

    def study(self, upload: Upload | None) -> Study:
        try:
            rest = tomllib.loads(self.rest)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the rest of the study is not valid TOML: {error}.") from None
        if others := rest.keys() - set(_OTHER_TABLES):
            allowed = "seed, [criteria], [model] and [uncertainty]"
            raise InputError(f"the rest of the study may hold {allowed}, but not {min(others)}.")
        tables = rest | ({"data": self.reading} if upload else {}) | {"policy": self.policy}
        study = Study.from_dict(tables, name=STUDY_FILE).with_data(upload)
        _refuse_other_files(study)
        is_fitted = upload is not None and not study._gives_model
        return study._with({"basis": "forecast"} | tables) if is_fitted else study

    @property
    def all_but_policy(self) -> str:
        return json.dumps([self.file, self.reading, self.rest], sort_keys=True)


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
    policy = {"kind": study.kind} | tables.get("policy", {})
    others = {name: tables[name] for name in _OTHER_TABLES if name in tables}
    return {
        "reading": jsonable(reading),
        "policy": {key: str(v).lower() if type(v) is bool else str(v) for key, v in policy.items()},
        "rest": study_text(others),
    }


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
