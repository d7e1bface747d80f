"""`srjax data`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from srjax._errors import InputError
from srjax._tables import printable
from srjax.cli._arguments import FileArgument
from srjax.cli._output import JsonFlag, show
from srjax.cli._reading import with_read_options


@with_read_options
def command(
    file: FileArgument,
    reading: dict[str, Any],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the tidy table: .csv, .tsv or .parquet."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the output file if it exists.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show how a file of faults is read, and write it as a tidy table."""
    from srjax.data import read, write

    if output and output.exists() and Path(file).exists() and output.samefile(file):
        raise InputError(f"{output}: is the file being read; choose another name for -o.")
    data = read(file, **reading)
    if output:
        write(data, output, overwrite=overwrite)
        print(f"Wrote {printable(str(output))}", file=sys.stderr)
    show(data.account, as_json)
