"""The constants that were learnt from real projects, by `benchmarks/learn_drift.py`.

The histories are John Musa's and Yoshihiro Tohma's test phases, those published with msrat and
C-SFRAT, and the Apache bug records of Vieira, da Silva, Rocha and Gomes (2019).
"""

from typing import NamedTuple

from srjax._core import Value


class Constants(NamedTuple):
    """A trend is the change in the log rate over one record's length, and a volatility the
    standard deviation of its wandering in that time. Rates of events are per record, too.
    """

    quiet_trend: Value
    surge_trend: Value
    fade_trend: Value
    quiet_volatility: Value
    volatility: Value
    # How often a quiet phase turns to a surge, and a surge to a fade.
    surge_rate: Value
    fade_rate: Value
    # In the future, a rate above this share of the record's mean is pulled back this fast.
    usual_share: Value
    pull: Value
    # The share of the record's excess dispersion that a drifting future still has as noise.
    noise_share: Value
    # The odds of the curves against the drift are these odds times a power of the Bayes factor.
    curve_odds: Value
    evidence_power: Value
    # How often a future takes an unusual turn, such as from a fade to a new surge.
    upset_rate: Value
    # A steady future below this share of the record's mean takes this trend.
    low_share: Value
    low_trend: Value


LEARNT = Constants(
    quiet_trend=0.57,
    surge_trend=8.2,
    fade_trend=-5.4,
    quiet_volatility=0.091,
    volatility=1.5,
    surge_rate=3.6,
    fade_rate=2.3,
    usual_share=0.68,
    pull=4.1,
    noise_share=0.11,
    curve_odds=0.077,
    evidence_power=1.4,
    upset_rate=0.0047,
    low_share=0.03,
    low_trend=-1.2,
)
