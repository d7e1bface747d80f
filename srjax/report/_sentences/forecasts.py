"""Notes on forecasts."""


def data_sets_without_faults(count: int) -> str:
    return f"{count:,} data sets have no faults, and no forecast."


def trusts_one_model() -> str:
    return "this range trusts one model, and on real data such ranges often miss."


def prior_matters() -> str:
    return "with so few faults or periods, the range owes much to its prior."


def far_ahead(records: int) -> str:
    return (
        f"the forecast reaches over {records} times the record's length ahead, where it rests on "
        "the models' tails and cannot be checked against these data."
    )


def effort_beyond_range(covariate: str) -> str:
    return f"{covariate} goes outside the range seen so far, where the model is untested."
