"""A sweep's scenarios, made on demand from their row numbers."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from srjax._core import InputError, Note
from srjax.data.internal import read_keyed
from srjax.studies._spec.study import Study
from srjax.studies._spec.sweep_table import Axis, Span, check_count, check_sweep, probe
from srjax.studies._sweep.samples import LatinHypercube, Sobol

LABEL = "scenario"
"""The column of a table that names its rows."""

_STEPS_STORED = 2**16


class Scenarios:
    """The product of some factors: a table's rows, each axis, and one sample. The last is fastest.

    A row depends on its number alone, so not on chunks, devices or interruptions.
    """

    def __init__(self, study: Study) -> None:
        try:
            design = check_sweep(study._table("sweep"), study._domains)
        except InputError as error:
            raise error.within(study._source) from None
        self.file: Path | None = None
        table: Mapping[str, np.ndarray] = {}
        self.reading_warnings: list[Note] = []
        if design.table is not None:
            self.file = study._file(design.table)
            table, self.reading_warnings = read_keyed(self.file, study._domains, LABEL)
        for key in table.keys() & design.keys.keys():
            raise InputError(
                f"{key} is in both [sweep] and its table; keep one.", source=study._source
            )
        self._axes: dict[str, Axis] = {**table, **design.keys}
        if not self._axes:
            raise InputError(
                "there is nothing to sweep. Add a [sweep] table with a line "
                "such as omega = [50, 100, 200].",
                source=study._source,
            )
        self.keys = tuple(self._axes)
        self.is_cartesian = not (table or design.sampled)
        self._sampled = list(design.sampled)
        if design.samples:
            sampler = Sobol if design.sampling == "sobol" else LatinHypercube
            self._sample = sampler(len(self._sampled), design.samples, study.seed)

        factors: dict[tuple[str, ...], int] = {}
        for key, axis in self._axes.items():
            together = table if key in table else self._sampled if key in self._sampled else [key]
            factors[tuple(together)] = len(axis) or design.samples or 1
            if isinstance(axis, Span) and 0 < len(axis) <= _STEPS_STORED:
                self._axes[key] = axis[np.arange(len(axis))]
        self._factors = factors
        self.count = math.prod(factors.values())
        check_count(self.count)

        self.stand_ins: dict[str, float] = {}
        self.whole: set[str] = set()
        self.warnings: list[Note] = []
        for key in self.keys:
            if key != LABEL:
                self._survey(key, study)

    def _survey(self, key: str, study: Study) -> None:
        values, domain = probe(self._axes[key]), study._domains[key]
        inside = domain.contains(values)
        if not inside.any():
            raise InputError(f"{self.file}: {key} must be {domain}, and none of its values is.")
        self.stand_ins[key] = float(values[inside.argmax()])
        if not inside.all():
            bad = float(values[inside.argmin()])
            self.warnings.append(Note("value_outside_domain", key=key, domain=domain, value=bad))
        if domain.whole and np.all((values.round() == values) & (abs(values) < 2**53)):
            self.whole.add(key)

    def at(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The swept values of these rows."""
        values, rest = {}, rows
        for keys, length in reversed(self._factors.items()):
            # Division by one number is vectorised, and the remainder is not.
            quotient = rest // length
            places, rest = rest - quotient * length, quotient
            for key in keys:
                axis = self._axes[key]
                if isinstance(axis, Span) and key in self._sampled:
                    values[key] = axis.sample(self._sample.shares(keys.index(key), places))
                else:
                    values[key] = axis[places]
        return {key: values[key] for key in self.keys}

    def spread(self, most: int) -> np.ndarray:
        """A few row numbers from all over the sweep, in step with none of its axes."""
        if self.count <= most:
            return np.arange(self.count)
        golden = (math.sqrt(5) - 1) / 2
        return (np.arange(most) * golden % 1 * self.count).astype(np.int64)

    def digest(self) -> str:
        """Changes with a table's contents, or with a sampler that another library changed."""
        digest = hashlib.sha256(repr(self._factors).encode())
        listed = [axis for axis in self._axes.values() if isinstance(axis, np.ndarray)]
        for values in (*listed, *self.at(self.spread(64)).values()):
            digest.update(
                repr(list(values)).encode() if values.dtype == object else values.tobytes()
            )
        return digest.hexdigest()
