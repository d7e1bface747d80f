"""The families by name."""

from typing import Any

from srjax._core import Catalogue

# Simpler and better known families come first, and so win a tie in a ranking.
_PREFERRED = (
    "exponential",
    "delayed_s",
    "gamma",
    "pareto",
    "weibull",
    "frechet",
    "lognormal",
    "loglogistic",
    "truncated_normal",
    "truncated_logistic",
    "truncated_gumbel_max",
    "gompertz",
    "geometric",
    "negative_binomial",
    "discrete_weibull",
)

FAMILIES: Catalogue[Any] = Catalogue(
    "family", "srjax.models._families", "srjax.families", _PREFERRED
)
