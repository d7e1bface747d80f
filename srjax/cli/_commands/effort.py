"""`srjax effort`."""

from typing import Annotated, Any

import typer

import srjax
from srjax._core import COVARIATE_MODELS, InputError, unknown
from srjax.cli._arguments import (
    CovariatesOption,
    FileArgument,
    LevelOption,
    ModelOption,
    PenaltyOption,
    SelectFlag,
)
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options

_Pairs = Annotated[list[str] | None, typer.Option(metavar="NAME=NUMBER", help="May be repeated.")]


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    plan: Annotated[
        str | None, typer.Option(metavar="FILE", help="Planned effort, a row per coming period.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Find the best use of this much.")] = None,
    periods: Annotated[int, typer.Option(help="The periods to spread the budget over.")] = 1,
    price: _Pairs = None,
    limit: _Pairs = None,
    model: ModelOption = "auto",
    covariates: CovariatesOption = None,
    select: SelectFlag = False,
    penalty: PenaltyOption = 0.0,
    level: LevelOption = 0.9,
    as_json: JsonFlag = False,
) -> None:
    """What planned test effort will find, or the split of a budget that finds most.

    --price is the cost of a unit of a covariate (1), and --limit the most of it in one period.
    """
    if (plan is None) == (budget is None):
        raise InputError("give either --plan FILE or --budget AMOUNT.")
    if model not in ("auto", *COVARIATE_MODELS):
        raise unknown("covariate model", model, ("auto", *COVARIATE_MODELS))
    data = srjax.data.read_covariates(file, covariates, **reading)
    ranking = srjax.rank(
        data, COVARIATE_MODELS if model == "auto" else [model], select=select, penalty=penalty
    )
    best: Any = ranking.best or ranking[0]
    if plan is not None:
        show(best.forecast(srjax.data.read_numbers(plan, best.covariates), level=level), as_json)
    else:
        amounts = {"prices": _numbers("--price", price), "limits": _numbers("--limit", limit)}
        show(best.allocate(budget, periods=periods, level=level, **amounts), as_json)


def _numbers(flag: str, pairs: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (pair.rsplit("=", 1) for pair in pairs or ())}
    except ValueError:
        raise InputError(f"{flag} takes a name and a number, such as hours=2.") from None
