"""`uncertainty`: decisions when the model and the costs are not known exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srjax._core import InputError, Note
from srjax.execution.internal import (
    CHUNK_SIZE,
    chunk_rows,
    concatenate,
    map_chunks,
    small_job,
    using_here,
)
from srjax.inference.internal import bursty_counts
from srjax.models import Model
from srjax.policies.internal import AT_LIMIT, INVALID, STATUSES, least_allowed
from srjax.studies._inputs import Inputs
from srjax.studies._spec.distributions import OPTIONS
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.costs import Costs
from srjax.studies._uncertainty.decide import decide, tail_mean
from srjax.studies._uncertainty.result import Choice, Estimate, Range, Uncertainty
from srjax.studies._uncertainty.sampler import (
    FITTED,
    GROUPS,
    Sampler,
    prepare_uncertain,
    sampler_of,
    with_given_model,
)

_DEFAULTS = {"draws": 10_000, "level": 0.9, "risk": 0.9}
_WORKING_BYTES_PER_DRAW = 2048
_LARGE_CUT = 0.01
_FEW_DRAWS = 2048


def uncertainty(
    study: StudyLike,
    *,
    data: Any = None,
    model: Model | None = None,
    draws: int | None = None,
    level: float | None = None,
    risk: float | None = None,
    device: str | None = None,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: bool = False,
) -> Uncertainty:
    """Solve a study for many draws of its fitted model and of its [uncertainty] table.

    The result depends on the study's seed, and not on how the work is shared out.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: A file, a frame or FaultData to use in place of the study's data.
        model: Your own draws of the model, such as a sampler's: one model whose parameters are
            arrays. They are used evenly in place of srjax's, and the study then needs no data.
        draws: How many. This and the next two replace the table's own; the default is 10,000.
        level: The chance that a range is meant to hold. The default is 0.9.
        risk: The cautious decision minimises the mean of the costs above this quantile. The
            default, 0.9, takes the dearest tenth of the draws.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.
        scheduler: The address of a Dask scheduler, or a client, whose workers do the work.
        chunk_size: The draws solved at a time.
        progress: Whether to show progress on standard error.

    Example:
        >>> import srjax
        >>> result = srjax.uncertainty("uncertainty.toml", draws=500)  # by `srjax init --all`
        >>> print(result.expected.cost.value <= result.plug_in.cost.value)
        True
    """
    study = as_study(study, data)
    given = {
        key: v for key, v in (("draws", draws), ("level", level), ("risk", risk)) if v is not None
    }
    options = {
        key: OPTIONS[key].one(key, given.get(key, option_of(study, key))) for key in _DEFAULTS
    }
    if model is not None:
        study = with_given_model(study, model)
    elif not study._distributions and (study._data_source is None or study._gives_model):
        raise InputError(
            "nothing is uncertain. Fit the model to [data], or give a key a "
            'distribution under [uncertainty], such as test_cost = { distribution = "uniform", '
            "low = 1, high = 2 }.",
            source=study._source,
        )
    size = chunk_size if chunk_size is None else int(CHUNK_SIZE.one("chunk_size", chunk_size))
    with using_here(device, scheduler):
        inputs = replace(prepare_uncertain(study), given_draws=model)
        label = "Solving the draws" if progress else None
        running = {"device": device, "scheduler": scheduler, "progress": label}
        plug_in = None if inputs.model is None else inputs.optimize()
        result = analyse(
            inputs,
            lambda: plug_in,
            int(options["draws"]),
            options["level"],
            options["risk"],
            size,
            running,
        )
    own = inputs.warnings_of(plug_in) if plug_in else []
    return replace(result, warnings=[*inputs.warnings, *own, *result.warnings])


def option_of(study: Study, key: str) -> float:
    """`draws`, `level` or `risk`, from the study's [uncertainty] table or by default."""
    return study._table("uncertainty").get(key, _DEFAULTS[key])


@dataclass(frozen=True)
class _Work:
    sampler: Sampler
    draws: int
    size: int

    def __call__(self, chunk: int) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        rows = chunk * self.size, min((chunk + 1) * self.size, self.draws)
        values = self.sampler.values(self.sampler.shares(*rows))
        with small_job(self.draws <= _FEW_DRAWS):
            best = self.sampler.solve(values)
        return values, best._columns() | {"_code": best._code}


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
    with small_job(draws <= _FEW_DRAWS), np.errstate(invalid="ignore"):
        return _analyse(inputs, get_plug_in, draws, level, risk, chunk_size, running)


def _analyse(
    inputs: Inputs,
    get_plug_in: Callable[[], Any],
    draws: int,
    level: float,
    risk: float,
    chunk_size: int | None,
    running: dict[str, Any] | None,
) -> Uncertainty:
    names = inputs.policy.decisions
    sampler, curves = sampler_of(inputs, inputs.study._distributions, draws)
    size = chunk_size or chunk_rows(draws, _WORKING_BYTES_PER_DRAW)
    solved = map_chunks(_Work(sampler, draws, size), -(-draws // size), **(running or {}))
    values, optima = concatenate(list(solved))
    code = optima.pop("_code")
    optima = {name: optima[name] for name in (*names, *optima)}
    counts = {
        status: int(n)
        for status, n in zip(STATUSES, np.bincount(code, minlength=len(STATUSES)), strict=True)
        if n
    }
    is_solved, is_valid = code <= AT_LIMIT, code != INVALID
    if is_solved.sum() < 2:
        worst = max(counts, key=counts.__getitem__)
        raise InputError(
            f"no draw has an optimum: {Note('no_optimum', status=worst)}",
            source=inputs.study._source,
        )

    kept = values if is_valid.all() else {key: column[is_valid] for key, column in values.items()}
    costs = _costs(inputs, sampler, kept)
    optima["cost"][is_valid] += costs.offset
    best = np.array([optima[name][is_solved] for name in names], float)
    least = least_allowed(costs.policy, costs.model)
    box, notes = _box(inputs, costs, best, least, level)
    points = {}
    if (plug_in := get_plug_in()) is not None and not math.isnan(plug_in.cost):
        points["plug_in"] = tuple(float(getattr(plug_in, name)) for name in names)
    points["expected"], points["cautious"], is_settled = decide(
        costs, best, box, risk, points.values()
    )
    if not is_settled:
        notes.append(Note("search_unsettled"))
    outcomes = dict(zip(points, costs.at(list(points.values())), strict=True))
    # The search saw only the first draws, so all of them have the last word.
    allowed = [name for name, point in points.items() if point[0] >= box[0, 0]]
    winners = {
        "expected": min(allowed, key=lambda name: outcomes[name].mean()),
        "cautious": min(allowed, key=lambda name: float(tail_mean(outcomes[name], risk))),
    }
    points |= {aim: points[name] for aim, name in winners.items()}
    outcomes |= {aim: outcomes[name] for aim, name in winners.items()}

    groups = np.flatnonzero(is_valid) % GROUPS
    dispersion = np.ones(len(groups)) if curves is None else curves.dispersion[kept[FITTED]]

    def choice(name: str) -> Choice:
        point, outcome = points[name], outcomes[name]
        random = np.random.default_rng([inputs.study.seed, 1])
        ahead, has_prices = costs.ahead(point)
        if not has_prices and (note := Note("faults_have_no_price")) not in notes:
            notes.append(note)
        luck = sum((bursty_counts(random, n, dispersion) - n) * price for n, price in ahead)
        return Choice(
            dict(zip(names, map(int if inputs.policy.whole else float, point), strict=True)),
            _estimate(outcome, groups),
            _estimate(outcome, groups, lambda some: tail_mean(some, risk)),
            Range.of(outcome, level),
            Range.of(outcome + luck, level),
            None if least is None else float(np.mean(least <= point[0] * (1 + 1e-12))),
        )

    has_optimum = is_solved[is_valid]
    foresight = (outcomes["expected"] - optima["cost"][is_valid])[has_optimum]
    unbounded = 0 if curves is None else int(curves.is_unbounded[values[FITTED]].sum())
    result = Uncertainty(
        draws=draws,
        level=level,
        risk=risk,
        optimum={name: Range.of(column[is_solved], level) for name, column in optima.items()},
        plug_in=choice("plug_in") if "plug_in" in points else None,
        expected=choice("expected"),
        cautious=choice("cautious"),
        regret=_estimate(outcomes["plug_in"] - outcomes["expected"], groups)
        if "plug_in" in points
        else None,
        value_of_information=_estimate(foresight, groups[has_optimum]),
        counts=counts,
        unbounded=unbounded,
        samples={key: column for key, column in values.items() if key != FITTED}
        | {f"best_{name}": np.where(is_solved, column, np.nan) for name, column in optima.items()},
        warnings=[*notes, *_warnings(sampler, counts, unbounded, draws)],
        _inputs=inputs,
        _curves=curves,
    )
    if not result._is_mean_reliable:
        result.warnings.append(Note("means_unreliable"))
    return result


def _costs(inputs: Inputs, sampler: Sampler, values: dict[str, np.ndarray]) -> Costs:
    model, policy = sampler.build(values)
    search, zero = inputs.search, np.zeros(model.batch_shape)
    limits = policy._limits(search["min_release"], search.get("max_release", math.inf))
    costs = Costs(model, policy, tuple(most + zero for _, most in limits), zero)
    if inputs.data is None or search["min_release"] < inputs.tested or not sampler.curves:
        return costs
    return costs.knowing(inputs.tested, inputs.data.faults)


def _box(
    inputs: Inputs, costs: Costs, best: np.ndarray, least: np.ndarray | None, level: float
) -> tuple[np.ndarray, list[Note]]:
    """Where to search: among the draws' own optima, and within a target or cap at `level`."""
    box = np.array([best.min(1), best.max(1)])
    if least is None:
        return box, []
    needed, most = np.quantile(least, level, method="higher"), costs.most[0].max()
    box[:, 0] = np.maximum(box[:, 0], needed if needed < most or most < math.inf else box[1, 0])
    box[:, 0] = np.minimum(box[:, 0], most)
    if needed <= box[0, 0]:
        return box, []
    return box, [Note("target_seldom_met", time=float(box[0, 0]), unit=inputs.unit, level=level)]


def _estimate(values: np.ndarray, groups: np.ndarray, statistic: Any = np.mean) -> Estimate:
    """A statistic with its Monte Carlo standard error, from its spread over independent groups."""
    each = [statistic(values[groups == group]) for group in np.flatnonzero(np.bincount(groups))]
    return Estimate(float(statistic(values)), float(np.std(each, ddof=1) / math.sqrt(len(each))))


def _warnings(sampler: Sampler, counts: dict[str, int], unbounded: int, draws: int) -> list[Note]:
    notes = [
        Note("distribution_cut_off", key=key, distribution=each.name, share=each.share_cut_off)
        for key, each in sampler.distributions.items()
        if each.share_cut_off > _LARGE_CUT
    ]
    if unbounded > _LARGE_CUT * draws:
        notes.append(Note("draws_unbounded", count=unbounded, total=draws))
    return notes + [
        Note("draws_with_status", status=status, count=count, total=draws)
        for status, count in counts.items()
        if status != "optimal"
    ]
