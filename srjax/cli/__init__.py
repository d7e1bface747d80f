"""The command line. Each command is a thin call of a public function, and imports it late."""

import atexit
import gc
import importlib
import io
import sys
from typing import Annotated

import typer

from srjax._core import InputError, __version__, printable
from srjax.execution.internal import WaitingLine, compile_for_one_run, turn_on_cache

_OBJECTS_PER_COLLECTION = 30_000
# Each is the function `command` of the module of that name.
_COMMANDS = (
    "init",
    "plan",
    "fit",
    "data",
    "check",
    "forecast",
    "backtest",
    "stability",
    "fix-times",
    "environment",
    "single-use",
    "effort",
    "modules",
    "uncertainty",
    "sensitivity",
    "sweep",
    "portfolio",
    "devices",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"srjax {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Software reliability from fault data: how long to test, and how long to keep the team."""


def _app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _COMMANDS:
        module = f"{__name__}._commands.{name.replace('-', '_')}"
        app.command(name)(importlib.import_module(module).command)
    return app


def _run(arguments: list[str] | None = None) -> None:
    try:
        _app()(arguments, prog_name="srjax")
    except (InputError, OSError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)


def _prepare_process() -> None:
    turn_on_cache()
    # Imports and tracing make objects that stay, so looking for garbage among them is wasted.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def main() -> None:
    """Run the `srjax` command."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy code page must not turn a project's name into a crash.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _prepare_process()
    compile_for_one_run(WaitingLine("Compiling for this machine").step)
    _run()
