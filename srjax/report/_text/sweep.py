"""The summary of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srjax._core import number
from srjax.report._blocks import Block, Lines, Table

if TYPE_CHECKING:
    from srjax.studies import Sweep


def of_sweep(sweep: Sweep) -> list[Block]:
    scenarios = f"{sweep.rows:,} scenario{'s' * (sweep.rows != 1)}"
    counts = ", ".join(f"{count:,} {status}" for status, count in sweep.counts.items())
    blocks: list[Block] = []
    where = f" The table is in {sweep.path}." if sweep.path else ""
    fixed = [
        f"{key} = {number(value)}"
        for key, value in sweep.model.items()
        if key not in ("name", *sweep.swept)
    ]
    model = ", ".join([f"Model: {sweep.model['name']}", *fixed])
    if sweep.basis == "forecast":
        name = sweep.model["name"]
        model = "Each row is the recommendation" + f" under {name}" * (name != "forecast")
    blocks.append(Lines([f"Solved {scenarios}: {counts}.{where}", f"{model}."]))
    shown = sweep._first_rows()
    if sweep.rows == len(shown):
        return [*blocks, Table("", sweep.columns, shown)]
    blocks.append(Table(f"The first {len(shown)} rows", sweep.columns, shown))
    if ranges := [(name, *ends) for name, ends in sweep.ranges.items()]:
        blocks.append(Table("Over all scenarios", ("", "least", "greatest"), ranges))
    return blocks
