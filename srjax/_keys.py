"""The keys of every built-in family and policy, with their domains.

They stand apart from the classes so that a study file is checked without importing JAX.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from srjax._domains import COUNT, NON_NEGATIVE, POSITIVE, PROBABILITY, REAL, SHARE, Domain


@dataclass(frozen=True)
class Keys:
    """Numeric keys, required or optional, and text keys with their choices."""

    required: Mapping[str, Domain]
    optional: Mapping[str, Domain] = field(default_factory=dict)
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Required keys that a study may leave to be estimated from its data.
    estimable: tuple[str, ...] = ()

    @property
    def domains(self) -> dict[str, Domain]:
        return {**self.required, **self.optional}


def _family(**shape: Domain) -> Keys:
    return Keys({"omega": POSITIVE, **shape})


def _costs(*names: str) -> dict[str, Domain]:
    return dict.fromkeys(names, NON_NEGATIVE)


PHASE_ORDERS = Domain(1, 32, closed_low=True, closed_high=True, whole=True)

# A family defined elsewhere adds itself when its class is created.
FAMILY_KEYS: dict[str, Keys] = {
    "exponential": _family(rate=POSITIVE),
    "delayed_s": _family(rate=POSITIVE),
    "gamma": _family(shape=POSITIVE, rate=POSITIVE),
    "pareto": _family(shape=POSITIVE, scale=POSITIVE),
    "weibull": _family(shape=POSITIVE, scale=POSITIVE),
    "frechet": _family(shape=POSITIVE, scale=POSITIVE),
    "lognormal": _family(location=REAL, scale=POSITIVE),
    "loglogistic": _family(location=REAL, scale=POSITIVE),
    "truncated_normal": _family(location=REAL, scale=POSITIVE),
    "truncated_logistic": _family(location=REAL, scale=POSITIVE),
    "truncated_gumbel_max": _family(location=REAL, scale=POSITIVE),
    "gompertz": _family(location=REAL, scale=POSITIVE),
    "geometric": _family(b=PROBABILITY),
    "negative_binomial": _family(b=PROBABILITY),
    "discrete_weibull": _family(b=PROBABILITY, shape=POSITIVE),
    "musa_okumoto": Keys({"coefficient": POSITIVE, "rate": POSITIVE}),
    "power_law": Keys({"coefficient": POSITIVE, "shape": POSITIVE}),
    "constant_rate": Keys({"coefficient": POSITIVE}),
}

# Models with a likelihood of their own, which can only be fitted.
GAP_MODELS = ("jelinski_moranda", "moranda")
COVARIATE_MODELS = (
    "logit",
    "probit",
    "cloglog",
    "hazard_geometric",
    "hazard_negative_binomial",
    "hazard_discrete_weibull",
    "hazard_truncated_logistic",
)
OWN_MODELS = (*GAP_MODELS, "phase_type", *COVARIATE_MODELS)
# Those that give a curve for a policy to use, and what [model] may say of them.
OWN_CURVES = {
    "jelinski_moranda": Keys({}),
    "phase_type": Keys({}, {"order": PHASE_ORDERS}),
}

FIX_DISTRIBUTIONS = ("exponential", "lognormal", "weibull", "gamma")
_ANY_LIFETIME = Domain(0, math.inf, closed_high=True)
_RELIABILITY_TARGET = {"reliability_target": PROBABILITY, "mission_time": POSITIVE}

POLICY_KEYS: dict[str, Keys] = {
    "maintenance": Keys(
        _costs("test_cost", "team_cost", "fix_cost_test", "fix_cost_team", "fix_cost_after")
        | {"lifetime": COUNT},
        {"environment": POSITIVE},
    ),
    "release": Keys(
        _costs("test_cost", "fix_cost_test", "fix_cost_field") | {"lifetime": _ANY_LIFETIME},
        _RELIABILITY_TARGET,
    ),
    "fix_time": Keys(
        _costs("test_cost", "work_cost_test", "work_cost_field")
        | {"lifetime": _ANY_LIFETIME, "mean_fix_time": POSITIVE},
        {
            "dependence": Domain(-1, 1, closed_low=True, closed_high=True),
            "fix_shape": POSITIVE,
            **_RELIABILITY_TARGET,
        },
        {"fix_distribution": FIX_DISTRIBUTIONS},
        ("mean_fix_time",),
    ),
    "warranty": Keys(
        _costs("team_cost", "repair_cost_free", "repair_cost_shared")
        | {"user_share": SHARE, "lifetime": POSITIVE},
        _costs(
            "repair_slope_free",
            "repair_time_free",
            "repair_slope_shared",
            "repair_time_shared",
            "release",
            "slope_factor_free",
            "slope_factor_shared",
            "arrival_rate",
        )
        | {"service_rate": POSITIVE}
        | {"user_cost_cap": Domain(0, math.inf, closed_low=True, closed_high=True)},
    ),
}
