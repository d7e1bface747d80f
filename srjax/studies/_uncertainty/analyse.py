"""Steer an uncertainty study: solve the draws, decide, and judge each decision on all of them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from srjax._core import InputError, Note
from srjax.decisions.internal import CANDIDATES, Point
from srjax.execution.internal import (
    chunk_rows,
    concatenate,
    device_count,
    fetched,
    filled_up,
    is_on_host,
    map_chunks,
    on_every_device,
    row_by_row,
    row_numbers,
    shared_out,
    small_job,
    summary_of,
    take_rows,
)
from srjax.inference.internal import count_noise
from srjax.policies.internal import BULK_BLOCK, STATUSES, suits_devices
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty import draws as bulk
from srjax.studies._uncertainty.decide import Scorer, decide
from srjax.studies._uncertainty.draws import Draws, Survey, Verdict
from srjax.studies._uncertainty.kept import FEW_DRAWS, KeptDraws
from srjax.studies._uncertainty.result import Choice, Estimate, Range, Uncertainty
from srjax.studies._uncertainty.sampler import FITTED, Sampler, sampler_of
from srjax.studies._uncertainty.statistics import GROUPS

_WORKING_BYTES_PER_DRAW = 2048
_LARGE_CUT = 0.01


def analyse(
    inputs: Inputs,
    get_plug_in: Callable[[], Any],
    draws: int,
    level: float,
    risk: float,
    chunk_size: int | None = None,
    running: dict[str, Any] | None = None,
) -> Uncertainty:
    """The study's uncertainty, with only the warnings that the draws themselves give."""
    # A policy may forbid a decision by an infinite cost, whose spread is then NaN.
    with small_job(draws <= FEW_DRAWS), np.errstate(invalid="ignore"):
        sampler, curves = sampler_of(inputs, inputs.study._doubts, draws)
        solved = _Solved.of(sampler, draws, level, chunk_size, running or {})
        counts = {s: n for s, n in zip(STATUSES, solved.survey.counts.tolist(), strict=True) if n}
        if solved.here.is_solved.sum() < 2:
            worst = max(counts, key=counts.__getitem__)
            raise InputError(
                f"no draw has an optimum: {Note('no_optimum', status=worst)}",
                source=inputs.study._source,
            )
        decisions, notes = _decisions(inputs, solved, get_plug_in(), level, risk)

    values, is_solved = solved.here.values, solved.here.is_solved
    optima = {f"best_{name}": column for name, column in solved.here.optima.items()}
    unbounded = 0 if curves is None else int(curves.is_unbounded[values[FITTED]].sum())
    result = Uncertainty(
        draws=draws,
        level=level,
        risk=risk,
        optimum={
            name: Range(*ends.astype(solved.here.optima[name].dtype).tolist())
            for name, ends in solved.survey.ranges.items()
        },
        **decisions,
        counts=counts,
        unbounded=unbounded,
        samples={key: column for key, column in values.items() if key != FITTED}
        | {name: np.where(is_solved, column, np.nan) for name, column in optima.items()},
        warnings=[*notes, *_warnings(sampler, counts, unbounded, draws)],
        _inputs=inputs,
        _curves=curves,
        _kept=KeptDraws(inputs, solved.here),
    )
    if not result._is_mean_reliable:
        result.warnings.append(Note("means_unreliable"))
    return result


@dataclass(frozen=True)
class _Work:
    sampler: Sampler
    draws: int
    size: int

    def __call__(self, chunk: int) -> Draws:
        numbers = np.arange(chunk * self.size, min((chunk + 1) * self.size, self.draws))
        with small_job(self.draws <= FEW_DRAWS), np.errstate(invalid="ignore"):
            return row_by_row(bulk.solved, numbers, self.sampler, self.draws, block=BULK_BLOCK)


@dataclass(frozen=True)
class _Solved:
    """The sampler and its draws, wherever they live, and a copy of the draws `here` on the host."""

    sampler: Sampler
    draws: Draws
    here: Draws
    survey: Survey

    @classmethod
    def of(
        cls, sampler: Sampler, count: int, level: float, size: int | None, running: dict[str, Any]
    ) -> "_Solved":
        survey = functools.partial(
            summary_of, bulk.survey, decisions=len(sampler.policy.decisions), level=level
        )
        is_local = size is None and running.get("scheduler") is None
        if is_local and suits_devices(sampler.policy, count) and sampler.model.finite:
            placed, numbers = on_every_device(sampler), row_numbers(_room_for(count))
            draws = row_by_row(bulk.solved, numbers, placed, np.int64(count), block=BULK_BLOCK)
            # A device cannot say why it has no answer, and the host may have to refuse a draw.
            if not (found := survey(draws)).refused:
                shown = fetched(draws._replace(numbers=None, is_refused=None, latest=None))
                return cls(placed, draws, take_rows(shown, slice(count)), found)
        size = size or chunk_rows(count, _WORKING_BYTES_PER_DRAW)
        chunks = map_chunks(_Work(sampler, count, size), -(-count // size), **running)
        draws = concatenate(list(chunks))
        return cls(sampler, draws, draws, survey(draws))

    def scorer(self, count: int, risk: float) -> Scorer:
        """Return the scorer on so many valid draws."""
        rows = np.flatnonzero(self.here.is_valid)
        if self.sampler.values.table:
            # The first rows of a table need not be like the rest.
            rows = np.random.default_rng(0).permutation(rows)
        some = take_rows(self.here, rows[:count])
        if is_on_host(self.draws):
            return lambda points: summary_of(bulk.scores, some, self.sampler, points, risk=risk)
        real = len(some.code)
        some = jax.tree.map(lambda leaf: filled_up(leaf, _room_for(real)), some)
        some.code[real:] = -1
        some = shared_out(some)

        def score(points: np.ndarray) -> np.ndarray:
            padded = filled_up(points, CANDIDATES)
            return summary_of(bulk.scores, some, self.sampler, padded, risk=risk)[:, : len(points)]

        return score


def _room_for(count: int) -> int:
    """Enough rows for every device to hold whole sets of groups."""
    return count + -count % (GROUPS * device_count())


def _decisions(
    inputs: Inputs, solved: _Solved, plug_in: Any, level: float, risk: float
) -> tuple[dict[str, Any], list[Note]]:
    """The result's fields for the three decisions."""
    names, is_whole, draws = inputs.policy.decisions, inputs.policy.whole, solved.draws
    box, notes = _box(inputs, solved.survey, plug_in, level)
    points = {}
    if plug_in is not None and not math.isnan(plug_in.cost):
        points["plug_in"] = tuple(float(getattr(plug_in, name)) for name in names)
    scorer, count = functools.partial(solved.scorer, risk=risk), solved.here.is_valid.sum()
    points["expected"], points["cautious"], has_converged = decide(
        scorer, count, solved.survey.axes, box, is_whole, points.values()
    )
    if not has_converged:
        notes.append(Note("search_unsettled"))

    noise, costs, verdicts = count_noise(inputs.study.seed), {}, {}
    for point in dict.fromkeys(points.values()):
        given = solved.sampler, np.array(point), noise
        found = row_by_row(bulk.outcomes, draws, *given, block=BULK_BLOCK)
        first, costs[point] = np.float64(point[0]), found
        verdicts[point] = summary_of(bulk.verdict, (draws, found), first, level=level, risk=risk)
    # The search saw only the first draws, so all of them have the last word.
    allowed = [point for point in points.values() if point[0] >= box[0, 0]]
    points["expected"] = min(allowed, key=lambda point: verdicts[point].cost[0])
    points["cautious"] = min(allowed, key=lambda point: verdicts[point].cvar[0])
    if _is_the_plan(inputs) and "plug_in" in points:
        point = points["expected"] = points["plug_in"]
        verdicts[point] = verdicts[point]._replace(cost=np.array([plug_in.cost, 0.0]))
    if any(verdicts[point].unpriced for point in points.values()):
        notes.append(Note("faults_have_no_price"))

    best, other = (costs[points.get(name, points["expected"])] for name in ("expected", "plug_in"))
    regret, foresight = summary_of(bulk.savings, (draws, best, other))
    choices = {name: _choice(names, is_whole, at, verdicts[at]) for name, at in points.items()}
    return {"plug_in": None} | choices | {
        "regret": Estimate(*regret.tolist()) if "plug_in" in points else None,
        "value_of_information": Estimate(*foresight.tolist()),
    }, notes


def _choice(names: tuple[str, ...], is_whole: bool, point: Point, verdict: Verdict) -> Choice:
    return Choice(
        {k: int(v) if is_whole and not v % 1 else v for k, v in zip(names, point, strict=True)},
        Estimate(*verdict.cost.tolist()),
        Estimate(*verdict.cvar.tolist()),
        Range(*verdict.expected_range.tolist()),
        Range(*verdict.realised_range.tolist()),
        None if verdict.meets_target is None else float(verdict.meets_target),
    )


def _is_the_plan(inputs: Inputs) -> bool:
    """Return whether only the forecast is uncertain, so that the mean cost is the plan's price."""
    return inputs.is_on_forecast and not inputs.study._distributions


def _box(
    inputs: Inputs, survey: Survey, plug_in: Any, level: float
) -> tuple[np.ndarray, list[Note]]:
    """Return where to search: among the draws' own optima, and within any limit at `level`."""
    notes = []
    box, needed, most = survey.axes[:, [0, -1]].T, survey.needed, survey.latest
    if inputs.is_on_forecast and plug_in is not None and not math.isnan(plug_in.cost):
        advised = np.array([*plug_in.decision.values()], float)
        box = np.array([np.minimum(box[0], advised), np.maximum(box[1], advised)])
        if needed is None or plug_in.limit == "no_growth" or _is_the_plan(inputs):
            box[:, 0] = np.maximum(box[:, 0], plug_in.earliest)
        needed = None if _is_the_plan(inputs) else needed
    if needed is not None:
        box[:, 0] = np.maximum(box[:, 0], needed if needed < most or most < math.inf else box[1, 0])
        box[:, 0] = np.minimum(box[:, 0], most)
        if needed > box[0, 0]:
            time = float(box[0, 0])
            notes.append(Note("target_seldom_met", time=time, unit=inputs.unit, level=level))
    return box, notes


def _warnings(sampler: Sampler, counts: dict[str, int], unbounded: int, draws: int) -> list[Note]:
    notes = [
        Note("distribution_cut_off", key=key, distribution=each.name, share=each.share_cut_off)
        for key, each in sampler.values.distributions
        if each.share_cut_off > _LARGE_CUT
    ]
    if unbounded > _LARGE_CUT * draws:
        notes.append(Note("draws_unbounded", count=unbounded, total=draws))
    return notes + [
        Note("draws_with_status", status=status, count=count, total=draws)
        for status, count in counts.items()
        if status != "optimal"
    ]
