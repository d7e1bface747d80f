"""Rows that share an id: one bug that is listed again, or different bugs whose ids restart."""

import numpy as np

from srjax.data._files.table import Column, Table, encode
from srjax.data._layouts.reading import Reading
from srjax.data._trackers.headers import bare_key
from srjax.data._trackers.vocabulary import Words, key

_SUMMARY = Words("other_columns", "summary")
_SCOPES = Words("other_columns", "component", "tester")


def drop_repeats(reading: Reading) -> None:
    """Keep the newest row of each bug."""
    column = reading.use("id")
    if len(column.values) == len(column.codes):
        return
    ids = column.codes[reading.rows].astype(np.int64)
    if "project" in reading.roles:
        ids += reading.roles["project"][0].codes[reading.rows] * len(column.values)
    ids = np.where(reading.test("id", bool), ids, -1 - reading.rows)
    found = reading.moments("created")[0]
    ids = _told_apart(reading, ids, found)
    ages = [np.nan_to_num(d) for role in ("closed", "updated") for d in reading.moments(role)]
    order = np.lexsort([*ages, ids])
    is_older = np.append(np.diff(ids[order]) == 0, False)
    clashes = is_older & (np.abs(np.diff(found[order], append=0)) >= 1)
    if clashes.any():
        reading.warnings.append(
            f"{clashes.sum():,} rows repeat an id in {column.name!r} with another date, first "
            f"{column.text(reading.rows[order[clashes.argmax()]])[:40]!r}. Each id was counted "
            "once; if they are different bugs, give --columns id="
        )
    reading.drop(is_older[np.argsort(order)], "repeating an id")


def summary_column(table: Table) -> Column | None:
    """Return the column that says in words what each bug is."""
    ranks = {column: _SUMMARY.rank(bare_key(column.name)) for column in table.columns}
    known = [column for column, rank in ranks.items() if rank is not None and any(column.values)]
    return min(known, key=lambda column: ranks[column] or 0, default=None)


def describing_columns(table: Table) -> list[Column]:
    """Return the summary or else the modules and testers, with each of which ids may restart."""
    if summary := summary_column(table):
        return [summary]
    return [column for column in table.columns if bare_key(column.name) in _SCOPES]


def wording(column: Column) -> np.ndarray:
    """Return a code for each row that ignores case and punctuation, and is 0 for an empty cell."""
    return column.once("wording", lambda: encode(["", *map(key, column.values)])[1][1:])[
        column.codes
    ]


def _told_apart(reading: Reading, ids: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return new ids, which differ where rows of one id describe different things."""
    if not (columns := describing_columns(reading.table)):
        return ids
    described = np.array([wording(column)[reading.rows] for column in columns])
    # Between two exports a summary may be edited, but a tracker keeps the moment of creation.
    is_kept_by_tracker = (found % 1 > 0) | ("updated" in reading.roles)
    creations = _groups(ids, np.where(is_kept_by_tracker, found, -1.0 - np.arange(len(ids))))
    described = described[:, np.unique(creations, return_index=True)[1][creations]]
    # A row that says nothing continues the row of that id above it.
    order = np.argsort(ids, kind="stable")
    speaks = described[:, order].any(0) | (np.diff(ids[order], prepend=ids.min() - 1) != 0)
    described[:, order] = described[:, order[np.maximum.accumulate(speaks * np.arange(len(ids)))]]
    apart = _groups(ids, *described)
    if more := len(np.unique(apart)) - len(np.unique(ids)):
        names = " or ".join(repr(column.name) for column in columns)
        reading.warnings.append(
            f"{more:,} rows repeat an id in {reading.roles['id'][0].name!r} with another {names}, "
            "so each was counted as a bug of its own. If they are the same bugs, delete the rows; "
            "if not, --columns id= says so."
        )
    return apart


def _groups(*keys: np.ndarray) -> np.ndarray:
    return np.unique(np.stack(keys), axis=1, return_inverse=True)[1].ravel()
