"""An optimum as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srjax.report._blocks import Block, Table

if TYPE_CHECKING:
    from srjax.policies import Optimum

_ROWS_SHOWN = 20


def of_optimum(best: Optimum) -> list[Block]:
    columns = best._columns() | {"status": best.status}
    shown = (np.ravel(column)[:_ROWS_SHOWN].tolist() for column in columns.values())
    table = Table("", list(columns), list(zip(*shown, strict=True)))
    hidden = np.size(best.cost) - _ROWS_SHOWN
    return [table, f"... and {hidden:,} more scenarios."] if hidden > 0 else [table]
