"""How fast bugs close: a rate by age and severity, which rises and falls around a release.

It is a proportional hazards model with a piecewise constant baseline. The rates of other teams are
moved towards those of the product's earlier versions, and then towards the recent past.
"""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.execution.internal import in_either_precision, library_of
from srjax.inference._backlog.exposure import PHASES, RECENT, Evidence, Exposure, overlaps

if TYPE_CHECKING:
    from jaxtyping import Float

SHIPPED = Path(__file__).with_name("closing.json")


class ClosingPrior(NamedTuple):
    """What is learnt from other teams. Every figure is above 0.

    Each kind of evidence scales some rates by ((doubt + closed) / (doubt + expected)) ** trust. The
    kinds are the level, the ages, the severities and the phases of earlier versions, and then the
    level, the ages and the severities of the recent past, whose windows have `weights`.

    What comes differs from those rates by three random factors (frailties). One moves all rates,
    and its log is logistic with a scale from `spreads`. The others are gamma, with `age_shapes` and
    `severity_shapes`.
    """

    by_age: Float[np.ndarray, " age"]
    by_severity: Float[np.ndarray, " severity"]
    by_phase: Float[np.ndarray, " phase"]
    weights: Float[np.ndarray, " window"]
    doubts: Float[np.ndarray, " kind"]
    trusts: Float[np.ndarray, " kind"]
    spreads: Float[np.ndarray, " 2"]
    age_shapes: Float[np.ndarray, " age"]
    severity_shapes: Float[np.ndarray, " severity"]


def shipped_closing_prior() -> ClosingPrior:
    return ClosingPrior(*in_either_precision(*_shipped()))


@functools.cache
def _shipped() -> ClosingPrior:
    return ClosingPrior(**{k: np.array(v) for k, v in json.loads(SHIPPED.read_text()).items()})


class ClosingRates(NamedTuple):
    """A team's `rates` a week, their factor in each phase, and the `spread` of their level."""

    rates: Float[np.ndarray, "severity age"]
    by_phase: Float[np.ndarray, " phase"]
    spread: Float[np.ndarray, ""]
    since_release: Float[np.ndarray, ""]

    @classmethod
    def of(cls, evidence: Evidence, prior: ClosingPrior) -> ClosingRates:
        """Return the rates that some evidence gives. It is pure, and can be traced."""
        xp, kinds = library_of(evidence, prior), zip(prior.doubts, prior.trusts, strict=True)

        def factor(seen: Exposure, rates: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
            doubt, trust = next(kinds)
            closed, expected = (
                v.sum(axes, keepdims=True) for v in (seen.closed, seen.weeks * rates)
            )
            return ((doubt + closed) / (doubt + expected)) ** trust

        def updated(rates: np.ndarray, seen: Exposure, pace: np.ndarray) -> np.ndarray:
            for axes in ((0, 1, 2), (0, 1), (0, 2)):
                rates = rates * factor(seen, rates * pace[:, None, None], axes)[0]
            return rates

        rates = updated(prior.by_severity[:, None] * prior.by_age, evidence.earlier, prior.by_phase)
        of_phases = factor(evidence.earlier, rates * prior.by_phase[:, None, None], (1, 2))
        found = cls(rates, prior.by_phase * of_phases[:, 0, 0], 0.0, evidence.since_release)  # type: ignore[arg-type]
        recent = Exposure._make(each * prior.weights[:, None, None] for each in evidence.recent)
        return found._replace(
            rates=updated(rates, recent, found.pace_between(RECENT[:-1], RECENT[1:])),
            spread=prior.spreads[0] + prior.spreads[1] / xp.sqrt(1 + recent.closed.sum()),
        )

    def pace_between(self, start: Value, stop: Value) -> np.ndarray:
        """Return the mean factor of the phases between two times, counted from today."""
        xp = library_of(self, start, stop)
        start, stop = self.since_release + start, self.since_release + stop
        # A span has some length even in 32 bits, where the release is far off.
        start, stop = (xp.maximum(each, PHASES[1] - 300) for each in (start, stop))
        spent = overlaps(start, xp.maximum(stop, start + 1e-3), PHASES)
        return spent @ self.by_phase / spent.sum(-1)
