"""When each fault was found and fixed."""

from dataclasses import dataclass

import numpy as np

from srjax._core import NON_NEGATIVE, POSITIVE, InputError, as_numbers


@dataclass(frozen=True, eq=False)
class FixRecords:
    """Fault i was found at `found[i]` and fixed at `fixed[i]`, NaN if still open at `end`."""

    found: np.ndarray
    fixed: np.ndarray
    end: float

    def __post_init__(self) -> None:
        found = NON_NEGATIVE.check("found", self.found).copy()
        fixed = as_numbers("fixed", self.fixed).copy()
        end = POSITIVE.check("end", self.end)
        if found.ndim != 1 or found.shape != fixed.shape or end.ndim:
            raise InputError(
                "found and fixed must be lists of one length and end one number, but they have "
                f"shapes {found.shape}, {fixed.shape} and {end.shape}."
            )
        for bad, cause in (
            (fixed < found, "is fixed before it is found; mend its times"),
            (found > end, "is found after `end`; raise `end`"),
            (fixed > end, "is fixed after `end`; raise `end`, or give NaN for an open fault"),
        ):
            if bad.any():
                raise InputError(f"fault {bad.argmax() + 1} {cause}.")
        found.flags.writeable = fixed.flags.writeable = False
        vars(self).update(found=found, fixed=fixed, end=float(end))

    def until(self, time: float) -> "FixRecords":
        """The records as they stood at `time`: a later fix is still open."""
        seen = self.found <= time
        fixed = np.where(self.fixed <= time, self.fixed, np.nan)
        return FixRecords(self.found[seen], fixed[seen], min(time, self.end))
