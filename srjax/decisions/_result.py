"""What `recommend` gives."""

import datetime
from collections import OrderedDict
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Self, cast

import jax
import numpy as np

from srjax._core import Flags, Floats, Lazy, Note, Readable, Tabular, Texts, blank_where, jsonable
from srjax.data import FaultData
from srjax.decisions._decide import ACTIONS, LIMITS
from srjax.decisions._risk import FIRM
from srjax.decisions._rule import Rule
from srjax.execution.internal import is_traced, library_of, named_status
from srjax.inference import Prior
from srjax.inference.internal import age_of
from srjax.policies import Policy
from srjax.policies.internal import UNBOUNDED, UNREACHABLE, status_of

_SITUATIONS = ("open", "planned", "shipped")
_WORDS = ("action", "firm", "limit", "situation", "status")
_STATIC = ("level", "warnings", "_prior")


class _Decided(Lazy):
    """Gives each decision and figure as an attribute."""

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
            return super().__getattr__(name)


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, repr=False, kw_only=True)
class Recommendation(_Decided, Readable, Tabular):
    """One decision, what it will cost, and how to act until the next plan.

    Each decision is also an attribute, named as in `optimize`: `release`, `maintenance`,
    `warranty`. Every figure has the shape that the data and the costs broadcast to. Times count
    from the start of the data, and costs include the testing so far. A figure that does not apply
    is NaN. It is a JAX pytree.

    Attributes:
        decision: The decisions by name. Where the status is `invalid` they are NaN, or −1 if whole.
        figures: The policy's other figures at the decision, such as a warranty's `user_cost`.
        cost: The expected cost of keeping to the decision, as `srjax.price` gives it.
        cost_low: The low end of the likely cost.
        cost_high: Its high end.
        level: The chance that the range, and any target or cap, is meant to hold.
        review: When to plan again.
        alarm: Plan again at once if more faults than this show before the review.
        rules: For each decision, when to end its period without waiting for a new plan.
        earliest: The least first decision that is allowed. `limit` says what holds the decision.
        meets_target: The chance that the decision keeps a target or cap.
        soonest: The best first decision if faults turn out few, as in the best fifth of the draws.
        latest: The same if they turn out many.
        regret: What today's step costs, on average, above the best for one who knew how many
            faults are to come.
        regret_share: The same as a share of the cost still to come.
        shows_growth: Whether faults have been getting rarer, and are expected to go on doing so.
        warnings: What must be said about the data and the decision.
        spent: The part of the cost that has been spent already.
        opposite: The decisions and the `cost` of the cheapest plan that takes the opposite step
            today, such as releasing in place of testing on.
        cost_parts: The cost, in the policy's named parts, which add up to it.
    """

    decision: dict[str, Floats]
    figures: dict[str, Floats]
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
    spent: Floats = field(default_factory=lambda: np.nan)  # type: ignore[assignment]
    opposite: dict[str, Floats] = field(default_factory=dict)
    cost_parts: dict[str, Floats] = field(default_factory=dict)
    _action: Any
    _code: Any
    _data: FaultData | None = field(repr=False)
    _policy: Policy[Any]
    _limit: Any = 0
    _prior: Prior | None = None
    _is_firm: Any = field(default_factory=lambda: None)

    @property
    def action(self) -> Texts:
        """What to do today.

        It is `release_now`, `release_on_date`, `keep_testing` until the review, or `commit` to a
        decision that is not a release; `none` if invalid. After the release it is `keep_team` or
        `stand_down`, or `shipped` if nothing is left to decide.
        """
        return named_status(self._action, ACTIONS)

    @property
    def status(self) -> Texts:
        """As for an optimum, but only `invalid` leaves no decision."""
        return status_of(self._code)

    @property
    def limit(self) -> Texts:
        """What holds the first decision where it is, if it is not simply the cheapest.

        It is `none`, a `given` release, `min_release`, `max_release`, a `target` or cap, or
        `no_growth`, which bars a release before the review while faults come faster than so far.
        In a plan it may also be the study's `criteria`.
        """
        return named_status(self._limit, LIMITS)

    @property
    def situation(self) -> Texts:
        """Whether the release date is `open`, `planned` for today or later, or past: `shipped`."""
        code, data = np.zeros(np.shape(self.cost), int), self._data
        if data is not None and data.released is not None:
            code = code + (data.released == data.released) + (age_of(data) > 0)
        return named_status(code, _SITUATIONS)

    @property
    def firm(self) -> Flags:
        """Whether today's step is clear: it does not cover any date after the review.

        `regret_share` must be at most 5%, the `opposite` step must add at least 5% to the cost
        still to come, and the record must not be short. It is true where the model is given.
        """
        if self._is_firm is not None:
            return cast(Flags, self._is_firm)
        return cast(Flags, ~np.greater(self.regret_share, FIRM) & np.isfinite(self.cost))

    @property
    def _has_no_date(self) -> Flags:
        """Whether the release is too open to be given as a date."""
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
        shown = {k: v for k, v in self.__getstate__().items() if not k.startswith("_")}
        named = shown.pop("decision") | shown.pop("figures")
        shown["rules"] = {name: asdict(rule) for name, rule in self.rules.items()}
        more = {name: getattr(self, name) for name in (*_WORDS, "dates")}
        return jsonable(shown | more | named)

    def _table(self) -> dict[str, Any]:
        names = "cost spent cost_low cost_high review alarm meets_target regret regret_share"
        table = {k: blank_where(self.action == "none", v) for k, v in self.decision.items()}
        return (
            table | self.figures | {name: getattr(self, name) for name in (*names.split(), *_WORDS)}
        )

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        """For JAX: the figures, with the data and the policy in their shape, and the rest."""
        held = self.__getstate__()
        if "_later" in vars(self):
            data, shape = (
                replace(held["_data"], earlier=(), bugs=None, fixes=None),
                np.shape(self.cost),
            )
            held["_data"] = _broadcast(data, len(data.shape), shape)
            held["_policy"] = self._policy._map(lambda v: _broadcast(v, np.ndim(v), shape))
        level, notes, prior = (held.pop(name) for name in _STATIC)
        # JAX would sort the keys of a plain dict.
        leaves = [OrderedDict(v) if isinstance(v, dict) else v for v in held.values()]
        return leaves, (level, tuple(notes), None if is_traced(prior) else prior)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        """For JAX: the recommendation with these `leaves`, and the `static` rest."""
        names = [each.name for each in fields(cls) if each.name not in _STATIC]
        values = (dict(v) if isinstance(v, dict) else v for v in leaves)
        held: dict[str, Any] = dict(zip(names, values, strict=True))
        return cls(**held, level=static[0], warnings=list(static[1]), _prior=static[2])

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value}" for name, value in self.decision.items())
        return f"Recommendation({shown}, cost={self.cost})"


def _broadcast(tree: Any, axes: int, shape: tuple[int, ...]) -> Any:
    """Return a pytree whose first so many axes have been broadcast to a shape."""
    return jax.tree.map(lambda v: library_of(v).broadcast_to(v, shape + np.shape(v)[axes:]), tree)


def dates_of(
    data: FaultData | None, policy: Policy[Any], decision: dict[str, Any], **times: float
) -> dict[str, datetime.date | None]:
    """For dated records, the day on which each decision's period ends, and that of other times."""
    if data is None or data.calendar is None:
        return {}
    ends = policy.time_origin() + np.cumsum(list(decision.values()))
    # Pauses and test effort end with the release.
    after = data.calendar._released_at(
        decision["release"] if "release" in decision else policy.time_origin()
    )
    dates = {name: after.date(end) for name, end in zip(decision, ends, strict=True)}
    dates |= {name: data.calendar.date(time) for name, time in times.items()}
    is_given = data.released is not None and "release" in dates
    return dates | ({"release": data._release_date} if is_given else {})
