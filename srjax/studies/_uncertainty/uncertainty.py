"""`uncertainty`: decisions when the model and the costs are not known exactly."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from srjax._core import InputError
from srjax.data import FaultData
from srjax.decisions.internal import answer
from srjax.execution.internal import CHUNK_SIZE, using_here
from srjax.models import Model
from srjax.policies import Policy
from srjax.studies._inputs import prepare, prepare_on_basis
from srjax.studies._spec.calling import Asked, study_of, takes_a_policy
from srjax.studies._spec.loading import StudyLike
from srjax.studies._spec.study import Study
from srjax.studies._spec.uncertainty_table import OPTIONS
from srjax.studies._uncertainty.analyse import analyse
from srjax.studies._uncertainty.curves import with_given_model
from srjax.studies._uncertainty.result import Uncertainty


@takes_a_policy
def uncertainty(
    study: StudyLike | FaultData,
    *,
    data: Any = None,
    policy: Policy[Any] | None = None,
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[str, Mapping[str, float]] | None = None,
    table: Any = None,
    basis: str | None = None,
    model: Model | str | type[Model] | None = None,
    draws: int | None = None,
    level: float | None = None,
    risk: float | None = None,
    seed: int | None = None,
    device: str | None = None,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **asked: Unpack[Asked],
) -> Uncertainty:
    """Return the best decisions over many draws of the faults to come and of the uncertain costs.

    Call it as `uncertainty(study)`, for the study's [uncertainty] table, or as
    `uncertainty(data, policy)`. The result depends on the seed, and not on how work is shared out.

    Args:
        study: A TOML file, its tables as a dict, or a Study. With a `policy`, the fault data.
        data: A file, a frame or FaultData to use in place of the study's data.
        policy: The costs. Any arrays in it are joint draws, as a `table` is.
        distributions: More lines of the [uncertainty] table, as a dict.
        correlation: Their rank correlations, as in `{"test_cost": {"team_cost": 0.8}}`.
        table: Your own joint draws: a file, a frame or a dict of arrays, with a column for each
            key. Its rows are taken in turn.
        basis: `forecast` for the recommendation's forecast and price, or `fit` for the published
            model. By default it is the study's, or with a `policy` the forecast.
        model: One family to trust, as for `recommend`. Or your own draws of the model, such as a
            sampler's: one model whose parameters are arrays. They are used evenly in place of any
            `basis`, and the study then needs no data.
        draws: How many. This and the next two replace the table's own. The default is 10,000, or
            the fewest from there on that use all the rows of a `table` equally.
        level: The chance that a range is meant to hold. The default is 0.9.
        risk: The cautious decision minimises the mean of the costs above this quantile. The
            default, 0.9, takes the dearest tenth of the draws.
        seed: The seed of the draws, in place of the study's.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.
        scheduler: The address of a Dask scheduler, or a client, whose workers do the work.
        chunk_size: The draws solved at a time. By default, accelerators keep them all.
        progress: Whether to show progress on standard error.
        **asked: `earlier`, `prior`, `min_release` and `max_release`, as for `recommend`.

    Example:
        >>> import srjax
        >>> result = srjax.uncertainty("uncertainty.toml", draws=500)  # by `srjax init --all`
        >>> print(result.expected.cost.value <= result.plug_in.cost.value)
        True
    """
    options = {"draws": draws, "level": level, "risk": risk}
    options = {key: OPTIONS[key].one(key, v) for key, v in options.items() if v is not None}
    lines = {**(distributions or {}), "correlation": correlation, "table": table, **options}
    is_named = isinstance(model, str | type | None)
    given: Any = None if is_named else model
    top = {"basis": basis, "seed": seed, "model": model if is_named else None}
    study = study_of(study, data, policy, asked, {"uncertainty": lines}, "uncertainty", **top)
    if given is not None:
        if basis == "forecast":
            raise InputError("your own draws of the model replace the forecast; leave out `basis`.")
        study = with_given_model(study, given)
    elif not study._distributions and (study._data_source is None or study._gives_model):
        raise InputError(
            "nothing is uncertain. Fit the model to [data], or give a key a "
            'distribution under [uncertainty], such as test_cost = { distribution = "uniform", '
            "low = 1, high = 2 }.",
            source=study._source,
        )
    size = chunk_size if chunk_size is None else int(CHUNK_SIZE.one("chunk_size", chunk_size))
    with using_here(device, scheduler):
        inputs = (
            prepare_on_basis(study) if given is None else replace(prepare(study), given_draws=given)
        )
        plug_in: Any = None
        own = []
        if inputs.is_on_forecast:
            plug_in = answer(inputs.question)
            own = plug_in.warnings
        elif inputs.model is not None:
            own = inputs.warnings_of(plug_in := inputs.optimize())
        label = "Solving the draws" if progress else None
        running = {"device": device, "scheduler": scheduler, "progress": label}
        shares = study._option("level"), study._option("risk")
        result = analyse(inputs, lambda: plug_in, _draws(study), *shares, size, running)
    notes = *inputs.warnings_of_study, *study._doubts.warnings, *own, *result.warnings
    return replace(result, warnings=list(dict.fromkeys(notes)))


def _draws(study: Study) -> int:
    draws, rows = int(study._option("draws")), study._doubts.rows
    is_given = "draws" in study._table("uncertainty")
    return draws if is_given or not rows else rows * math.ceil(draws / rows)
