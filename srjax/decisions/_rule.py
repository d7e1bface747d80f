"""The rule to act on between plans. It says what planning again would say, in whole faults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srjax._core import Floats
from srjax.decisions._break_even import break_even_rates
from srjax.decisions._decide import Decision, decided
from srjax.decisions._question import Question
from srjax.decisions._risk import running_period
from srjax.decisions._scenarios import Cases, Scenarios, Shared
from srjax.decisions._timeline import REVIEW_SHARE, in_periods
from srjax.execution.internal import library_of, register_result, repeat_while

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    Column = Float[np.ndarray, " scenario"]
    ByDecision = Float[np.ndarray, "scenario decision"]

# A window is long enough to expect this many faults at the rule's rate.
_FAULTS_IN_A_WINDOW = 2.0
# The rule allows at most so many times the faults that are expected, and so many more.
_MOST_TIMES, _MOST_MORE = 4, 12


@dataclass(frozen=True)
class Rule:
    """When to end a period, such as testing, without waiting for a new plan.

    For the period that is running, end it at the time `at` if `most` faults or fewer show by then.
    For a later one, end it once fewer than `rate` faults per unit of time have shown over the last
    `window`. A figure that does not apply is NaN.

    Attributes:
        rate: The rate to wait for. For the running period, it is `most` + 1 over the window.
        window: The length of time to count over. For the running period, it is from today to `at`.
        break_even: The rate of faults below which one more unit of time costs more than it saves.
        at: The planned end of the running period, or halfway to the review if that comes first.
        most: The most faults with which a new plan at that time would end the period.
    """

    rate: Floats
    window: Floats
    break_even: Floats
    at: Floats = np.nan  # type: ignore[assignment]
    most: Floats = np.nan  # type: ignore[assignment]


register_result(Rule)


class _Check(NamedTuple):
    """The `running` period is looked at again at the time `at`, by when so many are `expected`."""

    running: Int[np.ndarray, " scenario"]
    today: Column
    at: Column
    expected: Column
    break_even: ByDecision
    window: ByDecision


def rules_of(question: Question, scenarios: Scenarios, decision: Decision) -> list[ByDecision]:
    """Return the fields of `Rule` for each decision of each scenario."""
    check = scenarios.map(_check_of, decision)
    xp, places = library_of(check), np.arange(decision.values.shape[1])
    most = _most_faults(question, scenarios, check)
    is_running, is_later = check.running[:, None] == places, check.running[:, None] < places
    at, most = (
        xp.where(is_running & (most >= 0)[:, None], v[:, None], np.nan) for v in (check.at, most)
    )
    window = xp.where(is_later & (places > 0), check.window, at - check.today[:, None])
    rate = xp.where(is_running, (most + 1) / window, check.break_even + 0 * window)
    return [rate, window, check.break_even, at, most]


def _check_of(cases: Cases, shared: Shared, decision: Decision) -> _Check:
    xp, line, values = library_of(cases, decision), cases.timeline, decision.values
    running, (_, last) = running_period(cases, values), cases.limits[0]
    stop = xp.where(running == 0, values[:, 0], values.sum(1))
    is_on_a_period = cases.policy.whole & (line.period <= 1)
    at = xp.where(is_on_a_period, stop, line.today + in_periods(stop - line.today, line.period))
    # Over a longer time, it matters too much when the faults show, and not only how many.
    halfway = line.today + in_periods((line.review - line.today) / 2, line.period)
    halfway = xp.ceil(halfway - 1e-9) if cases.policy.whole else halfway
    at = xp.where(at < line.review, at, xp.minimum(halfway, line.review))
    at = xp.where(running == 0, xp.minimum(at, last), at)
    goes_on = (running >= 0) & cases.is_valid & (stop > line.today * (1 + 1e-9))
    goes_on &= (running == 0) | (values[:, -1] > cases.limits[-1][0])
    break_even = break_even_rates(cases, shared, decision)
    window = xp.minimum(xp.maximum(REVIEW_SHARE * values, _FAULTS_IN_A_WINDOW / break_even), values)
    return _Check(
        running,
        line.today,
        xp.where(goes_on, at, line.today),
        xp.where(goes_on, line.faults_until(at, cases.mean), np.nan),
        break_even,
        in_periods(xp.where(values > 0, window, np.nan), line.period[:, None]),
    )


def _most_faults(question: Question, scenarios: Scenarios, check: _Check) -> Column:
    """Return the most faults with which a new plan would end the period, or −1, by bisection."""
    xp = library_of(check)
    if "release" not in scenarios.policy.decisions:
        return -xp.ones_like(check.at)

    def halve(bracket: Any) -> Any:
        few, many = bracket
        # Unless no faults at all would end it, no number that is an upper limit can.
        faults = xp.where(few < 0, 0.0, xp.floor((few + many) / 2))
        values = decided(question.later(check.at, faults).scenarios()).values
        stop = xp.where(check.running == 0, values[:, 0], values.sum(1))
        ends = stop <= (xp.ceil(check.at - 1e-9) if scenarios.policy.whole else check.at) + 1e-9
        is_open = many - few > 1
        return xp.where(is_open & ends, faults, few), xp.where(is_open & ~ends, faults, many)

    many = xp.nan_to_num(xp.ceil(_MOST_TIMES * check.expected + _MOST_MORE))
    return repeat_while(lambda ends: (ends[1] - ends[0] > 1).any(), halve, (0 * many - 1, many))[0]
