"""What the policies share that test until a time T, perhaps with a reliability target."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from srjax._core import InputError, Note, Value
from srjax.execution.internal import is_traced, jnp
from srjax.models import Model
from srjax.policies._continuous import ContinuousPolicy
from srjax.policies._optimum import ReleaseOptimum


class ReleaseTime(ContinuousPolicy[ReleaseOptimum]):
    """A subclass has a `lifetime`, an optional `reliability_target` and its `mission_time`."""

    def check_parameters(self) -> None:
        if "mission_time" in self.params and "reliability_target" not in self.params:
            raise InputError("mission_time belongs to a reliability_target; give both or neither.")

    def check_model(self, model: Model) -> None:
        super().check_model(model)
        lifetime = self.params["lifetime"]
        if not model.finite and not is_traced(lifetime) and np.any(lifetime == np.inf):
            raise InputError(
                f"under {model.name} faults never run out, so lifetime must be finite."
            )

    def least_allowed(self, model: Model) -> Value | None:
        if (target := self.params.get("reliability_target")) is None:
            return None
        # A hair above the target, so that rounding never leaves a release just short of it.
        raised = jnp.maximum(target ** (1 - 1e-11), jnp.minimum(target * (1 + 2.0**-52), 1.0))
        return model.time_to_reliability(raised, self.params.get("mission_time", 1.0))

    def plan_remarks(self, model: Model, decision: Mapping[str, float], unit: str) -> Sequence[str]:
        release, mission = decision["release"], self.params.get("mission_time", 1.0)
        chance = float(model.reliability(release, mission))
        notes = [Note("reliability_at_release", chance=chance, mission=float(mission), unit=unit)]
        return [*notes, Note("release_never_pays")] if release == self.params["lifetime"] else notes


def faults_by_stage(model: Model, release: Value, lifetime: Value) -> dict[str, Value]:
    return {
        "fixes_in_test": model.found(release),
        "fixes_in_field": model.found_between(release, lifetime),
    }
