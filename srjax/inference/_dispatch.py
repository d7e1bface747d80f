"""`fit`: the one way into every model's likelihood."""

from collections.abc import Mapping
from typing import Any

from srjax._errors import InputError, unknown
from srjax._keys import COVARIATE_MODELS, GAP_MODELS, OWN_MODELS
from srjax.data import FaultData
from srjax.inference._fit import fit_all, require_faults
from srjax.inference._windows import require_one
from srjax.models import Model, family
from srjax.models._base import FAMILIES


def fit(
    data: FaultData,
    model: str | type[Model],
    *,
    fixed: Mapping[str, Any] | None = None,
    order: int | None = None,
    select: bool = False,
    penalty: float = 0.0,
    metrics: Any = None,
) -> Any:
    """Fit a model by maximum likelihood, holding any parameters in `fixed` at their values.

    log L = Σ [yₖ log(M(tₖ) − M(tₖ₋₁)) − log yₖ! + eₖ log(ω f(tₖ))] − M(t_K), in the data's own
    time unit. A family gives a `Fit`, batched like the data; a fixed `omega` may have one value
    per data set.

    `phase_type` takes an `order`, or else chooses one by AIC. A covariate model can `select` its
    covariates by AIC. With `metrics`, a table with a row per data set, ω is regressed on them.
    Those two take a ridge `penalty` on coefficients scaled to unit spread.
    """
    require_faults(data)
    if isinstance(model, str) and model not in (*FAMILIES, *OWN_MODELS):
        raise unknown("model", model, (*FAMILIES, *OWN_MODELS))
    given = {
        "fixed": fixed,
        "order": order,
        "select": select,
        "penalty": penalty,
        "metrics": metrics,
    }
    if unused := [key for key in options_given(given) if key not in options_of(model, metrics)]:
        name = model if isinstance(model, str) else family(model).name
        raise InputError(f"`{unused[0]}` has no meaning for this {name} fit; leave it out.")
    if model not in OWN_MODELS and metrics is None:
        return fit_all(data, [family(model)], fixed or {})[0]
    if metrics is not None:
        from srjax.inference._modules import fit_modules

        return fit_modules(data, family(model), metrics, penalty)
    require_one(data, str(model))
    if model in GAP_MODELS:
        from srjax.inference._gaps import fit_gaps

        return fit_gaps(data, str(model))
    if model in COVARIATE_MODELS:
        from srjax.inference._covariates import fit_covariates

        return fit_covariates(data, str(model), select, penalty)
    from srjax.inference._phase_fit import fit_phase_type

    return fit_phase_type(data, order)


def options_given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not at their defaults."""
    return {k: v for k, v in options.items() if v is not None and (k in ("order", "metrics") or v)}


def options_of(model: Any, metrics: Any = None) -> tuple[str, ...]:
    if model in COVARIATE_MODELS:
        return "select", "penalty"
    if model in OWN_MODELS:
        return ("order",) if model == "phase_type" else ()
    return ("fixed",) if metrics is None else ("metrics", "penalty")
