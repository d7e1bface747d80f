"""Types of the numbers that go in and come out."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A number, or a list or array of them (NumPy, JAX or traced), that broadcasts with the others."""


# A result's field is one number for one scenario, and an array for a batch. A union would make
# every use ask which, so a type checker is told that it can be used as either.
if TYPE_CHECKING:

    class Floats(np.ndarray[Any, np.dtype[np.float64]], float): ...  # type: ignore[misc]

    class Ints(np.ndarray[Any, np.dtype[np.int64]], int): ...  # type: ignore[misc]

    class Flags(np.ndarray[Any, np.dtype[np.bool_]], int): ...  # type: ignore[misc]

    class Texts(np.ndarray[Any, np.dtype[np.str_]], str): ...  # type: ignore[misc]

else:
    Floats, Ints, Flags, Texts = (np.ndarray | kind for kind in (float, int, bool, str))
