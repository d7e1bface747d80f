"""`srjax single-use`."""

from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError, unknown
from srjax.cli._arguments import LevelOption, SeedOption
from srjax.cli._output import JsonFlag, show

_EXPERIMENTS = ("without-replacement", "with-replacement")


def command(
    log: Annotated[
        str | None, typer.Argument(metavar="[LOG]", help="A pass or fail for each test, in order.")
    ] = None,
    tests: Annotated[float | None, typer.Option(metavar="T", help="Tests run.")] = None,
    failures: Annotated[float | None, typer.Option(metavar="F", help="Tests that failed.")] = None,
    cases: Annotated[float | None, typer.Option(metavar="N", help="Cases that exist.")] = None,
    prior: Annotated[
        tuple[float, float], typer.Option(metavar="P Q", help="Beta prior of the failure chance.")
    ] = (1.0, 1.0),
    level: LevelOption = 0.95,
    target: Annotated[
        float | None, typer.Option(help="Count the passes still needed to show this reliability.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="How sure the target must be.")] = 0.95,
    column: Annotated[str | None, typer.Option(help="The log's column of results.")] = None,
    fail: Annotated[str | None, typer.Option(help="The value that means a failure.")] = None,
    simulate: Annotated[
        str | None,
        typer.Option(
            metavar="HOW",
            help="Simulate --cases (100) cases, --failures (50) of them failing, drawn "
            "without-replacement or with-replacement.",
        ),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """The chance that one run succeeds, from tests that passed or failed."""
    result: object
    if simulate is None:
        if log is None and (tests is None or failures is None):
            raise InputError("give --tests and --failures, or a log of passes and failures.")
        result = srjax.single_use(
            tests,
            failures,
            cases,
            failed=log and srjax.data.read_verdicts(log, column=column, fail=fail),
            prior=prior,
            level=level,
            target=target,
            confidence=confidence,
        )
    elif simulate in _EXPERIMENTS:
        sizes: dict[str, Any] = {
            key: v for key, v in (("cases", cases), ("failing", failures)) if v is not None
        }
        result = srjax.inference.single_use_experiment(
            **sizes, replacement=simulate == "with-replacement", seed=seed
        )
    else:
        raise unknown("--simulate", simulate, _EXPERIMENTS)
    show(result, as_json)
