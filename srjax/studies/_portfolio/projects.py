"""What is asked of each project: a plan under its own values, a status, or both."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from srjax._core import OWN_CURVES, InputError, Note
from srjax.data import FaultData
from srjax.data.internal import why_not_whole_periods, without_bugs
from srjax.models import family
from srjax.studies._inputs import check_limits, prepare
from srjax.studies._spec.study import Study
from srjax.studies._status.in_studies import severe_bugs
from srjax.studies._status.result import Status
from srjax.studies._status.status import status


class Project(NamedTuple):
    """`values` are the keys of [policy] and the search limits, or empty where there are no costs.

    A project `is_held` if its criteria set its `min_release`.
    """

    name: str
    data: FaultData
    values: dict[str, Any]
    notes: tuple[Note, ...] = ()
    status: Status | None = None
    is_held: bool = False


@dataclass(frozen=True)
class Projects:
    """Makes a study's projects. Those of one length with no values of their own share theirs."""

    study: Study
    settings: Mapping[str, Mapping[str, Any]]
    by: Any = None
    _by_length: dict[float, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        study = self.study
        refusals = {
            f"cannot fit {study.family}; name a family of curves": study.family in OWN_CURVES,
            "cannot fit the environment; give a number": study._fits_environment,
            "fits each project; leave omega out of [model]": study._gives_model,
        }
        for cause in filter(refusals.get, refusals):
            raise InputError(f"a portfolio {cause}.", source=study._source)
        if study._table("policy"):
            supplied = {key for own in self.settings.values() for key in own}
            # The projects may bring all the data.
            replace(study, _data={})._require_complete(supplied)

    def are_plain(self, sources: Mapping[str, Any]) -> list[bool]:
        """Return whether each needs nothing of its data but the counts, and so is quick to make."""
        study, given = self.study, self.study._table("policy")
        is_plain = bool(given) and not (study._table("criteria") or study._has_costs_by_severity)
        is_plain &= all(key in given for key in study._estimable)
        return [
            is_plain
            and isinstance(data, FaultData)
            and not data._is_version
            and not any(
                isinstance(value, Mapping) and key != "data"
                for key, value in self.settings.get(name, {}).items()
            )
            for name, data in sources.items()
        ]

    def plain(self, name: str, data: FaultData) -> Project:
        """Return a project that `are_plain`, or refuse it."""
        self._check(data)
        if own := self._policy_of(name):
            values = self._values(data, own)
        elif (values := self._by_length.get(end := float(data.end))) is None:  # type: ignore[assignment]
            values = self._by_length[end] = self._values(data, own)
        has_notes = data.bugs is not None and "release" in self.study._policy_class.decisions
        return Project(name, without_bugs(data), values, severe_bugs(data) if has_notes else ())

    def alone(self, name: str, data: FaultData | InputError) -> Project:
        """Return any project as `plan` and `status` would prepare it, or refuse it."""
        if isinstance(data, InputError):
            raise data
        shared, own = self.study, self.settings.get(name, {})
        tables = {
            "policy": shared._table("policy") | self._policy_of(name),
            "criteria": shared._table("criteria") | own.get("criteria", {}),
            "data": {},
            "portfolio": {},
        }
        study, found = replace(shared._with(shared.to_dict() | tables), _data=data), None
        if tables["criteria"] or not tables["policy"]:
            how = {"prior": study._prior, "level": study._option("level"), "seed": study.seed}
            found = status(data, tables["criteria"], by=self.by, **how)
        if not tables["policy"]:
            assert found is not None
            return Project(name, without_bugs(data), {}, tuple(found.warnings), found)
        self._check(data)
        inputs = prepare(study, {}, needs_fit=False)
        if not inputs.has_policy:
            raise InputError("the data give no estimate of the fix times; give mean_fix_time.")
        assert inputs.as_read is not None
        notes = tuple(each for each in inputs.warnings_without_fit if each.code != "criteria_unmet")
        values = inputs.policy._given | inputs.search
        return Project(name, without_bugs(inputs.as_read), values, notes, found, inputs.is_held)

    def _policy_of(self, name: str) -> dict[str, Any]:
        own = self.settings.get(name, {})
        return {key: value for key, value in own.items() if key not in ("data", "criteria")}

    def _check(self, data: FaultData) -> None:
        if not data.faults and data.released is None:
            raise InputError("the data hold no faults, so no model can be fitted.")
        name = self.study.family
        if name != "auto" and family(name).discrete and (why := why_not_whole_periods(data)):
            raise InputError(f"{name} needs counts in whole periods, but {why}.")

    def _values(self, data: FaultData, own: dict[str, float]) -> dict[str, Any]:
        study, kind = self.study, self.study._policy_class
        for key, value in own.items():
            study._project_domains[key].one(key, value)
        earliest = float(data.end) if "release" in kind.decisions else 0.0
        values = {"min_release": earliest} | study._search | study._policy_values | own
        if lacking := [key for key in study._required if key not in values]:
            raise InputError(
                f"it has no {', '.join(lacking)}; give that under [policy] or for it alone."
            )
        check_limits(study, data, values, values)
        if own:
            kind(**{key: value for key, value in values.items() if key in kind._defaults})
        return values
