"""Read a log of tests that passed or failed."""

from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data._files.sources import load_table
from srjax.data._files.table import Column, Table, listed
from srjax.data._trackers.vocabulary import key

_PASSED = (
    "pass",
    "passed",
    "passes",
    "ok",
    "success",
    "succeeded",
    "successful",
    "p",
    "合格",
    "成功",
)
_FAILED = ("fail", "failed", "fails", "failure", "failures", "error", "ng", "f", "不合格", "失敗")
_NOT_RUN = ("", "skip", "skipped", "blocked", "notrun", "untested", "pending", "未実施")
_YES, _NO = ("1", "1.0", "true", "yes", "y"), ("0", "0.0", "false", "no", "n")


def read_verdicts(source: Any, *, column: str | None = None, fail: str | None = None) -> np.ndarray:
    """For each test in a log, in order, whether it failed. Skipped tests are left out.

    Results are words such as pass and fail, or flags under a header such as `passed` or `failed`.

    Args:
        source: A path, "-" for standard input, or a pandas or Polars frame.
        column: The column of results, if it is not found by itself.
        fail: The value that means a failure.
    """
    table = load_table(source)
    if table.dropped.keys() & {"of units", "of hints under the header"}:
        raise InputError(
            f"{table.name}: row {table.lines[0] - 1} has no number, so it may be a test or a row "
            "of units; fill it in or remove it."
        )
    results = table.named(column)[0] if column else _results_column(table, fail)
    words = [_word(value) for value in results.values]
    header = _word(results.name)
    if fail is not None:
        failing, passing = {_word(fail)}, set(words) - {_word(fail), *_NOT_RUN}
        if len(passing) > 1:
            raise InputError(
                f"{table.name}: column {results.name!r} has several values besides {fail!r} "
                f"({listed(sorted(passing))}); keep one for a pass."
            )
    else:
        failing, passing = set(_FAILED), set(_PASSED)
        if header in _PASSED + _FAILED:
            (passing if header in _PASSED else failing).update(_YES)
            (failing if header in _PASSED else passing).update(_NO)
    is_known = np.array([word in (*failing, *passing, *_NOT_RUN) for word in words])[results.codes]
    if not is_known.all():
        cause = "could be a pass or a failure; name the value that means a failure with --fail."
        raise table.error(is_known.argmin(), results, cause)
    verdicts = np.array(words)[results.codes].tolist()
    # In a bare list of verdicts, the first was taken for a header.
    if header in {*words, *_PASSED, *_FAILED} and set(words) & {*_PASSED, *_FAILED}:
        if "repeating the header" in table.dropped:
            raise InputError(f"{table.name}: put a header, such as result, above the verdicts.")
        verdicts.insert(0, header)
    if not (run := [word in failing for word in verdicts if word not in _NOT_RUN]):
        raise InputError(f"{table.name}: no test in column {results.name!r} was run.")
    return np.array(run)


def _word(text: str) -> str:
    return text.lower() if text in ("0.0", "1.0") else key(text).replace(" ", "")


def _results_column(table: Table, fail: str | None) -> Column:
    def share(column: Column, known: tuple[str, ...]) -> float:
        return np.array([_word(value) in known for value in column.values])[column.codes].mean()

    verdicts = (*_PASSED, *_FAILED, *([_word(fail)] if fail else []))
    found = (
        [column for column in table.columns if share(column, (*_PASSED, *_FAILED)) > 0.3]
        or [column for column in table.columns if _word(column.name) in verdicts]
        or [column for column in table.columns if share(column, (*verdicts, *_YES, *_NO, "")) == 1]
        or table.columns
    )
    if len(found) > 1:
        names = listed(column.name for column in found)
        raise InputError(
            f"{table.name}: which of {names} holds the results? Name it with --column."
        )
    return found[0]
