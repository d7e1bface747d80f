"""Notes on releases, and on the field after them."""

from srjax._core import number, quantity


def field_from_open_source(has_own: bool) -> str:
    rests = "starts from" if has_own else "rests on"
    return (
        f"with no earlier version to learn from, the forecast of the field {rests} open-source "
        "experience, which may not fit this product."
    )


def unit_unknown() -> str:
    return (
        "the data do not say how long a period is, so it was taken to be probably a week; give "
        "`unit` to from_counts, or `period` when reading."
    )


def earlier_versions_unused(count: int) -> str:
    return (
        "`environment` is not 1, so the field follows the curve of testing. Leave it out to learn "
        f"the field from the {quantity(count, 'earlier version')}."
    )


def field_learnt_in_some() -> str:
    return (
        "the field is learnt where `environment` is 1, and follows the curve of testing elsewhere, "
        "so the cost jumps at 1."
    )


def forecast_ignores_field(has_release: bool) -> str:
    if has_release:
        return "one model is trusted, so its curve runs on through the release."
    return "the release date is open, so this forecasts testing, and uses no earlier version."


def field_not_learnt(is_model_given: bool) -> str:
    if is_model_given:
        return (
            "[model] gives the whole curve, so the field follows it and nothing is learnt from the "
            "data. Leave [model] out to learn the field."
        )
    return (
        "these figures take the field to follow the curve of testing, as the published model does."
    )


def no_environment(status: str) -> str:
    if status == "failed":
        return "no curve could be fitted, so there is no estimate of the environment."
    return "the data give no finite estimate of the environment."


def environment_interval_open() -> str:
    return "the data limit the environment on one side at most."


def environment_misfit(dispersion: float) -> str:
    return (
        f"the counts stray from the published model {number(dispersion, 2)} times as much as by "
        "chance, so it fits poorly; the interval of the environment is widened to match."
    )
