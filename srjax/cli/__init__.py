"""The command line. Each command is a thin call of a public function, and imports it late."""

import atexit
import gc
import importlib
import io
import itertools
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from srjax._core import InputError, __version__, printable
from srjax.execution.internal import WaitingLine, set_compiling

_OBJECTS_PER_COLLECTION = 30_000
# Each is the function `command` of the module of that name.
_COMMANDS = {
    "Start here": ("status", "init", "app", "plan"),
    "Get the data": ("data", "pull"),
    "See what the data say": ("fit", "forecast", "learn", "fix-times", "environment"),
    "Ask whether to believe it": ("check", "stability", "backtest", "uncertainty", "sensitivity"),
    "Other kinds of data": ("single-use", "effort", "modules"),
    "Many scenarios or projects": ("sweep", "portfolio", "devices"),
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        widest = max(map(len, self.commands))
        summaries = {name: (each.help or "").split("\n")[0] for name, each in self.commands.items()}
        for task, names in _COMMANDS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(widest), summaries[name]) for name in names])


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
        cls=_ByTask,
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in itertools.chain(*_COMMANDS.values()):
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
    set_compiling(WaitingLine("Compiling for this machine").step, for_one_run=True)
    _run()
