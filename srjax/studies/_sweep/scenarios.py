"""A sweep's scenarios, made on demand from their row numbers."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from srjax._core import InputError, Note
from srjax.data.internal import read_keyed
from srjax.execution.internal import register_result
from srjax.studies._spec.study import Study
from srjax.studies._spec.sweep_table import Axis, Span, check_count, check_sweep, probe
from srjax.studies._sweep.samples import LatinHypercube, Sobol

LABEL = "scenario"
"""The column of a table that names its rows."""

_STEPS_STORED, _MOST_STEPS_SENT = 2**16, 2**24


@dataclass(frozen=True)
class Recipe:
    """How a row's values follow from its number. It is a pytree, so a device can follow it.

    A key has a table of its values, or else a span. `factors` are keys that change together, with
    how many values they take.
    """

    tables: dict[str, Any]
    sample: Sobol | LatinHypercube | None
    spans: tuple[tuple[str, Span], ...]
    factors: tuple[tuple[tuple[str, ...], int], ...]

    def at(self, rows: Any) -> dict[str, np.ndarray]:
        values, rest, spans = {}, rows, dict(self.spans)
        for keys, length in reversed(self.factors):
            # Division by one number is vectorised, and the remainder is not.
            quotient = rest // length
            places, rest = rest - quotient * length, quotient
            for dimension, key in enumerate(keys):
                if key in self.tables:
                    values[key] = self.tables[key][places]
                elif key in spans and spans[key].steps:
                    values[key] = spans[key][places]
                elif key in spans and self.sample:
                    values[key] = spans[key].sample(self.sample.shares(dimension, places))
        return values

    def for_devices(self) -> "Recipe | None":
        """Without the names of rows, and with a table for every stepped span if that is short."""
        stepped = {key: span for key, span in self.spans if span.steps}
        if any(len(span) > _MOST_STEPS_SENT for span in stepped.values()):
            return None
        tables = {key: values for key, values in self.tables.items() if key != LABEL}
        tables |= {key: span[np.arange(len(span))] for key, span in stepped.items()}
        sampled = tuple(pair for pair in self.spans if pair[0] not in stepped)
        return replace(self, tables=tables, spans=sampled)


register_result(Recipe, static=["spans", "factors"])


class Scenarios:
    """The product of some factors: a table's rows, each axis, and one sample. The last is fastest.

    A row depends on its number alone, so not on chunks, devices or interruptions.
    """

    def __init__(self, study: Study) -> None:
        try:
            design = check_sweep(study._table("sweep"), study._domains)
        except InputError as error:
            raise error.within(study._source) from None
        source = study._keyed_table("sweep")
        self.file = source if isinstance(source, Path) else None
        table: Mapping[str, np.ndarray] = {}
        self.reading_warnings: list[Note] = []
        if source is not None:
            table, self.reading_warnings = read_keyed(source, study._domains, LABEL)
        for key in table.keys() & design.keys.keys():
            raise InputError(
                f"{key} is in both [sweep] and its table; keep one.", source=study._source
            )
        self._axes: dict[str, Axis] = {**table, **design.keys}
        if not self._axes:
            raise InputError(
                "there is nothing to sweep. Add a [sweep] table with a line "
                "such as test_cost = [1, 2, 4], or give the policy arrays.",
                source=study._source,
            )
        self.keys = tuple(self._axes)
        self.is_cartesian = not (table or design.sampled)
        sampler = Sobol if design.sampling == "sobol" else LatinHypercube
        sampled, size = list(design.sampled), design.samples
        sample = sampler.of(len(sampled), size, study.seed) if size else None

        factors: dict[tuple[str, ...], int] = {}
        for key, axis in self._axes.items():
            together = table if key in table else sampled if key in sampled else [key]
            factors[tuple(together)] = len(axis) or design.samples or 1
            if isinstance(axis, Span) and 0 < len(axis) <= _STEPS_STORED:
                self._axes[key] = axis[np.arange(len(axis))]
        spans = {key: axis for key, axis in self._axes.items() if isinstance(axis, Span)}
        tables = {key: axis for key, axis in self._axes.items() if key not in spans}
        self.recipe = Recipe(tables, sample, tuple(spans.items()), tuple(factors.items()))
        self.count = math.prod(factors.values())
        check_count(self.count)

        self.stand_ins: dict[str, float] = {}
        self.extents: dict[str, tuple[float, float]] = {}
        self.whole: set[str] = set()
        self.warnings: list[Note] = []
        for key in self.keys:
            if key != LABEL:
                self._survey(key, study)

    def _survey(self, key: str, study: Study) -> None:
        values, domain = probe(self._axes[key]), study._domains[key]
        inside = domain.contains(values) | ((values == np.inf) & (key == "max_release"))
        if not inside.any():
            raise InputError(
                f"{key} must be {domain}, and none of its values is.", source=self.file
            )
        finite = values[np.isfinite(values)]
        self.extents[key] = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        self.stand_ins[key] = float(values[inside.argmax()])
        if not inside.all():
            bad = float(values[inside.argmin()])
            self.warnings.append(Note("value_outside_domain", key=key, domain=domain, value=bad))
        if domain.whole and np.all((values.round() == values) & (abs(values) < 2**53)):
            self.whole.add(key)

    def at(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The swept values of these rows."""
        values = self.recipe.at(rows)
        return {key: values[key] for key in self.keys}

    def spread(self, most: int) -> np.ndarray:
        """A few row numbers from all over the sweep, in step with none of its axes."""
        if self.count <= most:
            return np.arange(self.count)
        golden = (math.sqrt(5) - 1) / 2
        return (np.arange(most) * golden % 1 * self.count).astype(np.int64)

    def digest(self) -> str:
        """Changes with a table's contents, or with a sampler that another library changed."""
        digest = hashlib.sha256(repr(dict(self.recipe.factors)).encode())
        for values in (*self.recipe.tables.values(), *self.at(self.spread(64)).values()):
            digest.update(
                repr(list(values)).encode() if values.dtype == object else values.tobytes()
            )
        return digest.hexdigest()
