"""A recommendation in three or four plain sentences."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import Floats, Value, quantity
from srjax.report._blocks import Block, Lines, Table
from srjax.report._phrases import (
    decisions_phrase,
    moment,
    money,
    percent,
    period_advice,
    sentence,
    significant,
)

if TYPE_CHECKING:
    from srjax.decisions import Recommendation, Rule

_ROWS_SHOWN = 20
_ENDINGS = {"release": "release", "maintenance": "stand the team down"}
_LIMITS = {
    "min_release": ", the earliest that min_release allows",
    "criteria": ", held back by the exit criteria",
    "max_release": ", the latest that max_release allows",
}
_WHY_NO_DATE = {
    "unreachable": "on today's data the target cannot be met in time",
    "unbounded": "at these costs more testing always pays",
}


def of_recommendation(advice: Recommendation) -> list[Block]:
    if not np.ndim(advice.cost):
        return [Lines(sentences(advice))]
    columns = {
        name: np.where(advice.action == "none", np.nan, values)
        for name, values in advice.decision.items()
    } | {
        "action": np.char.replace(advice.action, "_", " "),
        "review": advice.review,
        "cost": advice.cost,
        "low": advice.cost_low,
        "high": advice.cost_high,
        "firm": np.where(advice.firm, "yes", "no"),
    }
    rows = zip(*(np.ravel(each)[:_ROWS_SHOWN].tolist() for each in columns.values()), strict=True)
    hidden = np.size(advice.cost) - _ROWS_SHOWN
    title = f"Recommendations, with {advice.level:.0%} ranges of the cost"
    return [Table(title, list(columns), list(rows)), *[f"And {hidden:,} more."] * (hidden > 0)]


def sentences(advice: Recommendation) -> list[str]:
    """What to do, how to act until the next plan, what it costs, and how firm it is."""
    if advice.action == "none":
        return ["There is no recommendation."]
    words = _Words(advice)
    if words.has_ended:
        return ["The lifetime of this version is over, so nothing is left to decide."]
    if advice.situation != "open" and not words.periods:
        return [sentence(words.step()), sentence(words.cost())]
    return list(map(sentence, [words.step(), words.rule(), words.cost(), words.firmness()]))


def marks_of(advice: Recommendation | None) -> dict[str, float]:
    """The release, or the review while no date can be named."""
    if advice is None or "release" not in advice.decision or advice.action == "none":
        return {}
    return (
        {"review": float(advice.review)}
        if advice._has_no_date
        else {"release": float(advice.release)}
    )


def _at_most(count: float) -> str:
    if not count:
        return "no more faults show"
    return f"at most {quantity(count, 'more fault')} {'shows' if count == 1 else 'show'}"


class _Words:
    def __init__(self, advice: Recommendation) -> None:
        assert advice._data is not None
        self.advice, self.data, self.unit = advice, advice._data, advice._data.unit
        self.is_waiting = advice.action == "keep_testing"
        self.has_no_date = bool(advice._has_no_date)
        self.periods = [name for name in advice.decision if name != "release"]
        self.span = max(float(self.data.end), 10.0 * (self.data.version is not None))
        self.at = "on" if self.data.version and self.data.calendar else "at"
        lifetime = advice._policy.params.get("lifetime", math.inf)
        start = (self.data.released or 0.0) if self.periods else 0.0
        self.has_ended = advice.situation == "shipped" and self.data.end >= start + lifetime

    def step(self) -> str:
        advice = self.advice
        lifetime, dates = advice._policy.params.get("lifetime"), advice.dates
        periods = [
            period_advice(
                name, self._rounded(advice.decision[name]), lifetime, dates.get(name), self.unit
            )
            for name in self.periods
        ]
        if self.has_no_date:
            why = _WHY_NO_DATE.get(advice.status, "faults are not getting rarer at present")
            if advice.limit == "no_growth":
                why = "faults are coming faster than so far, which rules out an earlier release"
            until = f"keep testing, and review {self.at} {self._at(advice.review)}"
            return f"{until}: {why}, so no release date can be named"
        if advice.situation != "open" and "release" in advice.decision:
            return self._given_release(periods)
        if "release" in advice.decision:
            return ", and ".join([self._release(), *periods])
        return ", and ".join(periods) + self._bound("cap or target")

    def rule(self) -> str:
        advice, review = self.advice, self._at(self.advice.review)
        steps: list[str] = []
        for name, rule in advice.rules.items():
            act = _ENDINGS.get(name, f"end `{name}`")
            if not math.isnan(rule.at):
                allowed = _at_most(rule.most)
                if name == "release" and advice.limit == "criteria":
                    allowed = f"the criteria are met and {allowed}"
                steps.append(f"{act} {self.at} {self._at(rule.at)} if {allowed} by then")
            elif not (math.isnan(rule.rate) or self.is_waiting):
                steps.append(f"{act} once {self._condition(rule)}")
        surprise = f"more than {quantity(advice.alarm, 'fault')}" if advice.alarm else "any fault"
        shows = "show" if advice.alarm > 1 else "shows"
        checks = [rule.at for rule in advice.rules.values() if not math.isnan(rule.at)]
        end = (
            advice.release
            if checks and advice.situation == "open"
            else sum(advice.decision.values())
        )
        if checks and end < advice.review:
            again = "otherwise plan again then"
        elif self.is_waiting or advice.review <= end:
            when = "then" if advice.review in checks else f"{self.at} {review}"
            sooner = f"or sooner if {surprise} {shows} before then"
            again = f"{'otherwise ' * bool(checks)}plan again {when}, {sooner}"
        else:
            again = f"plan again if {surprise} {shows} by {review}"
        return "; ".join(filter(None, [", and ".join(steps), again]))

    def cost(self) -> str:
        advice = self.advice
        spent = f", of which {money(advice.spent)} is spent" * bool(
            advice.spent > 1e-6 * advice.cost
        )
        low, high = money(advice.cost_low), money(advice.cost_high)
        likely = f"comes to {low}" if low == high else f"lies between {low} and {high}"
        bound = self._bound("target") * (advice.status != "unreachable")
        plan = f"with {self._plan(advice.decision)}{bound}, " * self.has_no_date
        return (
            f"{plan}the expected cost is about {money(advice.cost)}{spent}, and there is a "
            f"{advice.level:.0%} chance that it {likely}"
        )

    def firmness(self) -> str:
        advice = self.advice
        is_whole_plan = advice.action == "commit" or advice.situation == "planned"
        step = "this plan" if is_whole_plan else "today's step"
        step = "testing until the review" if self.is_waiting else step
        step = f"for that date, {step}" if advice.situation == "planned" else step
        if advice.status == "unreachable" and not self.is_waiting and advice.situation == "open":
            return "the limits decide this, and only wider ones could keep the target"
        if advice.regret_share < 0.0005:
            waste = "knowing the faults to come would hardly change it"
        else:
            waste = (
                f"knowing the faults to come would save about {money(advice.regret)} on it, or "
                f"{percent(advice.regret_share)} of what is still to be spent"
            )
        verdict = (
            f"{step} is {'a' if advice.firm else 'not a'} firm choice: {self._opposite()}{waste}"
        )
        first, last = self._rounded(advice.soonest), self._rounded(advice.latest)
        if not self.is_waiting or self.has_no_date or not first < last < math.inf:
            return verdict
        span = f"between {self._at(first)} and {self._at(last)}"
        return f"{verdict}; the date may yet move to anywhere {span}"

    def _opposite(self) -> str:
        """A clause on the plan that takes the other step today, if there is one."""
        plan = dict(self.advice.opposite)
        if math.isnan(cost := plan.pop("cost", math.nan)):
            return ""
        if self.advice.situation != "open":
            del plan["release"]
        is_barred = bool(plan.get("release", math.inf) < self.advice.earliest)
        barred = ", which is not advised," * is_barred
        return f"{self._plan(plan)}{barred} would cost {money(cost)}, and "

    def _plan(self, decision: dict[str, Floats]) -> str:
        plan = {name: self._rounded(value) for name, value in decision.items()}
        release = (
            [f"a release {self.at} {self._at(plan.pop('release'))}"] if "release" in plan else []
        )
        return " and ".join(filter(None, [*release, decisions_phrase(plan, self.unit, None)]))

    def _given_release(self, periods: list[str]) -> str:
        advice, date = self.advice, self.advice.dates.get("release")
        subject = f"version {self.data.version}" if self.data.version else "the product"
        when = f"on {date}" if date else f"at {self._at(advice.release)}"
        if advice.situation == "planned":
            chance = advice.meets_target
            target = f", when the target holds with a chance of {chance:.0%}" * bool(chance >= 0)
            return f"{subject} ships {when}{target}" + "".join(f": {each}" for each in periods)
        shipped = f"{subject} shipped {when}"
        if advice.action == "shipped":
            return f"{shipped}, so this policy has nothing left to decide"
        if self.periods != ["maintenance"]:
            return f"{shipped}: {periods[0]}"
        if advice.action == "stand_down":
            return f"{shipped}, and the team can stand down now"
        more = self._rounded(advice.release + advice.maintenance - self.data.end)
        stay = f"the team is needed for {quantity(round(more, 1), f'more {self.unit}')}"
        return f"{shipped}, and {stay}: {periods[0]}"

    def _release(self) -> str:
        advice, more = self.advice, self.advice.release - self.data.end
        if advice.action == "release_now":
            if advice.status == "optimal":
                return "release now, since more testing would cost more than it saves"
            missed = self._bound("target") * (advice.status == "unreachable")
            return f"release now, since the limits allow no more testing{missed}"
        if advice._policy.whole and more < 1:
            when = f"at the end of this {self.unit}"
        else:
            when = f"after {quantity(self._rounded(more), f'more {self.unit}')}"
        plan = f"{when}, {self.at} {self._at(advice.release)}{self._bound('target')}"
        return f"keep testing: expect to release {plan}" if self.is_waiting else f"release {plan}"

    def _bound(self, aim: str) -> str:
        """A clause on the target or the limit that holds the first decision, if one does."""
        advice = self.advice
        chance = f"{advice.meets_target:.0%}"
        if advice.status == "unreachable":
            return f", although the {aim} then holds with a chance of only {chance}"
        if advice.limit != "target":
            return _LIMITS.get(advice.limit, "")
        sooner = " (more data will probably bring that forward)" * self.is_waiting
        return f", so that the {aim} holds with a chance of {chance}{sooner}"

    def _condition(self, rule: Rule) -> str:
        window = f"{quantity(self._rounded(rule.window), self.unit)} in the field"
        if rule.rate * rule.window <= 1 + 1e-9:
            return f"no fault has shown over {window}"
        if rule.rate < 0.1 or " of " in self.unit:
            count = math.ceil(rule.rate * rule.window - 1e-9)
            return f"fewer than {count:,} faults have shown over {window}"
        rate = significant(rule.rate, 2)
        faults = quantity(rate, "fault")
        per = "an" if self.unit.startswith(("hour", *"aeio")) else "a"
        verb = "has" if rate == 1 else "have"
        return f"fewer than {faults} {per} {self.unit} {verb} shown over {window}"

    def _at(self, time: float) -> str:
        # A version's periods count from its first bug, which would be confused with its release.
        date = self.data.version and self.data.calendar and self.data.calendar.date(time)
        return str(date) if date else moment(self._rounded(time), self.unit, self.data.calendar)

    def _rounded(self, time: Value) -> float:
        """To a hundredth of the record or finer, but never to 0."""
        return round(float(time), max(2 - math.floor(math.log10(self.span)), 0)) or float(time)
