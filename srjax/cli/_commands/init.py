"""`srjax init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from srjax._core import printable


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path(),
    every: Annotated[bool, typer.Option("--all", help="Write every example.")] = False,
) -> None:
    """Write an example study and its simulated data."""
    from srjax.studies import write_example

    paths = write_example(folder, every=every)
    print(printable(f"Wrote {', '.join(map(str, paths))}."))
    print(printable(f"Next: srjax status {shlex.quote(str(paths[2]))} --allow critical=0"))
    print(printable(f"Then: srjax plan {shlex.quote(str(paths[0]))}"))
