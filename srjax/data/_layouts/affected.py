"""Which versions the rows of an export name as affected."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from srjax._core import unknown
from srjax.data._files.table import Column, listed
from srjax.data._layouts.reading import Reading
from srjax.data._layouts.releases import Release
from srjax.data._trackers import versions as words


class Affected:
    """The `names` that bugs give versions, and the rows of each version, all by key.

    A version has the key of its release, whatever bugs call it: "affects/3.2" goes with "v3.2.0".
    """

    def __init__(
        self, reading: Reading, columns: list[Column], releases: dict[str, Release]
    ) -> None:
        self.names: dict[str, str] = {}
        self.releases, self._reading = dict(releases), reading
        self._codes: dict[str, list[tuple[Column, int]]] = defaultdict(list)
        cells = defaultdict(list)
        known = [reading.options.affects or "", *(each.name for each in releases.values())]
        whole = [name for name in known if len(words.names_in(name)) > 1]
        for column in columns:
            is_labels = column in reading.roles.get("labels", ())
            for code, cell in enumerate(column.values):
                for name in words.names_in(words.with_point(cell, reading.table.delimiter), whole):
                    key = words.version_key(name)
                    if not is_labels or words.is_numbered(name) or key in releases:
                        self.names.setdefault(key, name)
                        cells[key].append((column, code))
        self._versions = {key: words.same_version(key, releases) or key for key in self.names}
        for key, version in self._versions.items():
            self._codes[version] += cells[key]

    def pick(self, name: str) -> str:
        """The key of the version to plan. Candidates and betas then join their final versions."""
        known, typed = {*self._codes, *self.releases}, words.version_key(name)
        wanted = self._versions.get(typed) or words.same_version(typed, known)
        finals = {key: final for key in known if (final := words.final_version(key))}
        if wanted is None and words.same_version(typed, {*finals.values()}):
            wanted = typed
        if wanted is None:
            names = [*self.names.values(), *(each.name for each in self.releases.values())]
            raise unknown("version", name, sorted({*names}, key=words.by_numbers)[-60:]).within(
                self._reading.name
            )
        joined = []
        for key, final in sorted(finals.items()) if wanted not in finals else ():
            if version := words.same_version(final, {*known, wanted} - finals.keys()):
                joined += [self.names.get(key, key)] * (key in self._codes)
                self._codes[version] += self._codes.pop(key, [])
                self.releases.pop(key, None)
        if joined:
            self._reading.notes.append(f"Bugs of {listed(joined)} count for the final versions.")
        return wanted

    def rows_naming(self, versions: Iterable[str] | None = None) -> np.ndarray:
        """For each row of the reading, whether it names one of `versions`, or any at all."""
        codes, rows = defaultdict(list), self._reading.rows
        for version in self._codes if versions is None else versions:
            for column, code in self._codes.get(version, ()):
                codes[column].append(code)
        named = [np.isin(column.codes[rows], own) for column, own in codes.items()]
        return np.any([np.zeros(len(rows), bool), *named], 0)


def version_columns(reading: Reading) -> list[Column]:
    """Those that the user names, or else all that have the best header."""
    if (name := (reading.options.columns or {}).get("version")) is not None:
        return reading.table.named(name) if name else []
    ranks = {column: words.rank_as_affected(column.name) for column in reading.table.columns}
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    return [column for column, rank in ranks.items() if rank == best]


def read_affected(reading: Reading, releases: dict[str, Release]) -> Affected:
    columns = _checked_columns(reading)
    affected = Affected(reading, columns, releases)
    _warn_of_numbers(reading, columns, affected, releases)
    return affected


def _checked_columns(reading: Reading) -> list[Column]:
    if not (columns := version_columns(reading)):
        raise reading.error(
            f"--affects needs the version that each bug was found in, and none of the columns "
            f"({listed((c.name for c in reading.table.columns), 12)}) is known as that. A fix "
            "version is not it. Name a column of milestones or labels with --columns version=NAME."
        )
    if words.is_planned(columns[0].name):
        reading.warnings.append(
            f"{columns[0].name!r} seems to hold the version that fixes a bug, not the one that has "
            "it. Faults found in the field would then be counted to a later version."
        )
    reading.used["version"] = list(dict.fromkeys(column.name for column in columns))
    return columns


def _warn_of_numbers(
    reading: Reading, columns: list[Column], affected: Affected, releases: dict[str, Release]
) -> None:
    """A spreadsheet or a frame may have turned 1.10 into 1.1 before the file was read."""
    shortened = {key: key.rstrip("0") for key in releases if key.count(".") == 1}
    lost = [
        k for k, short in shortened.items() if k not in affected.names and short in affected.names
    ]
    if lost:
        reading.warnings.append(
            f"no bug names {lost[0]}, but some name {shortened[lost[0]]}. If versions were stored "
            "as numbers, the two were merged; store them as text."
        )
    elif any(column.numbers and any("." in text for text in column.values) for column in columns):
        reading.warnings.append("the versions are stored as numbers, so 1.10 is read as 1.1.")
