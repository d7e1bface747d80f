"""A version's field in plain words: its faults, other dates, and the versions before it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import number, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import moment, money, significant

if TYPE_CHECKING:
    from srjax.data import FaultData
    from srjax.inference import EnvironmentFit
    from srjax.studies import FieldPlan, Plan

_FIRST_ROWS = 6
_PERIODS = {"maintenance": "team stays", "warranty": "warranty"}
_STANDINGS = {"worse": "worse than", "usual": "about as well as", "better": "better than"}


def of_field(plan: Plan) -> list[Block]:
    return [*faults_ahead(plan), *other_dates(plan), *track_record(plan)]


def _parts(plan: Plan) -> tuple[FieldPlan, FaultData]:
    assert plan.field is not None and plan.data is not None
    return plan.field, plan.data


def headline(plan: Plan) -> list[str]:
    """The sentences that follow the recommendation's own."""
    field, data = _parts(plan)
    sentences = []
    if field.age:
        so_far = f"{quantity(field.seen, 'fault')} in {quantity(round(field.age, 1), data.unit)}"
        sentences.append(f"The field has shown {so_far}{_standing(field)}.")
    if len(field.ages):
        ahead, more = field.in_all, "more " * bool(field.age)
        span = f"{quantity(round(float(field.ages[-1]), 2), data.unit)} after release"
        faults = quantity(ahead.median[-1], f"{more}field fault")
        sentences.append(
            f"Expect about {faults} by {span}, and with a {field.level:.0%} "
            f"chance from {ahead.low[-1]:,} to {ahead.high[-1]:,}."
        )
    return [*sentences, *_slip(field, data)]


def _standing(field: FieldPlan) -> str:
    if (usual := field.standing) is None:
        return ""
    last = usual.earlier[-_FIRST_ROWS:]
    among = f" (at this age the last ones had {', '.join(map(number, last))})" * (len(last) > 1)
    return (
        f", so this version is doing {_STANDINGS[usual.verdict]} similar earlier ones, for which "
        f"{usual.low:,} to {usual.high:,} would be usual by now{among}"
    )


def _slip(field: FieldPlan, data: FaultData) -> list[str]:
    if data.released is None or len(field.dates) < 2:
        return []
    first, best = field.dates[0], max(field.dates[1:], key=lambda each: each.saving)
    spared = first.faults.median - best.faults.median
    length = quantity(round(best.release - first.release, 2), data.unit)
    slip = f"Slipping the date by {length}, with no new features,"
    faults = (
        f"spare about {quantity(spared, 'field fault')}" if spared > 0 else "spare hardly a fault"
    )
    if best.saving > 0:
        return [f"{slip} would {faults}, and save about {money(best.saving)}."]
    return [f"{slip} would {faults}, and cost about {money(-best.saving)} more."]


def faults_ahead(plan: Plan) -> list[Block]:
    field, data = _parts(plan)
    count, unit = len(field.ages), data.unit if " " not in data.unit else "period"
    doubling = _FIRST_ROWS * 2 ** np.arange(1, 12)
    shown = sorted(
        row for row in {*range(_FIRST_ROWS), *(doubling - 1), count - 1} if 0 <= row < count
    )
    rows = [
        (
            _with_date(
                field.ages[row],
                data.calendar and data.calendar.date(field.release + field.ages[row]),
            ),
            *_range(field.by_period, row),
            *_range(field.in_all, row),
        )
        for row in shown
    ]
    columns = [f"{unit} after release", f"in that {unit}", "range", "in all", "range"]
    since = " from today on" * bool(field.age)
    table = Table(f"Field faults{since}, with {field.level:.0%} ranges", columns, rows)
    return [*[table] * bool(rows), Lines(basis(plan))]


def basis(plan: Plan) -> list[str]:
    field, _ = _parts(plan)
    own = ", and from this version's own field faults" * bool(field.age)
    if field.basis == "earlier_versions":
        return [f"The field is learnt from {quantity(field.pooled, 'earlier version')}{own}."]
    if field.basis == "open_source":
        source = "Apache projects, from the records of Vieira, da Silva, Rocha and Gomes"
        return [f"The field is learnt from open-source experience ({source}){own}."]
    pace = number(plan.policy.params["environment"], 3)
    sentences = [f"The field follows the curve of testing, at {pace} times its pace."]
    return sentences + ([environment_sentence(field.environment)] if field.environment else [])


def other_dates(plan: Plan) -> list[Block]:
    field, data = _parts(plan)
    if len(field.dates) < 2:
        return []
    periods = [name for name in plan.policy.decisions if name != "release"]
    rows = [
        (
            str(each.date or moment(round(each.release, 2), data.unit, None)),
            *(round(each.decision[name], 2) for name in periods),
            *_range(each.faults, ()),
            *(significant(value, 3) for value in (each.cost, each.saving)),
        )
        for each in field.dates
    ]
    columns = ["release", *(_PERIODS.get(name, name) for name in periods)]
    title = "Some dates to choose from" if data.released is None else "What slipping would buy"
    meaning = "A later date means more testing of the same code, with no new features."
    if data.released is None and plan.recommended and not plan.recommended.shows_growth:
        meaning = (
            "Each date is priced as if work went on as now until then. A later one may then bring "
            "more faults, so the date is for the product's owners to choose."
        )
    return [Table(title, [*columns, "field faults", "range", "cost", "saving"], rows), meaning]


def track_record(plan: Plan) -> list[Block]:
    field, data = _parts(plan)
    if not field.versions:
        return []
    rows = [
        (
            each.name or f"no. {place}",
            *[str(each.date)] * bool(data.calendar),
            each.before,
            round(each.span, 1),
            each.after,
            f"{each.low:,} to {each.high:,}{'' if each.covered else ' (missed)'}",
        )
        for place, each in enumerate(field.versions, 1)
    ]
    columns = [
        "version",
        *["released"] * bool(data.calendar),
        "before",
        f"{data.unit.partition(' of ')[0]}s out",
        "after",
        "forecast",
    ]
    same_pace = ", at today's environment" * (field.basis == "environment")
    held = sum(each.covered for each in field.versions)
    return [
        Table("Each version's faults before and after its release", columns, rows),
        f"Each forecast was made from the data up to the day of release{same_pace}. Its "
        f"{field.level:.0%} range held for {held} of {len(rows)}.",
    ]


def of_environment(fit: EnvironmentFit) -> list[Block]:
    return [environment_sentence(fit)]


def environment_sentence(fit: EnvironmentFit) -> str:
    versions = quantity(fit.versions, "version")
    if fit.status != "converged":
        return f"There is no estimate of the environment from {versions}."
    return (
        f"The environment is estimated at {number(fit.environment, 3)}, with a {fit.level:.0%} "
        f"interval from {number(fit.low, 3)} to {number(fit.high, 3)}, from {versions} under "
        f"{fit.model}."
    )


def _range(counts: Any, at: Any) -> tuple[int, str]:
    low, median, high = (int(np.asarray(part)[at]) for part in vars(counts).values())
    return median, f"{low:,} to {high:,}"


def _with_date(age: float, date: Any) -> str:
    return number(age) + (f" (to {date})" if date else "")
