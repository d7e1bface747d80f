"""The one error for bad input, and helpers that word it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that srjax cannot use. The message names the cause and the mend."""


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = list(choices)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}.")
