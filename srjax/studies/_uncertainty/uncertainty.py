"""`uncertainty`: decisions when the model and the costs are not known exactly."""

from dataclasses import replace
from typing import Any

from srjax._core import InputError
from srjax.execution.internal import CHUNK_SIZE, using_here
from srjax.models import Model
from srjax.studies._spec.distributions import OPTIONS
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import Study
from srjax.studies._uncertainty.analyse import analyse
from srjax.studies._uncertainty.result import Uncertainty
from srjax.studies._uncertainty.sampler import prepare_uncertain, with_given_model

_DEFAULTS = {"draws": 10_000, "level": 0.9, "risk": 0.9}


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
        chunk_size: The draws solved at a time. By default, accelerators keep them all.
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
