"""Progress on stderr: a bar in a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 10.0


@contextlib.contextmanager
def progress_bar(label: str | None, steps: range) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each step. Without a label, nothing is shown."""
    if label is None or len(steps) < 2:
        yield lambda: None
        return
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _lines(label, steps)
        return
    from rich.progress import Progress

    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=steps.stop, completed=steps.start)
        yield lambda: bar.advance(task)


def _lines(label: str, steps: range) -> Callable[[], None]:
    done, printed = steps.start, time.monotonic()

    def advance() -> None:
        nonlocal done, printed
        done += 1
        if time.monotonic() - printed >= _SECONDS_BETWEEN_LINES:
            printed = time.monotonic()
            print(f"{label}: {100 * done // steps.stop}%", file=sys.stderr, flush=True)

    return advance
