"""What every command prints: readable text or strict JSON on stdout, warnings on stderr."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from srjax._core import InputError, is_report, jsonable, printable, require_free, require_suffix

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
MarkdownFlag = Annotated[
    bool, typer.Option("--markdown", help="Print a short summary in Markdown alone.")
]
NOT_READY = 3
"""The exit code of a gate that is shut."""


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def check_output(path: Path | None, overwrite: bool, suffixes: Sequence[str], source: Any) -> None:
    """Refuse an output file before the work is done."""
    if path is None:
        return
    require_suffix(path, suffixes)
    if (
        isinstance(source, str | Path)
        and path.exists()
        and Path(source).exists()
        and path.samefile(source)
    ):
        raise InputError(f"{path}: is the file being read; choose another name for the output.")
    require_free(path, overwrite)


def check_report(path: Path | None) -> None:
    if path is not None:
        require_suffix(path, (".html", ".htm"))
        if path.is_file() and not is_report(path):
            raise InputError(f"{path}: exists, and is not a report of srjax; choose another name.")
        require_free(path, overwrite=True)


def write_report(result: Any, path: Path | None) -> None:
    if path is not None:
        from srjax.report import write

        write(result, path)
        wrote(path.absolute())


def wrote(path: Path) -> None:
    print(f"Wrote {printable(str(path))}", file=sys.stderr)


def check_forms(markdown: bool, as_json: bool) -> None:
    if markdown and as_json:
        raise InputError("--markdown and --json would both use standard output; give one of them.")


def show_summary(result: Any, markdown: bool, as_json: bool) -> None:
    if not markdown:
        return show(result, as_json)
    from srjax.report import to_markdown

    warn(result.warnings)
    print(to_markdown(result), end="")


def show(result: Any, as_json: bool, **extras: Any) -> None:
    """Print Readable results that have `to_dict`. A text form carries its own warnings."""
    if as_json:
        parts = (result, *extras.values())
        warn(dict.fromkeys(note for part in parts for note in getattr(part, "warnings", ())))
        values = result.to_dict() | {name: extra.to_dict() for name, extra in extras.items()}
        print(json.dumps(jsonable(values), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        console = Console(width=None if sys.stdout.isatty() else 120)
        console.print(result, *(part for extra in extras.values() for part in ("", extra)))
