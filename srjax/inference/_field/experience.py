"""What a prior knows of the field before it has seen any version of a product."""

from typing import NamedTuple

from srjax._core import Value


class Experience(NamedTuple):
    """A spread is a standard deviation of a logarithm. No constant is a number of faults."""

    # A version's field faults for each fault in the last window of its testing.
    size_ratio: Value
    # The weeks after release by which half of them have shown.
    median_weeks: Value
    # How the two differ between products.
    size_spread: Value
    time_spread: Value
    # How they differ between the versions of a product of the usual regularity.
    version_size_spread: Value
    version_time_spread: Value
    # How far a product moves with each version, as a share of that.
    wander: Value
    # A version's size goes with this power of its median, which is then mostly how long it is used.
    lasting: Value
    # How closely faults follow their curve: a share p of them varies by 1 / √(steadiness · p).
    steadiness: Value


ROUGH_GUESS = Experience(4.0, 10.0, 0.5, 0.5, 0.3, 0.5, 0.4, 0.4, 30.0)
"""Where learning starts from when nothing has been learnt yet."""
