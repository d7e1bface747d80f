"""Fault detection models: one class per family, each a pytree of pure JAX functions."""

from srjax.models._base import Model, family
from srjax.models._discrete import DiscreteWeibull, Geometric, NegativeBinomial
from srjax.models._endless import ConstantRate, MusaOkumoto, PowerLaw
from srjax.models._log_time import Frechet, Loglogistic, Lognormal, Weibull
from srjax.models._phase_type import phase_type
from srjax.models._rates import DelayedS, Exponential, Gamma, Pareto
from srjax.models._truncated import Gompertz, TruncatedGumbelMax, TruncatedLogistic, TruncatedNormal

__all__ = [
    "ConstantRate",
    "DelayedS",
    "DiscreteWeibull",
    "Exponential",
    "Frechet",
    "Gamma",
    "Geometric",
    "Gompertz",
    "Loglogistic",
    "Lognormal",
    "Model",
    "MusaOkumoto",
    "NegativeBinomial",
    "Pareto",
    "PowerLaw",
    "TruncatedGumbelMax",
    "TruncatedLogistic",
    "TruncatedNormal",
    "Weibull",
    "family",
    "phase_type",
]
