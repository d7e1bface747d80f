"""The [uncertainty] table of a study: read and checked without importing JAX or SciPy."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srjax._core import PROBABILITY, Domain, InputError, Note, unknown
from srjax.studies._spec.distributions import Distribution, Empirical, checked_distribution

MAX_DRAWS = 10_000_000
OPTIONS = {
    "draws": Domain(64, MAX_DRAWS, closed_low=True, closed_high=True, whole=True),
    "level": PROBABILITY,
    "risk": PROBABILITY,
}
DEFAULTS = {"draws": 10_000, "level": 0.9, "risk": 0.9}
KEYS_OF_FORMAT_2 = ("correlation", "table")
_CORRELATION = Domain(-1, 1, closed_low=True, closed_high=True)
_LABEL = "scenario"


@dataclass(frozen=True)
class Doubts:
    """The uncertain keys. Those in the `table` of joint draws have its columns' distributions.

    The normal variates behind the `correlated` keys are `mixing` times independent ones.
    """

    distributions: dict[str, Distribution]
    correlated: tuple[str, ...] = ()
    mixing: np.ndarray | None = None
    table: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[Note, ...] = ()

    @property
    def rows(self) -> int:
        """The number of joint draws in the table."""
        return len(next(iter(self.table.values()), ()))

    def with_table(self, source: Any, domains: Mapping[str, Domain]) -> "Doubts":
        """Return them with the joint draws in a file, a frame or a dict of arrays."""
        from srjax.data.internal import read_keyed

        table, warnings = read_keyed(source, domains, _LABEL)
        table.pop(_LABEL, None)
        name = os.fspath(source) if isinstance(source, os.PathLike) else "the table of draws"
        for key, values in table.items():
            if key in self.distributions:
                raise InputError(f"{key} has a distribution and a column; keep one.", source=name)
            if not (is_inside := domains[key].contains(values)).all():
                value = values[row := is_inside.argmin()]
                shown = "blank" if np.isnan(value) else f"{value:g}"
                cause = f"{key} must be {domains[key]}, but is {shown} in draw {row + 1:,}."
                raise InputError(cause, source=name)
            if len(values) > MAX_DRAWS:
                raise InputError(f"there are over {MAX_DRAWS:,} draws; keep fewer.", source=name)
        own = {key: Empirical("table", {}, domains[key], np.sort(v)) for key, v in table.items()}
        every = self.distributions | own
        return replace(self, distributions=every, table=table, warnings=tuple(warnings))


def check_uncertainty(table: Mapping[str, Any], domains: Mapping[str, Domain]) -> Doubts:
    """Return what an [uncertainty] table says, or refuse it. It opens no file."""
    found = {}
    for key, value in table.items():
        if key in OPTIONS:
            OPTIONS[key].one(f"[uncertainty] {key}", value)
        elif key in domains:
            found[key] = checked_distribution(f"[uncertainty] {key}", value, domains[key])
        elif key not in KEYS_OF_FORMAT_2:
            raise unknown("[uncertainty] key", key, (*domains, *OPTIONS, *KEYS_OF_FORMAT_2))
        elif key == "table" and not isinstance(value, str):
            raise InputError("[uncertainty] table must be a file name in quotes.")
    if "correlation" not in table.keys() - found.keys():
        return Doubts(found)
    return Doubts(found, *_gaussian_copula(table["correlation"], list(found)))


def _gaussian_copula(given: Any, uncertain: list[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """Return the keys, and a root of the normal correlations that give their rank correlations."""
    if not (isinstance(given, Mapping) and all(isinstance(v, Mapping) for v in given.values())):
        raise InputError(
            "[uncertainty] correlation must name pairs of keys, as in "
            "correlation.test_cost.team_cost = 0.8."
        )
    pairs: dict[frozenset[str], float] = {}
    for one, others in given.items():
        for other, value in others.items():
            name, pair = f"[uncertainty] correlation.{one}.{other}", frozenset((one, other))
            for key in pair.difference(uncertain):
                raise InputError(f"{name}: {key} has no distribution; give it one.")
            if one == other or pair in pairs:
                raise InputError(f"{name}: give each pair of different keys once.")
            pairs[pair] = _CORRELATION.one(name, value)
    keys = tuple(sorted(frozenset().union(*pairs)))
    ranks = np.eye(len(keys)) + [[pairs.get(frozenset((a, b)), 0.0) for b in keys] for a in keys]
    values, vectors = np.linalg.eigh(2 * np.sin(np.pi / 6 * ranks.reshape(len(keys), len(keys))))
    if np.any(values < -1e-9):
        raise InputError(
            f"[uncertainty] the correlations of {', '.join(keys)} cannot all hold at once; a pair "
            "that is left out counts as 0."
        )
    return keys, vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
