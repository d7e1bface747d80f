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
        "how other histories went, and cannot be checked against these data."
    )


def prior_is_worse(subject: str) -> str:
    return (
        f"on histories that were left out, this prior forecasts the {subject} worse than the one "
        "it started from; keep to that one, or learn from more histories."
    )


def prior_not_compared() -> str:
    return "there were too few histories to leave any out, so nothing shows that this prior helps."


def effort_beyond_range(covariate: str) -> str:
    return f"{covariate} goes outside the range seen so far, where the model is untested."
