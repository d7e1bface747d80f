"""The study file: read and checked without importing JAX."""

import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from srjax._domains import COUNT, NON_NEGATIVE, Domain
from srjax._errors import InputError, unknown
from srjax._keys import FAMILY_KEYS, OWN_CURVES, OWN_MODELS, POLICY_KEYS, Keys
from srjax.studies._distributions import Distribution, check_uncertainty
from srjax.studies._portfolio_table import check_portfolio
from srjax.studies._sweep_table import check_sweep

_FORMAT_VERSION = 1
_MAX_BYTES = 50 * 2**20
_TABLES = ("data", "model", "policy", "sweep", "uncertainty", "portfolio")
_SEARCH_KEYS = Keys(
    {}, {"min_release": NON_NEGATIVE, "max_release": NON_NEGATIVE}, {"method": ("auto", "grid")}
)


@dataclass(frozen=True)
class Study:
    """A checked study. Make one with `load_study` or `Study.from_dict`."""

    _source: str
    _folder: Path
    _tables: Mapping[str, Any]
    # What replaces the [data] table's path: a file, a frame or FaultData.
    _data: Any = field(default=None, repr=False)

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], *, folder: str | os.PathLike[str] = ".", name: str = "study"
    ) -> Self:
        """A study from the tables of a study file. Paths are relative to `folder`."""
        study = cls(name, Path(folder), _copy(tables))
        try:
            study._check()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        return study

    def to_dict(self) -> dict[str, Any]:
        """The tables, as `from_dict` takes them."""
        return {"version": _FORMAT_VERSION} | _copy(self._tables)

    def with_data(self, data: Any = None, **reading: Any) -> Self:
        """This study on another file, frame or FaultData, or with other options of `read`."""
        tables = self.to_dict()
        if reading:
            tables["data"] = self._table("data") | reading
        changed = self.from_dict(tables, folder=self._folder, name=self._source)
        return replace(changed, _data=self._data if data is None else data)

    @property
    def seed(self) -> int:
        return int(self._tables.get("seed", 0))

    @property
    def kind(self) -> str:
        """The policy's name."""
        return self._table("policy").get("kind", "maintenance")

    @property
    def family(self) -> str:
        """The model's name, or "auto"."""
        return self._table("model").get("name", "auto")

    def _recorded(self) -> dict[str, Any]:
        """The tables as an output records them, with any data file that replaced the study's."""
        tables = self.to_dict()
        if isinstance(self._data, str | os.PathLike):
            tables["data"] = self._table("data") | {"path": os.fspath(self._data)}
        elif self._data is not None and "data" in tables:
            tables["data"].pop("path", None)
        return tables

    def _table(self, name: str) -> dict[str, Any]:
        return dict(self._tables.get(name, {}))

    @property
    def _data_source(self) -> Any:
        if self._data is not None:
            return self._data
        path = self._table("data").get("path")
        return path if path is None or path == "-" else self._file(path)

    def _file(self, path: str) -> Path:
        # A study saved on Windows separates folders with backslashes.
        as_typed = self._folder / Path(path).expanduser()
        return as_typed if as_typed.exists() else self._folder / path.replace("\\", "/")

    @property
    def _reading(self) -> dict[str, Any]:
        return {key: value for key, value in self._table("data").items() if key != "path"}

    @property
    def _model_values(self) -> dict[str, Any]:
        return {key: value for key, value in self._table("model").items() if key != "name"}

    @property
    def _gives_model(self) -> bool:
        """Whether [model] leaves nothing to fit."""
        return (
            self.family != "auto" and self._model_values.keys() == self._model_keys.domains.keys()
        )

    @property
    def _search(self) -> dict[str, Any]:
        """The keys of [policy] that go to `optimize`."""
        names = _SEARCH_KEYS.domains.keys() | _SEARCH_KEYS.choices.keys()
        return {key: value for key, value in self._table("policy").items() if key in names}

    @property
    def _policy_values(self) -> dict[str, Any]:
        others = {"kind", *self._search}
        return {key: value for key, value in self._table("policy").items() if key not in others}

    @property
    def _model_keys(self) -> Keys:
        return FAMILY_KEYS.get(
            self.family, Keys({"omega": FAMILY_KEYS["weibull"].domains["omega"]})
        )

    @property
    def _domains(self) -> dict[str, Domain]:
        """Every numeric key that a sweep may vary."""
        return self._uncertain_domains | _SEARCH_KEYS.domains

    @property
    def _project_domains(self) -> dict[str, Domain]:
        return POLICY_KEYS[self.kind].domains | _SEARCH_KEYS.domains

    @property
    def _uncertain_domains(self) -> dict[str, Domain]:
        return self._model_keys.domains | POLICY_KEYS[self.kind].domains

    @property
    def _distributions(self) -> dict[str, Distribution]:
        return check_uncertainty(self._table("uncertainty"), self._uncertain_domains)

    def _require_complete(self, supplied: Collection[str] = ()) -> None:
        """Refuse a study that lacks a value, unless its key is `supplied` from elsewhere."""

        def lacking(keys: Keys, given: Mapping[str, Any]) -> str:
            absent = [key for key in keys.required if key not in given and key not in supplied]
            swept = [key for key in absent if key in self._table("sweep")]
            return ", ".join(absent) + (" (only `srjax sweep` reads [sweep])" if swept else "")

        keys = POLICY_KEYS[self.kind]
        estimated = dict.fromkeys(() if self._data_source is None else keys.estimable)
        if missing := lacking(keys, self._policy_values | estimated):
            raise InputError(f"{self._source}: [policy] of kind {self.kind} needs {missing}.")
        if self._data_source is not None:
            return
        if self.family not in FAMILY_KEYS:
            missing = "a name and parameters"
        elif not (missing := lacking(self._model_keys, self._model_values)):
            return
        raise InputError(
            f"{self._source}: there is no data to fit a model to. Give `path` under [data] or "
            f"--data FILE, or give [model] {missing}."
        )

    def _check(self) -> None:
        _check_layout(self._tables)
        if not isinstance(self.kind, str) or self.kind not in POLICY_KEYS:
            raise unknown("[policy] kind", self.kind, POLICY_KEYS)
        if not isinstance(self.family, str) or self.family not in (
            "auto",
            *FAMILY_KEYS,
            *OWN_CURVES,
        ):
            if self.family in OWN_MODELS:
                raise InputError(
                    f"[model] {self.family} gives no curve in time alone, so no policy can use it; "
                    "`srjax fit`, `forecast` and `effort` can."
                )
            raise unknown("[model] name", self.family, ("auto", *FAMILY_KEYS, *OWN_CURVES))
        if self.family == "auto" and self._model_values:
            raise InputError(
                f"[model] gives {', '.join(self._model_values)} but no family; add its `name`."
            )
        keys = OWN_CURVES.get(self.family, self._model_keys)
        _check_values("model", self._model_values, keys, also=("name",))
        _check_values("policy", self._search, _SEARCH_KEYS)
        also = ("kind", *_SEARCH_KEYS.domains, *_SEARCH_KEYS.choices)
        _check_values("policy", self._policy_values, POLICY_KEYS[self.kind], also)
        check_sweep(self._table("sweep"), self._domains)
        check_uncertainty(self._table("uncertainty"), self._uncertain_domains)
        check_portfolio(self._table("portfolio"), self._project_domains)
        if not isinstance(self._table("data").get("path", ""), str):
            raise InputError("[data] path must be a file name in quotes.")
        if self._reading:
            _check_reading(self._reading)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a TOML study file. Paths in it are relative to the file."""
    from srjax.data._text import decode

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
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_toml_hint(path, raw)}") from None
    return Study.from_dict(tables, folder=path.parent, name=str(path))


def as_study(study: Any, data: Any = None) -> Study:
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


def _copy(value: Any) -> Any:
    return {k: _copy(item) for k, item in value.items()} if isinstance(value, Mapping) else value


def _check_layout(tables: Mapping[str, Any]) -> None:
    version = tables.get("version", _FORMAT_VERSION)
    if version != _FORMAT_VERSION:
        raise InputError(
            f"this srjax reads study format {_FORMAT_VERSION}, not {version!r}; upgrade srjax."
        )
    for name, value in tables.items():
        if name == "seed":
            _check_number("seed", value, COUNT)
        elif name not in ("version", *_TABLES):
            raise unknown("table or top-level key", name, (*_TABLES, "seed", "version"))
        elif name in _TABLES and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own.")


def _check_values(
    table: str, values: Mapping[str, Any], keys: Keys, also: Collection[str] = ()
) -> None:
    for key, value in values.items():
        if key in keys.choices:
            if value not in keys.choices[key]:
                raise unknown(f"[{table}] {key}", value, keys.choices[key])
        elif key in keys.domains:
            _check_number(f"[{table}] {key}", value, keys.domains[key])
        else:
            raise unknown(f"[{table}] key", key, (*keys.domains, *keys.choices, *also))


def _check_number(name: str, value: Any, domain: Domain) -> None:
    if isinstance(value, list | Mapping):
        raise InputError(f"{name} must be one number; several values go under [sweep].")
    if domain.check(name, value).ndim:
        raise InputError(f"{name} must be one number; `optimize` takes arrays.")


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
