"""What every command prints: readable text or strict JSON on stdout, warnings on stderr."""

import json
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from srjax._tables import jsonable, printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def show(result: Any, as_json: bool) -> None:
    """Print a Readable result that has `to_dict`. Its text form carries its own warnings."""
    if as_json:
        warn(getattr(result, "warnings", ()))
        print(json.dumps(jsonable(result.to_dict()), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        Console(width=None if sys.stdout.isatty() else 120).print(result)
