"""A shortcut for many data sets counted on the same periods, such as bootstrap resamples.

Their log-likelihoods are Σ yₖ gₖ(x) with the same smooth gₖ. Where their maxima cluster, each gₖ
is interpolated once at Chebyshev points, and one matrix product then gives every data set's
polynomial. A point goes to the exact kernel unless the polynomial's own error estimate is tiny.
"""

import numpy as np
from numpy.polynomial import chebyshev

from srjax.inference._mle.likelihood import Likelihood, log_shares
from srjax.inference._mle.space import Space

_NODES = 16
_MAX_ERROR = 1e-6
_LEAST_MARGIN = 0.02
_ROWS_IN_CACHE = 256
_POINTS = chebyshev.chebpts1(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
# Row j holds the Chebyshev coefficients of the derivative of the polynomial of degree j.
_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(_NODES)).T, ((0, 0), (0, 1)))
_ORDERS = np.concatenate([np.eye(_NODES), _DERIVATIVE, _DERIVATIVE @ _DERIVATIVE]).T
# For each packed row, how often each coordinate is differentiated.
_PACKING = {1: np.array([[0, 1, 2]]), 2: np.array([[0, 1, 0, 2, 1, 0], [0, 0, 1, 0, 1, 2]])}


class Interpolant:
    """`Likelihood.terms` for one chart, quick in a box around the columns of `maxima`."""

    def __init__(self, likelihood: Likelihood, space: Space, maxima: np.ndarray) -> None:
        self._likelihood, self._space = likelihood, space
        least, most = np.quantile(maxima, [0.03, 0.97], axis=1)[..., None]
        margin = np.maximum(0.5 * (most - least), _LEAST_MARGIN)
        self._low = np.maximum(least - margin, space.box[0])
        self._high = np.minimum(most + margin, space.box[1])
        self._half = 0.5 * (self._high - self._low)

        size = len(maxima)
        nodes = np.stack(np.meshgrid(*(self._low + self._half * (_POINTS + 1)), indexing="ij"))
        shares, log_found = log_shares(space, nodes.reshape(size, -1), likelihood.common_ends)
        table = np.column_stack([shares - log_found[:, None], log_found])
        table = np.nan_to_num(table, nan=-1e30, neginf=-1e30).T.reshape(-1, *nodes.shape[1:])
        for _ in range(size):
            table = np.moveaxis(table, 1, -1) @ _TO_COEFFICIENTS.T
        is_last = np.indices(table.shape[1:]).max(0) == _NODES - 1
        error = np.abs(table[:, is_last]).sum(1)
        self._error = likelihood.counts @ error[:-1] + error[-1]
        self._of_found = table[-1].reshape(_NODES, -1)
        flat = likelihood.counts @ table[:-1].reshape(len(table) - 1, -1)
        self._of_rows = flat.reshape(len(flat), _NODES, -1)

    def terms(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = np.clip((x - self._low) / self._half - 1, -1, 1)
        if 2 * len(rows) > len(self._of_rows) and (np.diff(rows) > 0).all():
            # Copying most of the coefficients would take longer than using them all.
            everywhere = np.zeros((len(x), len(self._of_rows)))
            everywhere[:, rows] = place
            profile, b = self._evaluate(everywhere, self._of_rows).take(rows, -1)
        else:
            profile, b = self._evaluate(place, self._of_rows[rows])
        a = profile + self._likelihood.faults[rows] * b

        # Differentiating twice magnifies the error, which must not turn a ridge into a peak.
        doubt = self._error[rows] * _NODES**4 / self._half.min() ** 2
        is_served = ((x >= self._low) & (x <= self._high)).all(0)
        is_served &= (self._error[rows] < _MAX_ERROR) & (_least_bend(profile) > 10 * doubt + 1e-4)
        if len(rest := np.flatnonzero(~is_served)):
            a[:, rest], b[:, rest] = self._likelihood.terms(self._space, x[:, rest], rows[rest])
        return a, b

    def _evaluate(self, place: np.ndarray, of_rows: np.ndarray) -> np.ndarray:
        """The polynomials `of_rows`, and that of log F(t_K), packed, at places from −1 to 1."""
        orders, values = _PACKING[len(place)], chebyshev.chebvander(place, _NODES - 1)
        packed = np.empty((2, orders.shape[1], len(of_rows)))
        for start in range(0, len(of_rows), _ROWS_IN_CACHE):
            some = slice(start, start + _ROWS_IN_CACHE)
            first, *second = ((each[some] @ _ORDERS).reshape(-1, 3, _NODES) for each in values)
            of_found = (first.reshape(-1, _NODES) @ self._of_found).reshape(len(first), 3, -1)
            for out, partly in zip(packed, (first @ of_rows[some], of_found), strict=True):
                whole = partly @ second[0].swapaxes(1, 2) if second else partly[..., 0]
                out[:, some] = whole[:, *orders].T
        return packed * np.prod(self._half**-orders, axis=0)[:, None]


def _least_bend(packed: np.ndarray) -> np.ndarray:
    """A lower bound on the size of the Hessian's eigenvalues."""
    if len(packed) == 3:
        return np.abs(packed[2])
    first, mixed, second = packed[3:]
    return np.abs(first * second - mixed**2) / (np.abs(packed[3:]).sum(0) + 1e-300)
