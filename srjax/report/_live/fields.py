"""The keys of a policy as questions to a release manager, in the unit of the data."""

import dataclasses
import math
from typing import Any

from srjax._core import Domain, is_built_in
from srjax.policies.internal import POLICIES
from srjax.report._phrases import units
from srjax.studies.internal import SEARCH_KEYS

_TITLES = {
    "maintenance": "Release, and the team's stay",
    "release": "Release alone",
    "fix_time": "Release, by the time of fixes",
    "warranty": "Length of the warranty",
}
# By key, or by kind and key where the meaning differs: a label and a question.
_WORDS = {
    "test_cost": ("Testing", "What does one more {unit} of testing cost, the delay included?"),
    "team_cost": ("The team", "What does it cost to keep the team for one {unit} after release?"),
    "fix_cost_test": ("A fault in testing", "What does a fault cost when testing finds it?"),
    "fix_cost_team": (
        "A field fault, with the team",
        "What does a fault cost when a user finds it while the team is still there?",
    ),
    "fix_cost_after": (
        "A field fault, after the team",
        "What does a fault cost when a user finds it after the team has gone?",
    ),
    "fix_cost_field": ("A field fault", "What does a fault cost when a user finds it?"),
    "lifetime": ("Lifetime", "For how many {units} after release is the product supported?"),
    **dict.fromkeys(
        ("release.lifetime", "fix_time.lifetime"),
        ("Lifetime", "How many {units} after testing began does support end? It may be never."),
    ),
    "environment": (
        "Pace of the field",
        "How many times as fast as testing do users find faults? If this is empty, it is learnt "
        "where there are releases, and is otherwise 1.",
    ),
    "reliability_target": (
        "Reliability target",
        "What must the chance of no fault in a mission be, from the release on? 0.9 is 90%.",
    ),
    "mission_time": ("Mission", "How many {units} is a mission? It is 1 if this is empty."),
    "work_cost_test": ("Fixing in testing", "What does one {unit} of fixing cost before release?"),
    "work_cost_field": ("Fixing in the field", "What does one {unit} of fixing cost afterwards?"),
    "mean_fix_time": (
        "Mean fix time",
        "How many {units} does a fix take? If this is empty, the closing dates tell.",
    ),
    "dependence": (
        "Later faults take longer",
        "From -1 to 1: how much longer do faults take to fix if they are found later?",
    ),
    "fix_distribution": ("Spread of fix times", "Which distribution do the fix times follow?"),
    "fix_shape": ("Shape of fix times", "What is that distribution's shape, if it has one?"),
    "warranty.team_cost": ("The warranty", "What does one {unit} of warranty cost to offer?"),
    "repair_cost_free": ("Free repairs", "What does one {unit} of repair cost under warranty?"),
    "repair_cost_shared": ("Later repairs", "What does one {unit} of repair cost afterwards?"),
    "user_share": (
        "The user's share",
        "What share of a later repair does the user pay, from 0 to 1?",
    ),
    "repair_time_free": (
        "Time of a free repair",
        "How many {units} of work does one take at release? It may well be a fraction.",
    ),
    "repair_slope_free": (
        "Growth of a free repair's time",
        "By how many {units} does it grow in each {unit}?",
    ),
    "repair_time_shared": (
        "Time of a later repair",
        "How many {units} of work does one take as the warranty ends?",
    ),
    "repair_slope_shared": (
        "Growth of a later repair's time",
        "By how many {units} does it grow in each {unit}?",
    ),
    "user_cost_cap": ("Cap for the user", "What is the most that the user may expect to pay?"),
    "release": ("Release", "After how many {units} does the warranty start? By default, today."),
    "slope_factor_free": (
        "Load factor for free repairs",
        "In place of their growth: by what must calls over capacity be multiplied to give it?",
    ),
    "slope_factor_shared": ("Load factor for later repairs", "The same, for later repairs."),
    "arrival_rate": ("Calls", "How often is the product called on in one {unit}?"),
    "service_rate": ("Capacity", "How many calls can it serve in one {unit}?"),
    "min_release": ("Earliest release", "After how many {units} of testing, at the earliest?"),
    "max_release": ("Latest release", "After how many {units} of testing, at the latest?"),
}
# The published defaults of one period would decide the answer out of sight.
ASKED_FOR = {"warranty": ("repair_time_free", "repair_time_shared")}


def labels_of(kind: str) -> dict[str, str]:
    """Return the label of each of a policy's keys."""
    fields = _fields(kind, "period") if kind in POLICIES else []
    return {field["key"]: field["label"] for field in fields}


def policy_forms(unit: str) -> dict[str, dict[str, Any]]:
    """For each kind of policy, its title and its fields. A user's own has its declared meanings."""
    return {
        kind: {"title": _TITLES.get(kind, kind.replace("_", " ")), "fields": _fields(kind, unit)}
        for kind in POLICIES
    }


def _fields(kind: str, unit: str) -> list[dict[str, Any]]:
    policy = POLICIES[kind]
    limits = {key: SEARCH_KEYS[key] for key in ("min_release", "max_release")}
    declared = dict(policy._declared) | (limits if "release" in policy.decisions else {})
    fields = []
    for key, each in declared.items():
        label, question, has_unit = key.replace("_", " ").capitalize(), each.meaning, True
        if is_built_in(policy) or key in limits:
            label, words = _WORDS.get(f"{kind}.{key}") or _WORDS[key]
            question, has_unit = words.format(unit=unit, units=units(unit)), "{unit" in words
        is_main = policy._defaults.get(key) is dataclasses.MISSING or key in ASKED_FOR.get(kind, ())
        fields.append(
            {
                "key": key,
                "label": label,
                "question": question,
                "unit": unit if has_unit else None,
                "is_main": is_main,
                "is_needed": is_main and key != "mean_fix_time",
                "is_number": each.domain is not None,
                "may_be_large": any(word in key for word in ("cost", "lifetime", "release")),
                "is_whole": bool(each.domain and each.domain.whole),
                "bounds": each.domain and _slider_bounds(each.domain),
                "choices": list(each.choices) or ["true", "false"] * each.is_flag,
            }
        )
    return fields


def _slider_bounds(domain: Domain) -> list[float] | None:
    """A slider stops a hundredth short of a bound that is not allowed itself."""
    if not math.isfinite(span := domain.high - domain.low):
        return None
    gap = 1 if domain.whole else span / 100
    return [
        domain.low + gap * (not domain.closed_low),
        domain.high - gap * (not domain.closed_high),
    ]
