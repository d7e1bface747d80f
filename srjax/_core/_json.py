"""Results as strict JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Json = Any
"""Dicts, lists, text, finite numbers, booleans and None, nested in any way."""


def jsonable(value: Any) -> Json:
    """Plain Python values for strict JSON: NaN and infinity become null."""
    if hasattr(value, "dtype"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if hasattr(value, "isoformat") else value
