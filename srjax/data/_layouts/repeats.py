"""Rows that share an id: one bug that is listed again, or different bugs whose ids restart."""

import re

import numpy as np

from srjax.data._files.table import Column, Table, encode
from srjax.data._layouts.reading import Reading, has_dates
from srjax.data._trackers.headers import bare_key
from srjax.data._trackers.vocabulary import Words, folded, key

_SUMMARY, _COMPONENT = Words("other_columns", "summary"), Words("other_columns", "component")
_TESTER = Words("other_columns", "tester")
_TRACKER_KEY = re.compile(r"[A-Z][A-Z0-9_]*-\d+")
_MOST_LOOKED_AT = 20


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
    ids = _told_apart(reading, groups(ids), found)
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
    """Return the column whose header says that it tells what each bug is."""
    ranks = {column: _SUMMARY.rank(bare_key(column.name)) for column in table.columns}
    known = [column for column, rank in ranks.items() if rank is not None and any(column.values)]
    return min(known, key=lambda column: ranks[column] or 0, default=None)


def is_tracker_key(column: Column) -> bool:
    return "key" in key(column.name) and bool(_TRACKER_KEY.fullmatch(column.text(0)))


def other_columns(table: Table) -> list[Column]:
    """Return those that may say where or what a bug is, and not what became of it."""
    free = [column for column in table.columns if column.role in (None, "period")]
    return [column for column in free[:_MOST_LOOKED_AT] if not has_dates(column)]


def is_prose(column: Column) -> bool:
    return 2 * len(column.values) > len(column.codes) and not all(
        value.replace(".", "").isdecimal() or not value for value in column.values
    )


def restart_column(table: Table, ids: Column) -> Column | None:
    """Return a column, such as the module, in each of whose values the ids count up afresh."""
    endings = [re.search(r"[0-9]{1,9}$", value) for value in ids.values]
    numbers = np.array([int(found[0]) if found else -1 for found in endings])[ids.codes]
    for column in other_columns(table):
        if 1 < len(column.values) <= len(column.codes) / 2 and bare_key(column.name) not in _TESTER:
            scopes, own = np.unique([column.codes, numbers], axis=1)
            if (own - numbers.min() == np.arange(len(own)) - np.searchsorted(scopes, scopes)).all():
                return column
    return None


def varies(groups: np.ndarray, column: Column, rows: np.ndarray) -> np.ndarray:
    """Return for each group whether its cells differ. An empty one differs from none."""
    codes = _wording(column)[rows]
    pairs = np.unique([groups[codes > 0], codes[codes > 0]], axis=1)
    return np.bincount(pairs[0], minlength=groups.max() + 1) > 1


def groups(*keys: np.ndarray) -> np.ndarray:
    return np.unique(np.stack(keys), axis=1, return_inverse=True)[1].ravel()


def _wording(column: Column) -> np.ndarray:
    """Return a code for each row that ignores case and punctuation, and is 0 for an empty cell."""
    codes = column.once("wording", lambda: encode(["", *map(key, column.values)])[1][1:])
    return codes[column.codes]


def _told_apart(reading: Reading, ids: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return new ids, which differ where rows of one id are different bugs."""
    table, rows, is_repeated = reading.table, reading.rows, np.bincount(ids) > 1
    if not is_repeated.any():
        return ids
    others = other_columns(table)
    summary = summary_column(table) or next(filter(is_prose, others), None)
    components = [column for column in others if bare_key(column.name) in _COMPONENT]
    columns = [summary, *components] if summary else others
    if not columns:
        return ids
    differs = np.any([varies(ids, column, rows) for column in columns], 0)
    first, last = np.full((2, len(is_repeated)), np.nan)
    np.fmin.at(first, ids, found)
    np.fmax.at(last, ids, found)
    # Between two exports a summary may be edited, but a tracker keeps the moment of creation.
    is_one_moment = (first == last) & (first % 1 > 0)
    is_split = differs & (last - first >= 1)
    if not is_tracker_key(reading.roles["id"][0]):
        is_other = _says_another_thing(ids, summary, rows, differs) if summary else differs
        is_other = (is_other & ~is_one_moment) | is_split
        is_split |= is_other & (is_other[is_repeated].mean() >= 0.5)
    days = np.nan_to_num(np.floor(found)).astype(np.int64)
    described = np.array([days, *(_wording(column)[rows] for column in columns)])
    # A row that says nothing continues the row of that id above it.
    order = np.argsort(ids, kind="stable")
    speaks = described[1:, order].any(0) | (np.diff(ids[order], prepend=-1) != 0)
    described[:, order] = described[:, order[np.maximum.accumulate(speaks * np.arange(len(ids)))]]
    apart = groups(ids, *(described * is_split[ids]))
    if more := apart.max() - ids.max():
        name = next(c.name for c in columns if (varies(ids, c, rows) & is_split).any())
        reading.warnings.append(
            f"{more:,} rows repeat an id in {reading.roles['id'][0].name!r} with another {name!r}, "
            "so each was counted as a bug of its own. If they are the same bugs, delete the rows; "
            "if not, --columns id= says so."
        )
    return apart


def _says_another_thing(
    ids: np.ndarray, summary: Column, rows: np.ndarray, differs: np.ndarray
) -> np.ndarray:
    """A summary that only adds words to another is the same bug's."""
    said: dict[int, set[str]] = {}
    is_other = np.zeros_like(differs)
    for bug, row in zip(ids[differs[ids]].tolist(), rows[differs[ids]], strict=True):
        own = set(re.findall(r"\w+", folded(summary.text(row))))
        before = said.setdefault(bug, own)
        is_other[bug] |= not (own <= before or before <= own)
    return is_other
