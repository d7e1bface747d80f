"""What a study would have recommended on earlier days."""

import contextlib
from dataclasses import replace

import numpy as np

from srjax._core import InputError
from srjax.decisions import Recommendation
from srjax.decisions.internal import answer
from srjax.studies._inputs import Inputs

_SHARES_OF_THE_RECORD = (0.5, 0.6, 0.7, 0.8, 0.9)


def past_advice(inputs: Inputs) -> list[Recommendation]:
    """Return the advice at today's costs on shorter records, oldest first, without the criteria."""
    asked, found = inputs.question, dict[float, Recommendation]()
    for share in _SHARES_OF_THE_RECORD:
        with contextlib.suppress(InputError):
            data = asked.data.until(share * asked.data.end)
            earliest = max(float(data.end), inputs.study._search.get("min_release", 0.0))
            is_open = not inputs.has_release and "release" in asked.policy.decisions
            limits = (earliest, asked.limits[1]) if is_open else asked.limits
            advice = answer(replace(asked, data=data, limits=limits))
            if np.isfinite(advice.cost):
                found[float(data.end)] = advice
    return list(found.values())
