"""Notes on decisions and on the studies that make them."""

import math
from collections.abc import Sequence

from srjax._core import Domain, number, quantity
from srjax.report._phrases import MEANINGS, moment, money


def reliability_at_release(chance: float, mission: float, unit: str) -> str:
    span = f"first {unit}" if mission == 1 else f"first {number(mission)} × {unit}"
    return f"The chance of no fault in the {span} after release is {chance:.1%}."


def release_never_pays() -> str:
    return "That is the whole lifetime: at these costs, releasing never pays."


def warranty_for_life(user_cost: float, maker_cost: float) -> str:
    return (
        f"Users can then expect to pay {number(user_cost)} for repairs; a warranty for life "
        f"would spare them that, at a cost to you of {number(maker_cost, 6)}."
    )


def status_meaning(status: str) -> str:
    return MEANINGS[status]


def no_optimum(status: str) -> str:
    return f"{MEANINGS[status]}."


def optimum_at_limit() -> str:
    return "the optimum is on max_release, and a later release may be cheaper."


def target_out_of_reach(needed: float, unit: str) -> str:
    return (
        f"the reliability target is out of reach: it takes {quantity(needed, unit)} of testing, "
        "which is past the lifetime or max_release."
    )


def given_model_disagrees(expected: float, found: int) -> str:
    return (
        f"[model] gives a curve that expects about {quantity(round(expected, 0), 'fault')} by now, "
        f"but the data have {found:,}. Leave its parameters out to fit it to the data."
    )


def release_outside_limits(release: float, unit: str) -> str:
    return (
        f"the release is given, at {moment(release, unit, None)}, and holds although min_release "
        "or max_release rules it out. Set `released` to open to have a date chosen."
    )


def unsupported(reasons: Sequence[str]) -> str:
    return f"the data cannot yet support the textbook answer: {all_of(reasons)}."


def all_of(reasons: Sequence[str]) -> str:
    return "; ".join(reasons)


def too_few_faults(fewest: int) -> str:
    return f"there are fewer than {fewest} faults"


def faults_not_rarer() -> str:
    return "faults are not getting rarer"


def no_end_to_faults() -> str:
    return "the best model finds no end to the faults"


def most_faults_left() -> str:
    return "more faults are probably left than have been found"


def no_model_with_total() -> str:
    return "no model gives a finite total of faults"


def no_recommendation(cause: str) -> str:
    return f"there is no recommendation: {cause}"


def rests_on_fit() -> str:
    return (
        "this rests on the fitted curve. For the recommendation's figures, give --basis forecast, "
        'or write basis = "forecast" at the top of the study.'
    )


def no_release_allowed() -> str:
    return "their limits or their lifetime leave no release from today on."


def sobol_takes_independent() -> str:
    return "Sobol indices take the inputs to be independent, so these leave out their correlation."


def no_ranges(cause: str) -> str:
    return f"there are no ranges: {cause}"


def search_unsettled() -> str:
    return "the search for the best decision on average did not settle; a better may exist."


def means_unreliable() -> str:
    return "a few extreme draws rule the means; go by the ranges instead."


def target_seldom_met(time: float, unit: str, level: float) -> str:
    return (
        f"even at {quantity(time, unit)}, the target is met in fewer than {level:.0%} of the draws."
    )


def distribution_cut_off(key: str, distribution: str, share: float) -> str:
    return (
        f"{share:.0%} of the {distribution} distribution of {key} lies outside its domain, and "
        "was cut off."
    )


def draws_with_status(status: str, count: int, total: int) -> str:
    handling = {"at_limit": "", "invalid": " They are left out of every figure."}
    usual = " They count in the costs, but not in the range of the optimum."
    return (
        f"{count:,} of {total:,} draws have the status {status}: "
        f"{no_optimum(status)}{handling.get(status, usual)}"
    )


def sobol_samples_lost(count: int) -> str:
    return f"{count:,} of the Sobol samples had no optimum, and are left out of the indices."


def value_outside_domain(key: str, domain: Domain, value: float) -> str:
    shown = "blank" if math.isnan(value) else f"{value:g}"
    return f"{key} must be {domain}, but is {shown} in some scenarios."


def limits_out_of_order() -> str:
    return "max_release must be at least the earliest release, and that at least 0."


def scenarios_with_status(status: str, count: int, total: int, causes: Sequence[str]) -> str:
    invalid = " ".join(causes) or "their values have no meaning together."
    meaning = {"at_limit": optimum_at_limit(), "invalid": invalid}.get(status, no_optimum(status))
    return f"{count:,} of {total:,} scenarios have the status {status}: {meaning}"


def recorded(text: str) -> str:
    """A sweep's output keeps its warnings as text alone."""
    return text


def projects_without_plan(count: int, total: int) -> str:
    return f"{count:,} of {total:,} projects have no plan, and no part in the total."


def budget_falls_short(given: int, advised: int, saving: float) -> str:
    share = f"It gets {given:,} of the {quantity(advised, 'further period')} that it is advised"
    if saving <= 0:
        return (
            f"{share}. The rest would save nothing on the forecast: the advice waits only because "
            "faults are not getting rarer."
        )
    return (
        f"{share}. The rest would save about {money(saving)}, but the budget saves more elsewhere."
    )


def wait_needs_no_budget() -> str:
    return (
        "It waits for its earliest release, and the time until then is not taken from the budget."
    )


def portfolio_prior_unused() -> str:
    return (
        "a prior learnt on these projects forecast them worse than the usual one, so it is unused."
    )


def releases_without_growth(count: int) -> str:
    cases = quantity(count, "recommendation")
    return f"in {cases}, faults are not getting rarer, so the release is only a guess."


def named_model_set_aside(model: str, count: int) -> str:
    return (
        f"{quantity(count, 'record')} gave {model} no usable fit or too few periods, so the advice "
        "there rests on the learnt forecast instead."
    )


def mixed_units(units: Sequence[str]) -> str:
    return (
        f"the projects count time in different units ({', '.join(units)}); each project's costs "
        "are taken per its own unit."
    )


def more_reading_warnings(count: int) -> str:
    return f"`plan` or `status` on the projects alone gives {quantity(count, 'more warning')}."


def faults_have_no_price() -> str:
    return (
        "this policy's cost is not a price for each fault, so the ranges of the cost leave out "
        "the chance in the fault counts."
    )


def advice_from_few_faults(fewest: int) -> str:
    return f"with fewer than {fewest} faults, the advice rests mostly on how other projects went."


def advice_from_few_periods() -> str:
    return "with so few periods, the advice rests mostly on how other projects went."


def recommendation_status(status: str, level: float) -> str:
    return {
        "at_limit": "the recommended release is on max_release, and a later one may be cheaper.",
        "unreachable": f"no allowed decision keeps the target with a chance of {level:.0%}.",
        "unbounded": "at these costs waiting always pays, so the time given is only the review.",
        "invalid": "the policy forbids every decision that is left, so there is no recommendation.",
    }[status]


def recommendations_with_status(status: str, count: int, total: int) -> str:
    invalid = "their data hold no faults, or their limits leave no release"
    meaning = invalid if status == "invalid" else MEANINGS[status]
    return f"{count:,} of {total:,} recommendations have the status {status}: {meaning}."


def no_replay(cause: str) -> str:
    return f"decisions are not replayed: {cause}"


def hindsight_ignores_target() -> str:
    return "hindsight and the rule of thumb ignore the target or cap, so they look too cheap."


def record_ends_too_soon() -> str:
    return (
        "the record ends too soon to compare the methods. Faults after its end are not counted, "
        "which favours whichever method waits until then."
    )


def release_at_the_last() -> str:
    return "on today's data, testing pays right up to the last release that the policy allows."
