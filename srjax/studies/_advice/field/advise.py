"""From a version's outlook to advice, whether its date is given or open."""

from typing import Any

import numpy as np

from srjax.execution.internal import small_job
from srjax.inference.internal import Outlook
from srjax.policies import Policy
from srjax.studies._advice.advise import Advice
from srjax.studies._advice.field.at_date import advise_at
from srjax.studies._advice.field.open_date import advise_open
from srjax.studies._advice.field.pricing import FieldPricing


def advise_on_field(
    outlook: Outlook, policy: Policy[Any], limits: list[np.ndarray], level: float
) -> Advice:
    """For a flat batch of costs, and the limits of the release if it is open."""
    count = len(limits[0])
    pricing = FieldPricing.of(policy, outlook, count)
    with small_job(True):
        if outlook.data.released is None:
            return advise_open(pricing, limits, level)
        return advise_at(pricing, np.full(count, outlook.planned), level)
