"""`srjax app`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

import srjax

_USUAL_THRESHOLD = 2000


def command(
    study: Annotated[Path | None, typer.Argument(help="A study file to start from.")] = None,
    port: Annotated[
        int | None, typer.Option(help="The port on 127.0.0.1; by default 8765, or a free one.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """See the status and plan in a browser, where the answer follows the costs.

    Ctrl-C stops it.
    """
    # A command that soon ends collects garbage seldom, but this one runs all day.
    gc.set_threshold(_USUAL_THRESHOLD)
    srjax.app.serve(study, port=port, browser=not no_browser)
