"""The models that are no family of curves: each has a likelihood of its own."""

from typing import Literal, get_args

from srjax._core._domains import Domain

GapModel = Literal["jelinski_moranda", "moranda"]
CovariateModel = Literal[
    "logit",
    "probit",
    "cloglog",
    "hazard_geometric",
    "hazard_negative_binomial",
    "hazard_discrete_weibull",
    "hazard_truncated_logistic",
]

GAP_MODELS: tuple[str, ...] = get_args(GapModel)
COVARIATE_MODELS: tuple[str, ...] = get_args(CovariateModel)
OWN_MODELS = (*GAP_MODELS, "phase_type", *COVARIATE_MODELS)

PHASE_ORDERS = Domain(1, 32, closed_low=True, closed_high=True, whole=True)

OWN_CURVES: dict[str, dict[str, Domain]] = {
    "jelinski_moranda": {},
    "phase_type": {"order": PHASE_ORDERS},
}
"""Those that give a curve for a policy to use, with the keys that [model] may give them."""
