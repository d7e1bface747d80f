"""Results as data frames."""

from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core._errors import InputError

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow


def blank_where(is_blank: Any, values: Any) -> np.ndarray:
    """Return a column with empty cells, since a −1 could slip into an average."""
    return np.ma.array(values, mask=np.broadcast_to(is_blank, np.shape(values)))


class Tabular:
    """Gives a result its forms as a frame."""

    def to_polars(self) -> "polars.DataFrame":
        """Return the result as a Polars frame, with a row for each member of a batch.

        The rows are in the order of `ravel`, and a figure that is NaN is left empty.
        """
        import polars as pl

        return pl.DataFrame(self._arrow())

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the same rows as `to_polars`, as a pandas frame."""
        try:
            return self._arrow().to_pandas()
        except ImportError:
            raise InputError("to_pandas needs pandas: `pip install pandas`.") from None

    def _table(self) -> dict[str, Any]:
        """Return the columns by name, as arrays that broadcast together."""
        raise NotImplementedError

    def _arrow(self) -> "pyarrow.Table":
        import pyarrow as pa

        table = {name: np.ma.asarray(values) for name, values in self._table().items()}
        shape = np.broadcast_shapes(*(values.shape for values in table.values()))

        def column(values: np.ma.MaskedArray) -> pa.Array:
            parts = values.data, values.mask | (values.data != values.data)
            cells, is_blank = (np.broadcast_to(each, shape).ravel() for each in parts)
            return pa.array(cells, mask=is_blank)

        return pa.table({name: column(values) for name, values in table.items()})
