"""What `recommend` gives."""

import datetime
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from srjax._core import Flags, Floats, Note, Readable, Texts, jsonable
from srjax.data import FaultData
from srjax.data.internal import release_times
from srjax.policies import Optimum, Policy
from srjax.policies.internal import UNBOUNDED, UNREACHABLE, status_of
from srjax.studies._advice.rule import Rule
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty.result import Uncertainty
from srjax.studies._uncertainty.uncertainty import option_of

FIRM = 0.05
"""A step is firm if being wrong would waste at most this share of the cost to come, on average."""


class _Decided:
    """Gives each decision and figure as an attribute, as an optimum does."""

    if TYPE_CHECKING:
        release: Floats
        maintenance: Floats
        warranty: Floats
        user_cost: Floats
    else:

        def __getattr__(self, name: str) -> Any:
            for named in (vars(self).get(key, ()) for key in ("decision", "figures")):
                if name in named:
                    return named[name]
            raise AttributeError(f"this recommendation has no `{name}`")


@dataclass(frozen=True, repr=False, kw_only=True)
class Recommendation(_Decided, Readable):
    """One decision, what it will cost, and how to act until the next plan.

    Each decision is also an attribute, named as in `optimize`: `release`, `maintenance`,
    `warranty`. Every figure has the shape that the data and the costs broadcast to. Times count
    from the start of the data, and costs include the testing so far. A figure that does not apply
    is NaN.

    Attributes:
        decision: The decisions by name. Where the status is `invalid` they are NaN, or −1 if whole.
        figures: The policy's other figures at the decision, such as a warranty's `user_cost`.
        action: What to do today: `release_now`, `release_on_date`, `keep_testing` until the
            review, or `commit` to a decision that is not a release; `none` if invalid. After the
            release it is `keep_team` or `stand_down`, or `shipped` if nothing is left to decide.
        cost: The expected cost of keeping to the decision, with the most extreme futures capped.
        cost_low: The low end of the likely cost.
        cost_high: Its high end.
        level: The chance that the range, and any target or cap, is meant to hold.
        review: When to plan again.
        alarm: Plan again at once if more faults than this show before the review.
        rules: For each decision, when to end its period without waiting for a new plan.
        earliest: The least first decision that the limits and any target or cap allow.
        meets_target: The chance that the decision keeps a target or cap.
        soonest: The best first decision if faults turn out few, as in the best tenth of futures.
        latest: The same if they turn out many.
        regret: What today's step costs, on average, above the best for one who knew the future.
        regret_share: The same as a share of the cost still to come.
        shows_growth: Whether faults have been getting rarer, and are expected to go on doing so.
        warnings: What must be said about the data and the decision.
    """

    decision: dict[str, Floats]
    figures: dict[str, Floats]
    action: Texts
    cost: Floats
    cost_low: Floats
    cost_high: Floats
    level: float
    review: Floats
    alarm: Floats
    rules: dict[str, Rule]
    earliest: Floats
    meets_target: Floats
    soonest: Floats
    latest: Floats
    regret: Floats
    regret_share: Floats
    shows_growth: Flags
    warnings: list[Note]
    _code: Any
    _data: FaultData | None = field(repr=False)
    _policy: Policy[Any]

    @classmethod
    def _of_optimum(cls, best: Optimum, inputs: Inputs, spread: Uncertainty | None) -> Self:
        """Where the model is given, there is nothing to learn, and its optimum is the advice."""
        decision = {name: getattr(best, name) for name in inputs.policy.decisions}
        unknown = "cost_low cost_high review alarm earliest meets_target soonest latest regret"
        blanks: dict[str, Any] = dict.fromkeys([*unknown.split(), "regret_share"], np.nan)
        if spread is not None and spread.plug_in is not None:
            ends = spread.plug_in.realised_range
            blanks |= {"cost_low": ends.low, "cost_high": ends.high}
        return cls(
            decision=decision,
            figures={k: v for k, v in best._columns().items() if k not in (*decision, "cost")},
            action=action_of(decision, inputs.as_read, False, False),
            cost=best.cost,
            level=option_of(inputs.study, "level"),
            rules={},
            shows_growth=cast(Flags, inputs.trend is None or inputs.trend.shows_growth),
            warnings=[],
            _code=best._code,
            _data=inputs.as_read,
            _policy=inputs.policy,
            **blanks,
        )

    @property
    def status(self) -> Texts:
        """As for an optimum, but only `invalid` leaves no decision."""
        return status_of(self._code)

    @property
    def situation(self) -> Texts:
        """Whether the release date is `open`, `planned` for today or later, or past: `shipped`."""
        each = np.broadcast_to(situation_of(self._data), np.shape(self.cost))
        return cast(Texts, each if each.ndim else str(each))

    @property
    def firm(self) -> Flags:
        """Whether `regret_share` is at most 5%. It is true where the model is given."""
        return cast(Flags, ~np.greater(self.regret_share, FIRM) & np.isfinite(self.cost))

    @property
    def _has_no_date(self) -> Flags:
        """Whether the release is too open for its figure to be shown as a date."""
        is_open = ~np.asarray(self.shows_growth) | np.isin(self._code, (UNREACHABLE, UNBOUNDED))
        return cast(Flags, (self.action == "keep_testing") & is_open)

    @property
    def dates(self) -> dict[str, datetime.date | None]:
        """For one dated record, the day on which each decision's period ends, and the review's."""
        if np.ndim(self.cost) or np.isnan(self.cost):
            return {}
        return dates_of(self._data, self._policy, self.decision, review=self.review)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        shown = {k: v for k, v in vars(self).items() if not k.startswith("_")}
        named = shown.pop("decision") | shown.pop("figures")
        shown["rules"] = {name: asdict(rule) for name, rule in self.rules.items()}
        more = {name: getattr(self, name) for name in ("status", "situation", "firm", "dates")}
        return jsonable(shown | more | named)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value}" for name, value in self.decision.items())
        return f"Recommendation({shown}, cost={self.cost})"


def situation_of(data: FaultData | None) -> np.ndarray:
    if data is None:
        return np.array("open")
    released = release_times(data)
    return np.select(
        [np.isnan(released), released < data.end * (1 - 1e-9)], ["open", "shipped"], "planned"
    )


def action_of(
    decision: dict[str, Any], data: FaultData | None, is_waiting: Any, has_none: Any
) -> Texts:
    end, (first, *later) = 0.0 if data is None else data.end, decision.values()
    has_shipped = situation_of(data) == "shipped"
    actions = {
        "none": has_none,
        "commit": "release" not in decision,
        "shipped": has_shipped & (not later),
        "keep_team": has_shipped & (sum(later) > np.ceil(end - first - 1e-9)),
        "stand_down": has_shipped,
        "keep_testing": is_waiting,
        "release_on_date": first > end,
    }
    action = np.select(np.broadcast_arrays(*actions.values()), list(actions), "release_now")
    return cast(Texts, action if action.ndim else str(action))


def dates_of(
    data: FaultData | None, policy: Policy[Any], decision: dict[str, Any], **times: float
) -> dict[str, datetime.date | None]:
    """For dated records, the day on which each decision's period ends, and that of other times."""
    if data is None or data.calendar is None:
        return {}
    ends = policy.time_origin() + np.cumsum(list(decision.values()))
    times = dict(zip(decision, ends, strict=True)) | times
    dates = {name: data.calendar.date(time) for name, time in times.items()}
    is_given = data.released is not None and "release" in dates
    return dates | ({"release": data._release_date} if is_given else {})
