"""`srjax data`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from srjax.cli._arguments import FileArgument, OverwriteFlag
from srjax.cli._output import JsonFlag, check_output, show, wrote
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the tidy table: .csv, .tsv or .parquet."),
    ] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Show how a file of faults is read, and write it as a tidy table."""
    from srjax.data import read, write

    check_output(output, overwrite, (".csv", ".tsv", ".parquet"), file)
    data = read(file, **reading)
    if output:
        write(data, output, overwrite=overwrite)
        wrote(output)
    show(data.account, as_json)
