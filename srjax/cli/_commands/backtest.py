"""`srjax backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import srjax
from srjax._core import InputError
from srjax.cli._arguments import DataOption, LevelOption, PriorOption, ReportOption, SeedOption
from srjax.cli._output import JsonFlag, check_report, show, write_report
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="Fault data, or a study file whose name ends in .toml."
        ),
    ],
    reading: dict[str, Any],
    cuts: Annotated[
        list[float] | None,
        typer.Option("--cut", help="A share of the record; by default 0.4, 0.6 and 0.8."),
    ] = None,
    prior: PriorOption = None,
    level: LevelOption = 0.9,
    seed: SeedOption = 0,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study whose decisions are replayed too.")
    ] = None,
    data: DataOption = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Replay the history, and show how forecasts and a study's decisions would have fared."""
    check_report(report)
    is_study = file.lower().endswith(".toml")
    if (study if is_study else data) is not None:
        raise InputError("give a study and --data, or fault data and --study.")
    source: Any
    if is_study:
        source = srjax.load_study(file).with_data(data, **reading)
    elif study is not None:
        source = srjax.load_study(study).with_data(file, **reading)
    else:
        source = srjax.read(file, **reading)
    given: dict[str, Any] = {"cuts": cuts} if cuts else {}
    result = srjax.backtest(source, prior=prior, level=level, seed=seed, **given)
    show(result, as_json)
    write_report(result, report)
