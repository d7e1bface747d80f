"""What the field is like in open-source projects, as learnt by `benchmarks/learn_field.py`.

The histories are the Apache bug records of Vieira, da Silva, Rocha and Gomes (2019).
"""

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


LEARNT = Experience(
    size_ratio=4.4,
    median_weeks=6.2,
    size_spread=0.41,
    time_spread=0.38,
    version_size_spread=0.31,
    version_time_spread=0.52,
    wander=0.4,
    lasting=0.43,
    steadiness=46.0,
)
