"""Replay a study's decisions on its own history."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import coarsen, cut_points, found_by
from srjax.decisions.internal import FEWEST_FAULTS, REVIEW_SHARE, Forecaster, answer
from srjax.inference import Prior
from srjax.policies.internal import total_cost
from srjax.studies._backtest.recorded import STEPS, Recorded
from srjax.studies._inputs import Inputs, prepare

_FEWEST_PERIODS, _LEAST_SHARE, _MOST_SHARE = 8, 0.02, 0.9
_RECENT_SHARE, _LIFETIME_SHARE = 0.15, 0.25
_SECOND_STEPS = 256


@dataclass(frozen=True)
class Outcome:
    """What a way of deciding led to.

    Attributes:
        decision: Its decisions by name, cut short at the end of the record.
        cost: Their cost on the faults that really showed.
        excess: How far that is above the best in hindsight, as a share of it.
    """

    decision: dict[str, float]
    cost: float
    excess: float


@dataclass(frozen=True)
class Replay:
    """Three ways of deciding, each followed from review to review, against hindsight.

    Attributes:
        reviews: When advice was asked for, from the data up to then.
        recommended: The outcome of following `srjax.recommend`.
        textbook: That of following the optimum under the best fit.
        rule_of_thumb: That of releasing once the last 15% of the record no longer pays, and giving
            any other period a quarter of the lifetime.
        hindsight: The best that could have been done from the first review on.
        is_conclusive: Whether the record goes on well past that best choice. If not, the costs
            favour whichever method waits until its end.
        choices: Values of the first decision.
        costs: The least cost in hindsight with each.
    """

    reviews: np.ndarray
    recommended: Outcome
    textbook: Outcome
    rule_of_thumb: Outcome
    hindsight: Outcome
    is_conclusive: bool
    choices: np.ndarray = field(repr=False)
    costs: np.ndarray = field(repr=False)


def replay(inputs: Inputs, prior: Prior) -> Replay:
    assert inputs.data is not None
    if inputs.has_release:
        raise InputError(
            "the release is given. A plan shows how earlier versions' forecasts fared."
        )
    data, names = inputs.data, inputs.policy.decisions
    latest = inputs.search.get("max_release", math.inf)
    reviews = _reviews(data, latest)
    if "release" not in names:
        reviews = reviews[[len(reviews) // 2]]
    taken: dict[str, list[float]] = {}
    for now, following in zip(reviews, [*reviews[1:], math.inf], strict=True):
        then = prepare(inputs.study.with_data(data.until(now)))
        # A study that asks for hindsight could not have acted on it.
        earliest = max(then.search["min_release"], now * ("release" in names))
        then = replace(then, search=then.search | {"min_release": earliest})
        for method, decision in _advice(then, prior).items():
            if decision[0] < following or following == math.inf:
                taken.setdefault(method, decision)
        if len(taken) == 3:
            break
    policy = inputs.policy if "release" in names else then.policy
    first = max(inputs.study._search.get("min_release", 0.0), reviews[0])
    limits = policy._limits(first, latest) if "release" in names else policy._limits(0.0, math.inf)
    return _scored(data, policy, limits, reviews, taken)


def _reviews(data: FaultData, latest: float) -> np.ndarray:
    """From when there is enough to go on, each a quarter later than the last."""
    ends, counts = coarsen(data, STEPS)
    is_ready = (counts.cumsum() >= FEWEST_FAULTS) & (ends >= _LEAST_SHARE * data.end)
    is_ready[: _FEWEST_PERIODS - 1] = False
    open_ends, times = ends[is_ready & (ends <= min(_MOST_SHARE * data.end, latest))], []
    while len(open_ends):
        times.append(open_ends[0])
        open_ends = open_ends[open_ends >= (1 + REVIEW_SHARE) * times[-1] * (1 - 1e-12)]
    if not times:
        raise InputError(
            f"that needs {FEWEST_FAULTS} faults and {_FEWEST_PERIODS} periods before the last "
            "tenth of the record, and before any max_release."
        )
    return np.array(times)


def _advice(inputs: Inputs, prior: Prior) -> dict[str, list[float]]:
    """Each method's decisions on these data. A release at inf means that testing goes on."""
    assert inputs.data is not None
    data, policy, names = inputs.data, inputs.policy, inputs.policy.decisions
    going_on = [math.inf, 0.0][: len(names)]
    if not inputs.has_policy:
        return dict.fromkeys(("recommended", "textbook", "rule_of_thumb"), going_on)
    advice = answer(
        replace(inputs.question, forecaster=Forecaster(prior, inputs.question.forecaster.named))
    )
    best = None if inputs.model is None else inputs.optimize()
    ours, textbook = (
        going_on
        if each is None or math.isnan(each.cost)
        else [float(getattr(each, name)) for name in names]
        for each in (advice, best)
    )
    thumb = [_LIFETIME_SHARE * float(policy.params.get("lifetime", math.inf))] * len(names)
    if "release" in names:
        start = float(cut_points(data, (1 - _RECENT_SHARE) * data.end))
        recent = (data.faults - found_by(data, start)) / (data.end - start)
        break_even = advice.rules["release"].break_even
        # With no such rate, testing either always pays or never does, as the advice shows.
        pays = advice.release > data.end if math.isnan(break_even) else recent >= break_even
        thumb[0] = math.inf if pays else inputs.search["min_release"]
    return {"recommended": ours, "textbook": textbook, "rule_of_thumb": thumb}


def _scored(
    data: FaultData, policy: Any, limits: Any, reviews: np.ndarray, taken: dict[str, list[float]]
) -> Replay:
    """Price each method's decision, and a grid of others that includes them, on the record."""
    origin = float(policy.time_origin())
    (low, high), *others = (np.array(ends, float) for ends in limits)
    high = max(min(high, data.end - origin), low)
    sizes = STEPS + 1, _SECOND_STEPS
    spans = [(low, high), *((least, min(most, data.end)) for least, most in others)]
    own = np.transpose(list(taken.values()))
    axes = [
        np.append(np.clip(values, *span), np.linspace(*span, size))
        for values, span, size in zip(own, spans, sizes, strict=False)
    ]
    # Between two edges a cost changes evenly, so the edges hold its least.
    edges = np.clip(np.append(0.0, coarsen(data, STEPS)[0]) - origin, low, high)
    axes[0][len(taken) :] = np.resize(edges, sizes[0])
    grid = list(np.meshgrid(*axes, indexing="ij"))
    if others:
        grid[1] = np.minimum(
            grid[1], np.maximum(data.end - grid[0], 0) / policy.params.get("environment", 1)
        )
    grid = [np.floor(each + 1e-9) if policy.whole else each for each in grid]
    costs = np.nan_to_num(total_cost(policy, Recorded.of(data), *grid), nan=np.inf, posinf=np.inf)
    least = costs.min()

    def outcome(place: Any) -> Outcome:
        kind = int if policy.whole else float
        decision = {
            name: kind(each[place]) for name, each in zip(policy.decisions, grid, strict=True)
        }
        excess = (costs[place] - least) / abs(least) if costs[place] > least else 0.0
        return Outcome(decision, float(costs[place]), float(excess))

    choices, rows = np.unique(grid[0].reshape(len(costs), -1)[:, 0], return_index=True)
    best = np.unravel_index(costs.argmin(), costs.shape)
    return Replay(
        reviews,
        hindsight=outcome(best),
        is_conclusive=bool(origin + grid[0][best] <= _MOST_SHARE * data.end),
        choices=choices,
        costs=costs.reshape(len(costs), -1).min(1)[rows],
        **{name: outcome((at,) * len(grid)) for at, name in enumerate(taken)},
    )
