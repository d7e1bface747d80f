"""Numbers and users' text as they appear in messages."""

import math
import unicodedata
from typing import Any


def number(value: Any, digits: int = 4) -> str:
    """A number for people: `digits` significant figures, but never fewer than its whole part."""
    value = float(value)
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    if 10**digits <= abs(value) + 0.5 < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def quantity(value: Any, unit: str) -> str:
    """Such as "1 week" or "12.5 weeks"."""
    head, of, rest = unit.partition(" of ")
    return f"{number(value)} {head}{'' if value == 1 else 's'}{of}{rest}"


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file cannot drive the terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf") and char != "\n" else char
        for char in text
    )
