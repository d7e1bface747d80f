"""`plan`: from fault data and costs to a decision."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._precision import float64
from srjax._tables import Block, Readable, jsonable
from srjax.data import FaultData
from srjax.execution._blocks import in_background
from srjax.inference._fit import Fit
from srjax.inference._rank import Ranking
from srjax.models import Model
from srjax.policies import Optimum, Policy
from srjax.studies import _plan_text
from srjax.studies._inputs import Inputs
from srjax.studies._outlook import Verdict, outlook, verdict
from srjax.studies._sampler import prepare_uncertain
from srjax.studies._study import as_study
from srjax.studies._uncertainty_result import Range, Uncertainty


@dataclass(frozen=True, repr=False)
class Plan(Readable):
    """The cheapest decision for a study, and what it rests on.

    `optimum` is the plug-in decision: the cheapest if `model` is exactly right. `remaining` is the
    expected number of faults not yet found, and `release_now` the best that can be done without
    more testing. Where the data give no finite estimate, these are None and `warnings` says why.

    With a fitted model, `verdict` says whether the data can support a decision, `faults_left` is a
    range, and `uncertainty` holds the other ranges and the decision with the least mean cost.
    """

    _inputs: Inputs
    warnings: list[str]
    verdict: Verdict | None
    faults_left: Range | None
    uncertainty: Uncertainty | None
    optimum: Any = None
    release_now: Any = None
    remaining: float | None = None
    cost_parts: dict[str, float] = field(default_factory=dict)

    @property
    def model(self) -> Model | None:
        return self._inputs.model

    @property
    def policy(self) -> Policy:
        return self._inputs.policy

    @property
    def data(self) -> FaultData | None:
        return self._inputs.data

    @property
    def fit(self) -> Fit | None:
        return self._inputs.fit

    @property
    def ranking(self) -> Ranking | None:
        return self._inputs.ranking

    @property
    def decision(self) -> dict[str, float]:
        """The optimum's decisions by name; empty where there is no answer."""
        if self.optimum is None or math.isnan(self.optimum.cost):
            return {}
        return {name: float(getattr(self.optimum, name)) for name in self.policy.decisions}

    @property
    def dates(self) -> dict[str, Any]:
        """For dated records, the day on which each decision's period ends."""
        if self.data is None or self.data.calendar is None:
            return {}
        calendar, origin = self.data.calendar, self.policy._origin()
        ends = origin + np.cumsum(list(self.decision.values()))
        return {name: calendar.date(end) for name, end in zip(self.decision, ends, strict=False)}

    def to_dict(self) -> dict[str, Any]:
        inputs, model, data = self._inputs, self.model, self.data

        def described(part: Any) -> Any:
            return None if part is None else part.to_dict()

        seen = data and {"faults": data.faults, "end": data.end, "account": described(data.account)}
        return jsonable(
            {
                "model": model and {"name": model.name, **model.params},
                "policy": {"kind": self.policy.kind} | self.policy._given,
                "optimum": described(self.optimum),
                "unit": inputs.unit,
                "dates": self.dates,
                "remaining": self.remaining,
                "cost_parts": self.cost_parts,
                "release_now": described(self.release_now),
                "verdict": self.verdict and asdict(self.verdict),
                "faults_left": self.faults_left and asdict(self.faults_left),
                "uncertainty": described(self.uncertainty),
                "data": seen,
                "fit": described(self.fit),
                "fits": [fit.to_dict() for fit in self.ranking or ()],
                "fix_times": described(inputs.fix_fit),
                "trend": described(inputs.trend),
                "warnings": self.warnings,
            }
        )

    def _blocks(self) -> list[Block]:
        return _plan_text.blocks(self)

    def __repr__(self) -> str:
        return f"Plan({self.model!r}, {self.optimum!r})"


def plan(study: Any, *, data: Any = None) -> Plan:
    """Fit, choose a model and find the cheapest decision for a study.

    `study` is a TOML file, its tables as a dict, or a Study; `data` (a file, a frame or FaultData)
    replaces its data. Time already tested is spent, so the release is never before the end of the
    data, unless [policy] gives an earlier `min_release`.
    """
    inputs = prepare_uncertain(as_study(study, data))
    model, policy = inputs.model, inputs.policy
    # On a first run, this and the draws each wait for kernels of their own to compile.
    get_best = in_background(lambda: None if model is None else inputs.optimize())
    spread, left, notes = outlook(inputs, get_best)
    best = get_best()
    judged = verdict(inputs, spread._curves.found_share if spread and spread._curves else None)
    doubt = [] if judged is None or judged.supported else [f"t{str(judged)[1:]}"]
    if best is None:
        return Plan(inputs, [*doubt, *inputs.warnings, *notes], judged, left, spread)
    decision = [np.float64(getattr(best, name)) for name in policy.decisions]
    remaining, parts = _figures(policy, model, np.float64(inputs.tested), decision)
    return Plan(
        inputs,
        [*doubt, *inputs.warnings, *inputs.warnings_of(best), *notes],
        judged,
        left,
        spread,
        best,
        _release_now(inputs),
        float(remaining),
        {} if math.isnan(best.cost) else {name: float(parts[name]) for name in policy._parts},
    )


def _release_now(inputs: Inputs) -> Optimum | None:
    if "release" not in inputs.policy.decisions:
        return None
    now = inputs.policy._decision_limits(inputs.tested, math.inf)[0][0]
    found = inputs.optimize(min_release=now, max_release=now)
    # The limit is ours, not the user's, so it is nothing to report.
    return found._without_limit()


@float64
@kernel
def _figures(policy: Policy, model: Model, tested: Array, decision: Any) -> tuple[Array, Any]:
    return model.omega * model._survival(tested), policy._cost_parts(model, *decision)
