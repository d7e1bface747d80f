"""Every continuous family's plausible curves, tabulated once for all data sets.

The nodes of the table are the starts of each family's chart, and curves between them are
interpolated. A cell is the square from one node to its next neighbours. The prior is even over the
families. Within a family, half of it is even over the cells, and half is even over the share of all
faults found so far.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax.execution.internal import concatenate, parallel_map
from srjax.inference._mle.likelihood import LEAST_LOG_FOUND, log_shares
from srjax.inference._mle.space import space_of
from srjax.inference._predictive.stretches import AHEAD
from srjax.inference._selection.rank import CONTINUOUS
from srjax.models import Chart, family

if TYPE_CHECKING:
    from jaxtyping import Float, Int


def _gives_a_prior(chart: Chart | None) -> bool:
    """The prior is read off a chart's starts, and cells are lines or squares."""
    return chart is not None and len(chart.axes) in (1, 2) and all(a.starts for a in chart.axes)


AVERAGED = tuple(name for name in CONTINUOUS if _gives_a_prior(family(name).search_chart))
"""The families that a forecast averages."""

SLICES = 48
"""The equal parts of the record in which a curve is tabulated."""

_FOUND_CLASSES = np.array([0, 1e-3, 1e-2, 0.04, *np.linspace(0.1, 1, 10)])
_LEAST_LOG_SHARE, _MOST_LOG_SHARE = -200.0, 30.0
_SCALE = 100.0


class CurveTable(NamedTuple):
    """Each family's nodes form a grid of rows and columns, stored row by row.

    `in_record` and `ahead` are logs of the faults in each slice and in each stretch ahead, per
    fault in the record. A cell is known by its first node, and `prior` is 0 where none begins.
    """

    in_record: Float[np.ndarray, "node slice"]
    ahead: Float[np.ndarray, "node stretch"]
    prior: Float[np.ndarray, " node"]
    family: Int[np.ndarray, " node"]
    place: Float[np.ndarray, "node 2"]
    first_node: Int[np.ndarray, " family"]
    size: Int[np.ndarray, "family 2"]


def curve_table() -> CurveTable:
    table = concatenate(parallel_map(_of_family, range(len(AVERAGED))))
    nodes = table.size.prod(1)
    return table._replace(first_node=nodes.cumsum() - nodes)


def blank_table() -> CurveTable:
    """Of the same size, with nothing worked out."""
    starts = ([len(axis.starts) for axis in space_of(family(name)).axes] for name in AVERAGED)
    size = np.array([[*each, 2][:2] for each in starts])
    nodes = np.zeros(size.prod(1).sum(), int)
    in_record, ahead, place = (np.zeros((len(nodes), n)) for n in (SLICES, len(AHEAD) - 1, 2))
    return CurveTable(in_record, ahead, nodes + 1.0, nodes, place, 0 * size[:, 0], size)


def _of_family(index: int) -> CurveTable:
    space = space_of(family(AVERAGED[index]))
    nodes = np.array(np.meshgrid(*(axis.starts for axis in space.axes), indexing="ij"))
    ends = np.append(np.arange(1, SLICES + 1) / SLICES, AHEAD[1:])
    shares, _ = log_shares(space, nodes.reshape(len(nodes), -1), _SCALE * ends, _SCALE)
    shares = np.nan_to_num(shares, nan=-np.inf, neginf=-np.inf)
    log_found = np.logaddexp.reduce(shares[:, :SLICES], 1)
    is_sound = log_found > LEAST_LOG_FOUND
    log_found = np.where(is_sound, log_found, LEAST_LOG_FOUND)
    shares = np.clip(shares - log_found[:, None], _LEAST_LOG_SHARE, _MOST_LOG_SHARE)

    # A family with one parameter gets two equal columns, so that its cells are squares too.
    grid = np.arange(len(shares)).reshape(nodes.shape[1], -1).repeat(3 - len(nodes), 1)
    corners = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]])
    is_cell = is_sound[corners].all(0)
    classes = np.searchsorted(_FOUND_CLASSES[1:-1], np.exp(log_found[corners]).mean(0)[is_cell])
    by_found = np.diff(_FOUND_CLASSES)[classes] / np.bincount(classes)[classes]
    prior = np.zeros(grid.shape)
    prior[:-1, :-1][is_cell] = (by_found / by_found.sum() + 1 / len(classes)) / 2
    return CurveTable(
        shares[grid.ravel(), :SLICES],
        shares[grid.ravel(), SLICES:],
        prior.ravel() / len(AVERAGED),
        np.full(grid.size, index),
        np.indices(grid.shape, float).reshape(2, -1).T,
        np.zeros(1, int),
        np.array([grid.shape]),
    )
