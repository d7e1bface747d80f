"""Study: the checked tables of a study file."""

import dataclasses
import functools
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from srjax._core import (
    NON_NEGATIVE,
    OWN_CURVES,
    OWN_MODELS,
    POSITIVE,
    Declaration,
    Domain,
    InputError,
    unknown,
)
from srjax.models.internal import FAMILIES, model_name, unknown_model
from srjax.policies.internal import POLICIES, model_keys
from srjax.studies._spec.checks import (
    DATA_KEYS_OF_FORMAT_2,
    FORMAT_VERSION,
    TOP_KEYS_OF_FORMAT_2,
    check_data,
    check_layout,
    check_values,
    refuse_top_level_key,
    require_shallow,
)
from srjax.studies._spec.criteria_table import checked_criteria, is_by_severity
from srjax.studies._spec.distributions import Distribution
from srjax.studies._spec.portfolio_table import check_portfolio, uses_format_2
from srjax.studies._spec.sweep_table import check_sweep
from srjax.studies._spec.uncertainty_table import (
    DEFAULTS,
    KEYS_OF_FORMAT_2,
    Doubts,
    check_uncertainty,
)

if TYPE_CHECKING:
    from srjax.models import Model
    from srjax.policies import Policy

SEARCH_KEYS = {
    "min_release": Declaration("The earliest release.", NON_NEGATIVE),
    "max_release": Declaration("The latest release.", NON_NEGATIVE),
    "method": Declaration("How to search.", choices=("auto", "grid")),
}
"""The keys of [policy] that go to `optimize`."""

_LIMIT_DOMAINS = {key: each.domain for key, each in SEARCH_KEYS.items() if each.domain}


@dataclass(frozen=True)
class Study:
    """A checked study. Make one with `load_study` or `Study.from_dict`."""

    _source: str
    _folder: Path
    _tables: Mapping[str, Any]
    # What replaces the [data] table's path: a file, a frame or FaultData.
    _data: Any = field(default=None, repr=False)
    # What a caller gave that no file can hold: the classes of the `policy` and the `model`, the
    # `prior`, the `earlier` versions, and the table of a `sweep` or of the `uncertainty`.
    _objects: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], *, folder: str | os.PathLike[str] = ".", name: str = "study"
    ) -> Self:
        """A checked study from its tables.

        Args:
            tables: What a study file holds, as a dict of dicts.
            folder: What its paths are relative to.
            name: What error messages call it.
        """
        return cls(name, Path(folder), {})._with(tables)

    def _with(self, tables: Mapping[str, Any], **objects: Any) -> Self:
        """Return the study with other tables, which are checked, and with any more objects."""
        try:
            require_shallow(tables)
            study = replace(self, _tables=_copy(tables), _objects={**self._objects, **objects})
            study._check()
        except InputError as error:
            raise error.within(self._source) from error.__cause__
        return study

    def to_dict(self) -> dict[str, Any]:
        """The tables, as `from_dict` takes them."""
        # An earlier srjax can open a study that uses nothing new.
        is_new = (
            self._tables.keys() & {*TOP_KEYS_OF_FORMAT_2, "criteria"}
            or self._table("uncertainty").keys() & set(KEYS_OF_FORMAT_2)
            or self._table("data").keys() & set(DATA_KEYS_OF_FORMAT_2)
            or self._has_costs_by_severity
            or uses_format_2(self._table("portfolio"))
        )
        return (
            {"version": 1} | _copy(self._tables) | ({"version": FORMAT_VERSION} if is_new else {})
        )

    def with_data(self, data: Any = None, **reading: Any) -> Self:
        """This study on other data.

        Args:
            data: A file, a frame or FaultData to use in place of its own.
            **reading: Options of `read`, which replace those of its [data] table.
        """
        tables = self.to_dict()
        if isinstance(reading.get("releases"), str | os.PathLike):
            # The study's own paths are relative to its file, and the caller's are not.
            reading["releases"] = os.path.abspath(os.path.expanduser(reading["releases"]))
        if reading:
            tables["data"] = self._table("data") | reading
        return replace(self._with(tables), _data=self._data if data is None else data)

    @property
    def seed(self) -> int:
        """The seed of every random draw."""
        return int(self._tables.get("seed", 0))

    @property
    def basis(self) -> str:
        """What `sweep`, `sensitivity` and `uncertainty` rest on: the `forecast`, or the `fit`."""
        return self._tables.get("basis", "fit")

    @property
    def kind(self) -> str:
        """The policy's name."""
        return self._table("policy").get("kind", "maintenance")

    @property
    def family(self) -> str:
        """The model's name, or "auto"."""
        name = self._table("model").get("name", "auto")
        return name if name == "auto" or "model" in self._objects else model_name(name)

    def _recorded(self) -> dict[str, Any]:
        """The tables as an output records them, with any data file that replaced the study's."""
        from srjax.data.internal import Upload

        tables = self.to_dict()
        if isinstance(self._data, str | os.PathLike):
            tables["data"] = self._table("data") | {"path": os.fspath(self._data)}
        elif isinstance(self._data, Upload):
            tables["data"] = self._table("data") | {"path": self._data.name}
        elif self._data is not None and "data" in tables:
            tables["data"].pop("path", None)
        return tables

    def _option(self, key: str) -> float:
        """Return `draws`, `level` or `risk`, from the [uncertainty] table or by default."""
        return self._table("uncertainty").get(key, DEFAULTS[key])

    def _table(self, name: str) -> dict[str, Any]:
        return dict(self._tables.get(name, {}))

    @property
    def _data_source(self) -> Any:
        if self._data is not None:
            return self._data
        path = self._table("data").get("path")
        return path if path is None or path == "-" else self._file(path)

    @property
    def _prior(self) -> Any:
        """The prior or its file, or None for the shipped one."""
        if "prior" in self._objects or "prior" not in self._tables:
            return self._objects.get("prior")
        return self._file(os.fspath(self._tables["prior"]))

    def _keyed_table(self, name: str) -> Any:
        """Return the file, the frame or the arrays of the `table` under [name], or else None."""
        path = self._table(name).get("table")
        return self._objects.get(name, self._file(path) if isinstance(path, str) else None)

    def _file(self, path: str) -> Path:
        # A study saved on Windows separates folders with backslashes.
        as_typed = self._folder / Path(path).expanduser()
        return as_typed if as_typed.exists() else self._folder / path.replace("\\", "/")

    @property
    def _reading(self) -> dict[str, Any]:
        options = {key: value for key, value in self._table("data").items() if key != "path"}
        if isinstance(options.get("releases"), str):
            options["releases"] = self._file(options["releases"])
        return options

    @property
    def _has_costs_by_severity(self) -> bool:
        return any(is_by_severity(*pair) for pair in self._table("policy").items())

    @property
    def _fits_environment(self) -> bool:
        value = self._table("policy").get("environment")
        return (
            isinstance(value, str)
            and value == "fit"
            and "environment" in self._policy_class.domains
        )

    @property
    def _model_values(self) -> dict[str, Any]:
        return {key: value for key, value in self._table("model").items() if key != "name"}

    @property
    def _gives_model(self) -> bool:
        """Whether [model] leaves nothing to fit."""
        return self.family != "auto" and self._model_values.keys() == self._model_domains.keys()

    @property
    def _search(self) -> dict[str, Any]:
        """The keys of [policy] that go to `optimize`."""
        return {key: value for key, value in self._table("policy").items() if key in SEARCH_KEYS}

    @property
    def _policy_values(self) -> dict[str, Any]:
        others = {"kind", *self._search, *["environment"] * self._fits_environment}
        return {key: value for key, value in self._table("policy").items() if key not in others}

    @property
    def _family_class(self) -> "type[Model] | None":
        """None where the study names no family of curves."""
        if self.family in ("auto", *OWN_CURVES):
            return None
        return self._objects.get("model") or FAMILIES[self.family]

    @property
    def _policy_class(self) -> "type[Policy[Any]]":
        return self._objects.get("policy") or POLICIES[self.kind]

    @property
    def _model_domains(self) -> Mapping[str, Domain]:
        return self._family_class.domains if self._family_class else {"omega": POSITIVE}

    @property
    def _required(self) -> list[str]:
        """The keys of [policy] that have no default."""
        return [
            key
            for key, default in self._policy_class._defaults.items()
            if default is dataclasses.MISSING
        ]

    @property
    def _estimable(self) -> tuple[str, ...]:
        """Those that the data may give instead."""
        return (
            ("mean_fix_time",)
            if "mean_fix_time" in self._required
            and issubclass(self._policy_class, POLICIES["fix_time"])
            else ()
        )

    @property
    def _domains(self) -> dict[str, Domain]:
        """Every numeric key that a sweep may vary."""
        return self._uncertain_domains | _LIMIT_DOMAINS

    @property
    def _project_domains(self) -> dict[str, Domain]:
        return dict(self._policy_class.domains) | _LIMIT_DOMAINS

    @property
    def _uncertain_domains(self) -> dict[str, Domain]:
        of_model, of_policy = self._model_domains, dict(self._policy_class.domains)
        return {
            key: of_model[own] for key, own in model_keys(of_model, of_policy).items()
        } | of_policy

    @functools.cached_property
    def _doubts(self) -> Doubts:
        doubts = check_uncertainty(self._table("uncertainty"), self._uncertain_domains)
        if (table := self._keyed_table("uncertainty")) is None:
            return doubts
        return doubts.with_table(table, self._uncertain_domains)

    @property
    def _distributions(self) -> dict[str, Distribution]:
        """Each uncertain key's own distribution, whatever the others do."""
        return self._doubts.distributions

    def _require_complete(self, supplied: Collection[str] = ()) -> None:
        """Refuse a study that lacks a value, unless its key is `supplied` from elsewhere."""

        def lacking(keys: Iterable[str], given: Collection[str]) -> str:
            absent = [key for key in keys if key not in given and key not in supplied]
            swept = [key for key in absent if key in self._table("sweep")]
            return ", ".join(absent) + (" (only `srjax sweep` reads [sweep])" if swept else "")

        estimated = () if self._data_source is None else self._estimable
        if missing := lacking(self._required, [*self._policy_values, *estimated]):
            raise InputError(f"[policy] of kind {self.kind} needs {missing}.", source=self._source)
        if self._data_source is not None:
            return
        if self._fits_environment:
            raise InputError('environment = "fit" needs data with a release.', source=self._source)
        keys = model_keys(self._model_domains, self._policy_class.domains)
        if self._family_class is None:
            missing = "a name and parameters"
        elif not (missing := lacking([k for k in keys if keys[k] not in self._model_values], ())):
            return
        raise InputError(
            "there is no data to fit a model to. Give `path` under [data] or --data FILE, or give "
            f"[model] {missing}.",
            source=self._source,
        )

    def _check(self) -> None:
        check_layout(self._tables)
        if "policy" not in self._objects and self.kind not in POLICIES:
            raise unknown("[policy] kind", self.kind, POLICIES)
        self._check_model()
        declared = dict(self._policy_class._declared) | SEARCH_KEYS
        check_values("policy", self._search | self._policy_values, declared, "kind")
        settings = [key for key, each in declared.items() if each.domain is None]
        for name in ("data", "sweep", "uncertainty", "portfolio", "criteria"):
            for key in self._table(name).keys() - declared.keys():
                refuse_top_level_key(name, key)
        check_sweep(self._table("sweep"), self._domains, ("name", "kind", *settings))
        check_uncertainty(self._table("uncertainty"), self._uncertain_domains)
        checked_criteria(self._table("criteria"))
        check_portfolio(self._table("portfolio"), self._project_domains)
        check_data(self._table("data"))

    def _check_model(self) -> None:
        name = self.family
        if name not in ("auto", *OWN_CURVES) and "model" not in self._objects:
            if name in OWN_MODELS:
                raise InputError(
                    f"[model] {name} gives no curve in time alone, so no policy can use it; "
                    "`srjax fit`, `forecast` and `effort` can."
                )
            if name not in FAMILIES:
                raise unknown_model(name, ("auto", *FAMILIES, *OWN_CURVES), "[model] name")
        if name == "auto" and self._model_values:
            raise InputError(
                f"[model] gives {', '.join(self._model_values)} but no family; add its `name`."
            )
        domains = OWN_CURVES.get(name, self._model_domains)
        declared = {key: Declaration(domain=domain) for key, domain in domains.items()}
        check_values("model", self._model_values, declared, "name")


def _copy(value: Any) -> Any:
    return {k: _copy(item) for k, item in value.items()} if isinstance(value, Mapping) else value
